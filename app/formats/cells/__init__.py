"""Text cells as numbers, dates, ages and names."""

from app.core.arrays import Bools


class CellError(Exception):
    """A cell that cannot be read. The table adds the file, row and column."""

    def __init__(self, detail: str) -> None:
        super().__init__(detail)
        self.detail = detail


class CellsError(Exception):
    """The `wrong` cells of a column. `detail` goes on from the text of each."""

    def __init__(self, detail: str, wrong: Bools) -> None:
        super().__init__(detail)
        self.detail, self.wrong = detail, wrong


def shown(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")
