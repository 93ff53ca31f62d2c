"""Eurostat's downloads: dimensions packed into the first column, codes for quantities, and flags after values."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from app.formats.table import Table

_DIMENSIONS = {"geo": "region", "age": "age", "sex": "sex"}
_INDICATORS = {"DEATHRATE": "m", "PROBDEATH": "q"}


def is_packed(header: str) -> bool:
    """As in `unit,sex,age,geo\\time`."""
    dimensions, _, across = header.lower().partition("\\")
    return across.startswith("time") and "age" in dimensions.split(",")


def untangled(table: Table) -> Table:
    """Any other table comes back as it is."""
    first, *years = table.names
    if not is_packed(first):
        return table
    dimensions, parts = first.lower().partition("\\")[0].split(","), pc.split_pattern(table.cells[first], ",")
    wrong = parts.value_lengths().to_numpy() != len(dimensions)
    table.refuse(wrong, first, f"The cell must hold {len(dimensions)} codes, parted by commas.")
    cells = {
        _DIMENSIONS.get(name, name): pc.utf8_trim_whitespace(pc.list_element(parts, place))
        for place, name in enumerate(dimensions)
    }
    values = {year: pc.replace_substring_regex(table.cells[year], r"^(.*[\d:]) ?[a-z]{1,4}$", r"\1") for year in years}
    flagged = sum(pc.sum(pc.not_equal(values[year], table.cells[year]).cast(pa.int64())).as_py() for year in years)
    table.detected.update(source="eurostat", flagged_values=str(flagged))
    return replace(table, cells=cells | values, headers={name: name for name in cells | values})


def narrowed(table: Table) -> tuple[Table, str | None]:
    """The rows of the one indicator that is of use, and the quantity that the codes name."""
    if indicator := table.find("indic_de"):
        labels, codes = table.categories(indicator)
        for code, quantity in _INDICATORS.items():
            if code in labels:
                table.detected["indicator"] = code
                return table.take(np.equal(codes, labels.index(code))), quantity
        raise table.error(f"None of its indicators is {' or '.join(_INDICATORS)}.", column=indicator)
    if (unit := table.find("unit")) and table.categories(unit)[0] == ["YR"]:
        return table, "expectancy"
    return table, "deaths" if "demo_magec" in table.file else "headcount" if "demo_pjan" in table.file else None
