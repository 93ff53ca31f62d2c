"""How large an upload may be. docs/files.md states each limit."""

from app.problems import Fault, TooLarge

MAX_UNPACKED_BYTES = 512 * 2**20
MAX_JSON_BYTES = 128 * 2**20
MAX_ARCHIVE_MEMBERS = 1000
MAX_ROWS = 5_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 60_000_000
# A workbook's cell costs several times the memory of a text file's.
MAX_WORKBOOK_CELLS = 20_000_000
MAX_POPULATIONS = 500
MAX_YEARS = 1000
MAX_DATASET_CELLS = 5_000_000
MAX_DATASET_VALUES = 10_000_000
MAX_XML_BYTES = 32 * 2**20


def too_large(file: str, what: str, limit: int) -> TooLarge:
    detail = f"It holds more than {limit:,} {what}, which is the limit. Split it, or leave out what is not needed."
    return TooLarge(f"{file}: {detail}", [Fault(detail=detail, file=file)])


def check_limit(file: str, what: str, count: int, limit: int) -> None:
    if count > limit:
        raise too_large(file, what, limit)


class Allowance:
    """What is left of a limit that all the files of one upload share. It may lie `within` a wider one."""

    def __init__(self, what: str, limit: int, within: "Allowance | None" = None) -> None:
        self.what, self.limit, self.left, self.within = what, limit, limit, within

    def spend(self, file: str, amount: int) -> None:
        self.left -= amount
        if self.left < 0:
            raise too_large(file, self.what, self.limit)
        if self.within:
            self.within.spend(file, amount)
