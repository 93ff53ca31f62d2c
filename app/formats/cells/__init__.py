"""Text cells as numbers, dates, ages and names."""


class CellError(Exception):
    """A cell that cannot be read, by its index in the column. The table adds the file, row and column."""

    def __init__(self, detail: str, index: int = 0) -> None:
        super().__init__(detail)
        self.detail, self.index = detail, index


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")
