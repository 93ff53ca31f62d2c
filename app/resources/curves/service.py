"""Storing interest curves, and loading one column."""

import numpy as np

from app.core.errors import InputError
from app.core.spot_curve import SpotCurve
from app.db.store import Kind, Store
from app.formats.cells.names import folded
from app.formats.curves import forward_warnings, read_curves
from app.formats.curves.facts import with_facts
from app.formats.curves.options import CurveFacts
from app.formats.curves.quotes import doubt_of_slip, doubt_of_unit
from app.formats.files import Extract, File
from app.jobs.computation import Outcome
from app.resources.columns import pick_column
from app.resources.curves.label import label
from app.resources.curves.schemas import CurveForm, CurveJson, CurveResult

CURVE = Kind("curve", "curves", label)

_EIOPA_YEARS = 150


def outcome_of(extract: Extract[SpotCurve]) -> Outcome:
    curves = extract.items
    result = CurveResult(
        columns=[curve.name for curve in curves],
        terms=[min(curve.terms[0] for curve in curves), max(curve.terms[-1] for curve in curves)],
        by_column={
            curve.name: CurveFacts.model_construct(**{name: getattr(curve, name) for name in CurveFacts.model_fields})
            for curve in curves
        },
        detected=extract.detected,
    )
    brief = result.model_dump(include={"columns", "terms"})
    return Outcome(result, {"columns": [curve.to_tree() for curve in curves]}, extract.warnings, brief=brief)


def from_files(files: list[File], options: CurveForm) -> Outcome:
    return outcome_of(read_curves(files, options))


def from_json(body: CurveJson) -> Outcome:
    terms, extract = np.array(body.terms), Extract[SpotCurve](detected=[{"layout": "json"}])
    if (np.diff(terms) <= 0).any():
        raise InputError("The terms must rise, with no repeats.", "/terms")
    if (body.rates is None) == (body.columns is None):
        raise InputError("Give either `rates` or `columns`.", "/rates")
    for name, rates in (body.columns or {"rate": body.rates or []}).items():
        if len(rates) != len(terms):
            detail = f"{name} has {len(rates)} values for {len(terms)} terms."
            raise InputError(detail, "/columns" if body.columns else "/rates")
        curve = SpotCurve.from_quotes(name, terms, np.array(rates), body.compounding, body.quoted)
        extract.items.append(with_facts(curve, body, []))
        extract.warnings += forward_warnings(terms, body.quoted)
        if not body.accept and (doubt := doubt_of_unit(np.array(rates), "decimal")):
            raise InputError(f"{doubt} Write 3% as 0.03, or set `accept` to unusual_rates.", "/accept")
        if not (body.accept or "forward" in body.quoted) and (doubt := doubt_of_slip(terms, np.array(rates))):
            raise InputError(f"{doubt} Mend it, or set `accept` to unusual_rates.", "/accept")
    return outcome_of(extract)


def load_curve(store: Store, curve_id: str, column: str | None, pointer: str = "") -> SpotCurve:
    """`pointer` is the object in the request that holds `curve_id` and `column`."""
    columns = store.arrays(CURVE, curve_id, f"{pointer}/curve_id")["columns"]
    return SpotCurve.from_tree(pick_column(columns, column, f"{pointer}/column"))


def captions_of(store: Store, curve_id: str, curve: SpotCurve) -> list[str]:
    """What describes a curve, the most telling first. Of several files, it is not known which it came from."""
    detected = store.parsed(CURVE, curve_id)["detected"]
    own = detected[0] if len(detected) == 1 else {}
    return [curve.name, *(own.get(key, "") for key in ("title", "sheet", "file"))]


def unstated_facts(store: Store, curve_id: str, curve: SpotCurve, extrapolation: bool) -> str | None:
    """What a curve that seems to be a supervisor's does not say of itself. Its `extrapolation` may not matter."""
    detected = store.parsed(CURVE, curve_id)["detected"]
    names = [curve.name, *(each.get(key, "") for each in detected for key in ("file", "sheet"))]
    if curve.volatility_adjustment is None and any("withva" in folded(name) for name in names):
        return "The curve is named as with a volatility adjustment, but states no `volatility_adjustment`."
    published = curve.terms[-1] >= _EIOPA_YEARS or any(each.get("layout") == "eiopa" for each in detected)
    if extrapolation and published and curve.ultimate_rate is None:
        return "The curve seems extrapolated, as EIOPA's are, but states no `ultimate_rate` and `last_liquid_point`."
    return None
