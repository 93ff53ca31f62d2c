"""Headers that run over several rows, as where qx stands under Males and again under Females."""

from collections import Counter
from collections.abc import Collection
from itertools import accumulate

from app.formats.cells.names import AGE, folded, sex_word, words
from app.formats.cells.numbers import looks_missing, looks_numeric
from app.formats.containers.sheet import SPACES, Sheet

_MOST_LEVELS = 5


def _padded(row: list[str], width: int) -> list[str]:
    return [" ".join(cell.split()) for cell in row[:width]] + [""] * (width - len(row))


def last_header_row(sheet: Sheet, header: int, keys: Collection[int]) -> int:
    """Rows below the header go on with it if they are empty under the `keys`, such as the age, and hold no values."""
    last = header
    while keys and sheet.separator != SPACES and last + 2 < len(sheet) and last - header < _MOST_LEVELS:
        row = sheet.row(last + 1)
        cells = [cell for cell in row if not looks_missing(cell)]
        counted = [cell for cell in cells if cell.isdecimal()]
        # Whole numbers under a heading that spans them are durations or years.
        spanned = len(counted) > 1 and sheet.filled[last] < len(cells) + len(keys)
        valued = any(looks_numeric(cell) for cell in cells if not (spanned and cell in counted))
        if not cells or valued or any(row[place] for place in keys if place < len(row)):
            break
        last += 1
    return last


def _sex_in(text: str) -> str | None:
    found = {sex_word(word) for word in words(text) if len(word) > 2} - {None, "total"}
    return found.pop() if len(found) == 1 else None


def _is_between(sheet: Sheet, index: int, keys: Collection[int]) -> bool:
    row = sheet.row(index)
    return len(row) - 1 in keys and folded(row[-1]) in map(folded, ("age", *AGE))


def stacked_names(sheet: Sheet, header: int, last: int, width: int, keys: Collection[int]) -> list[str]:
    """Each column's header, after as many of the labels above it as it takes to tell what the column is.

    A label reaches to the right as far as the next one.
    """
    first = header
    # The name of the ages may stand alone on rows between two levels, as "Age" above "x".
    while (
        first and last - first < _MOST_LEVELS and (sheet.filled[first - 1] > 1 or _is_between(sheet, first - 1, keys))
    ):
        first -= 1
    levels = [_padded(sheet.row(index), width) for index in range(first, last + 1)]
    for index in (index for index in range(first, header) if sheet.filled[index] == 1):
        levels[index - first] = [""] * width
    names = [next((level[at] for level in reversed(levels[header - first :]) if level[at]), "") for at in range(width)]
    for height, level in reversed(list(enumerate(levels[:-1]))):
        level = ["" if at in keys and height >= header - first else cell for at, cell in enumerate(level)]
        labels = [level[at] for at in accumulate((at if cell else 0 for at, cell in enumerate(level)), max)]
        counts = Counter(name for at, name in enumerate(names) if name and at not in keys)
        sexes = Counter(_sex_in(name) or _sex_in(label) for name, label in zip(names, labels, strict=True) if name)
        # A title that happens to be parted into cells names one sex at most, or names both in its first cell.
        by_sex = bool(keys) and sheet.separator != SPACES and {"female", "male"} <= set(map(_sex_in, level[1:]))
        # Beyond the nearest labels, a row that some columns need is given to all, so that they are named alike.
        needed = height < len(levels) - 2 and max(counts.values(), default=0) > 1
        for at, (name, label) in enumerate(zip(names, labels, strict=True)):
            adds_sex = by_sex and _sex_in(label) and not _sex_in(name) and not name.isdecimal()
            shares_sex = by_sex and sex_word(name) and _sex_in(name) and sexes[_sex_in(name)] > 1
            within = height >= header - first and not name.isdecimal() and name.lower() not in ("ult", "ultimate")
            if name and at not in keys and folded(label) != folded(name):
                labelled = needed or counts[name] > 1 or adds_sex or shares_sex or within
                names[at] = f"{label} {name}".strip() if labelled else name
    return names
