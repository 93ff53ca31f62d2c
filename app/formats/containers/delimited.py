"""Text whose cells are parted by tabs, semicolons, bars, commas or spaces."""

import csv
import re
from collections import Counter, defaultdict
from itertools import takewhile
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from app.formats.containers.sheet import SPACES, Block, Sheet
from app.formats.files import file_error
from app.formats.limits import MAX_ROWS, Allowance, check_limit

# In order of preference: a comma is also a decimal mark, and spaces occur within cells.
_SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", SPACES: " "}
_SAMPLE_CHARACTERS, _SAMPLE_LINES = 100_000, 300
# A spreadsheet may save all its empty columns.
_MOST_SEPARATORS, _LONGEST_ROW = 16_384, 2**21
_UNCLOSED = 'A quote (") opens in this row and does not close at the end of its cell.'


def read_delimited(file: str, text: str, detected: dict[str, str], room: Allowance) -> Sheet:
    check_limit(file, "rows", breaks := text.count("\n"), MAX_ROWS)
    name, width = _separator(text)
    if hint := re.match(r'"?sep=([\t;|,])"?\n', text):
        name, text = next(name for name, mark in _SEPARATORS.items() if mark == hint[1]), text[hint.end() - 1 :]
    mark = _SEPARATORS[name]
    if name == SPACES:
        text, mark = _with_tabs(text), "\t"
    elif '"' in text and (' "' in text or '" ' in text):
        # Spaces around a quoted cell would hide its quotes.
        text = re.sub(f'(?m)(?:^|(?<=[{mark}])) +(?="(?!"[^{mark}\n ]))|(?<=") +(?=[{mark}]|$)', "", text)
    # An empty line is read as a row of empty cells.
    room.spend(file, max(breaks + 1 + text.count(mark), breaks * width))
    try:
        blocks = _blocks(file, text := text + "\n", mark, width)
    except pa.ArrowInvalid:
        raise file_error(file, 'A row is over 2 MB long, as it is when a quote (") never closes.') from None
    if sum(len(block.rows) for block in blocks) <= breaks or '"' in text[text.rfind("\n", 0, -1) + 1 :]:
        blocks = _by_line(file, text, mark, blocks)
    if "'" in text and re.search("'[=+@-]", text):
        # Exports, ours too, put an apostrophe before text that a spreadsheet would take for a formula.
        blocks = [Block(rows, pc.replace_substring_regex(cells, r"^'([=+@-])", r"\1")) for rows, cells in blocks]
    return Sheet.of(file, blocks, detected | {"format": "text", "separator": name})


def _with_tabs(text: str) -> str:
    lines = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([text]), "\n").flatten())
    if '"' in text:
        return "\n".join(pc.replace_substring_regex(lines, r'("[^"]*"|\S+)\s+', "\\1\t").to_pylist())
    return "\n".join(pc.binary_join(pc.ascii_split_whitespace(lines), "\t").to_pylist())


def _blocks(file: str, text: str, mark: str, width: int) -> list[Block]:
    """Numbered by record. pyarrow reads one `width` at a time."""
    check_limit(file, "columns", width, _MOST_SEPARATORS)
    others: dict[int, dict[int, str]] = defaultdict(dict)

    def set_aside(row: Any) -> str:
        others[row.actual_columns][row.number] = row.text
        return "skip"

    names, content = list(map(str, range(width))), text.encode()
    table = pa.csv.read_csv(
        pa.BufferReader(content),
        pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=_LONGEST_ROW),
        pa.csv.ParseOptions(
            delimiter=mark, ignore_empty_lines=False, newlines_in_values=True, invalid_row_handler=set_aside
        ),
        pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    aside = [number - 1 for records in others.values() for number in records]
    rows = np.delete(np.arange(1, table.num_rows + len(aside) + 1), aside)
    return [
        Block(
            rows,
            pa.concat_arrays(
                [chunk for column in table.columns for chunk in column.chunks] or [pa.array([], pa.string())]
            ),
        )
    ] + [
        Block(np.array(list(records)), _blocks(file, "\n".join(records.values()) + "\n", mark, own)[0].cells)
        for own, records in others.items()
    ]


def _by_line(file: str, text: str, mark: str, blocks: list[Block]) -> list[Block]:
    """Where cells run over several lines. So does a quote that never closes, which would swallow the later rows."""
    sound = f'^(?:(?:"(?:[^"]|"")*"|[^"{mark}\n][^{mark}\n]*|)[{mark}\n])*'
    if rest := pc.replace_substring_regex(text, sound, "", max_replacements=1).as_py():
        raise file_error(file, _UNCLOSED, text.count("\n") - rest.count("\n") + 1)
    breaks, swallowing = np.zeros(sum(len(block.rows) for block in blocks) + 1, int), []
    for rows, cells in (block for block in blocks if len(block.rows)):
        own, marks = (pc.count_substring(cells, each).to_numpy().reshape(-1, len(rows)) for each in ("\n", mark))
        breaks[rows] = own.sum(axis=0)
        swallowing += rows[((own > 0) & (marks >= len(own) - 1) & (len(own) > 2)).any(axis=0)].tolist()
    lines = np.arange(len(breaks)) + np.cumsum(breaks) - breaks
    if swallowing:
        raise file_error(file, _UNCLOSED, int(lines[min(swallowing)]))
    return [Block(lines[rows], cells) for rows, cells in blocks]


def _separator(text: str) -> tuple[str, int]:
    """The separator that gives most rows the same width, with a header of that width above them, and that width."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].lstrip("\n").split("\n") if line.strip(" \t;,")]
    lines = list(takewhile(lambda line: line.strip('"\t;,') != "---", lines[:_SAMPLE_LINES])) or lines[:_SAMPLE_LINES]
    best, best_score = ("comma", 1), 0.0
    for name, mark in _SEPARATORS.items():
        tidy = [" ".join(line.split()) for line in lines] if name == SPACES else lines
        widths = [len(next(csv.reader([line], delimiter=mark, skipinitialspace=True))) for line in tidy]
        if counts := Counter(width for width in widths if width > 1):
            width, count = max(counts.items(), key=lambda pair: pair[::-1])
            run = next((i for i in range(len(lines) - 1) if widths[i] == widths[i + 1] == width), widths.index(width))
            headed = bool(re.search(r"[^\W\d]{2}|^\s*[xX]\b", lines[run]))
            # Rows of other widths count a little, so that a ragged file is blamed for its rows.
            score = (count + 0.5 * (counts.total() - count) * (name != SPACES)) / len(lines) + 0.5 * headed
            # One that parts every line alike, the first too, beats one that stands only within the rows' text.
            score += 0.25 * (name != SPACES and count == len(lines) and width > 2 and run == 0 and headed)
            if score > best_score + 0.2 or not best_score:
                best, best_score = (name, width), score
    return best
