"""The sheets of spot rates in EIOPA's monthly workbook: countries across, a block of parameters, then the terms."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np

from app.core.spot_curve import SpotCurve
from app.formats.cells.names import folded
from app.formats.containers.sheet import UNCALCULATED, Sheet
from app.formats.files import file_error
from app.formats.limits import MAX_CELLS, check_limit
from app.formats.options import FileOptions
from app.formats.table import Table

_PARAMETERS = ["couponfreq", "llp", "convergence", "ufr", "alpha", "cra", "va"]
_TOP_ROWS = 20
BASIC_SHEET, ADJUSTED_SHEET = "RFR_spot_no_VA", "RFR_spot_with_VA"
# As in EUR_31_12_2025_SWP_LLP_20_EXT_40_UFR_3.30. It starts with a currency or a country.
_CODE = re.compile(r"([A-Z]{2,3})_(\d\d?_\d\d?_\d{4})_")
# Each month's archive has these beside the workbook of rates.
_COMPANIONS = re.compile(r"EIOPA_RFR_\d{8}_(?:PD_CoD|Qb_SW|VA_portfolios)", re.IGNORECASE)


def is_companion(file: str) -> bool:
    return bool(_COMPANIONS.search(file))


def eiopa_header(sheet: Sheet) -> int | None:
    """The index of the first row of parameters."""
    name = folded(sheet.detected.get("sheet", ""))
    # These two share the layout, but hold adjustments and no rates.
    if name in ("va", "shocks"):
        return None
    labels = [folded(next(filter(None, sheet.row(index)))[:40]) for index in range(min(len(sheet), _TOP_ROWS))]
    labels = ["alpha" if label.startswith("alpha") else label for label in labels]
    return next((index for index in range(len(labels)) if labels[index : index + 7] == _PARAMETERS), None)


def eiopa_table(sheet: Sheet, parameters: int, options: FileOptions) -> Table:
    """With the column `term`, and one for each country."""
    first = next(place for place, cell in enumerate(sheet.row(parameters)) if cell)
    names = sheet.row(parameters - 2)[first + 1 :] if parameters >= 2 else []
    body = np.arange(parameters + len(_PARAMETERS), len(sheet))
    check_limit(sheet.file, "cells", len(names) * len(body), MAX_CELLS)
    countries = {" ".join(name.split())[:200]: place for place, name in enumerate(names, first + 1) if name}
    if not countries or UNCALCULATED in countries or not len(body):
        raise file_error(
            sheet.file,
            "The sheet names no countries: its formulas were saved without their results. "
            "Open the workbook in a spreadsheet, recalculate and save it, or pick a sheet of plain values.",
        )
    if len(countries) < sum(map(bool, names)) or "term" in countries:
        raise file_error(sheet.file, "The header names a country twice.", int(sheet.rows[parameters - 2]))
    cells = {name: sheet.column(place, body) for name, place in ({"term": first} | countries).items()}
    detected = {"file": sheet.file} | sheet.detected | {"layout": "eiopa", "rows": str(len(body))}
    return Table(sheet.file, "", "", cells, {name: name for name in cells}, sheet.rows[body], options, detected)


def with_parameters(curve: SpotCurve, sheet: Sheet, parameters: int, options: FileOptions) -> SpotCurve:
    """With what stands above its rates. The ultimate rate is written in per cent, the adjustment in basis points."""
    place = [" ".join(name.split())[:200] for name in sheet.row(parameters - 2)].index(curve.name)
    rows = parameters + np.array([_PARAMETERS.index(name) for name in ("llp", "ufr", "va")])
    cells, headers = {curve.name: sheet.column(place, rows)}, {curve.name: curve.name}
    block = Table(sheet.file, "", "", cells, headers, sheet.rows[rows], options, dict(sheet.detected))
    liquid, ultimate, adjustment = block.numbers(curve.name).tolist()
    if np.isfinite([liquid, ultimate]).all():
        curve = replace(curve, last_liquid_point=liquid, ultimate_rate=round(ultimate / 100, 10))
    curve = replace(curve, volatility_adjustment=0.0 if np.isnan(adjustment) else adjustment / 10_000)
    if not (code := _CODE.match(sheet.column(place, np.array([parameters - 1]))[0].as_py())):
        return curve
    try:
        day = datetime.strptime(code[2], "%d_%m_%Y").date()
    except ValueError:
        raise file_error(sheet.file, f"{code[2]} is no date.", int(sheet.rows[parameters - 1]), curve.name) from None
    return replace(curve, date=day, currency={"SE": "SEK"}.get(code[1], code[1] if len(code[1]) == 3 else None))
