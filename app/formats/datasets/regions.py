"""Which country each table of an upload is of, where no column says."""

import re
from collections import Counter
from dataclasses import replace

import pyarrow as pa

from app.formats.cells.calendar import year_columns
from app.formats.cells.names import folded, sex_word
from app.formats.quantities import quantities_named
from app.formats.table import Table

_HMD_TITLE = re.compile(
    r"(.+?) ?, ?(?:(?:deaths|exposure|death rates|life tables).{0,20}\((?:period|lexis)|population size)", re.IGNORECASE
)
_HMD_FILE = re.compile(r"([A-Z_]{3,7})\.\w+\.txt")


def hmd_country(table: Table) -> str | None:
    return found[1].strip('" ') if (found := _HMD_TITLE.match(table.title[:300])) else None


def _folder_and_name(table: Table) -> tuple[str, str]:
    """HMD's downloads by statistic put the country's code before the file's name instead."""
    *folders, name = table.file.split("/")
    if found := _HMD_FILE.fullmatch(name):
        return found[1], name[len(found[1]) :]
    labels = [each for each in folders[1:] if each != "STATS"]
    useful = [each for each in labels if not (quantities_named(each) or sex_word(each) or year_columns([each]))]
    return (useful[-1] if useful else ""), name


def regions_of(tables: list[Table]) -> list[str]:
    """From HMD's titles, or from the folders of an archive that has the same files in each. Empty if there is one."""
    titled = [re.sub("^the |, total population$|,", "", (hmd_country(table) or "").lower()) for table in tables]
    places = [_folder_and_name(table) for table in tables]
    if len(set(titled) - {""}) > 1:
        return [title or folder.lower() for title, (folder, _) in zip(titled, places, strict=True)]
    if max(Counter(name for _, name in set(places)).values()) > 1:
        return [folder.lower() for folder, _ in places]
    return [""] * len(tables)


def with_un_regions(table: Table) -> Table:
    """The UN's files have a country_code and a name, and a few names twice. Any other table comes back as it is."""
    code, name = table.find("country_code"), table.find("name")
    if not code or not (name := "region" if "region" in table else name):
        return table
    pairs = list(zip(table.text(name), table.text(code), strict=True))
    codes = Counter(folded(label) for label, _ in set(pairs))
    labels = {pair: pair[0] if codes[folded(pair[0])] == 1 else " ".join(pair) for pair in set(pairs)}
    kept = [column for column in table.names if column not in (code, name)]
    cells = {"region": pa.array([labels[pair] for pair in pairs])} | {column: table.cells[column] for column in kept}
    return replace(table, cells=cells, headers={"region": table.headers[name]} | {c: table.headers[c] for c in kept})
