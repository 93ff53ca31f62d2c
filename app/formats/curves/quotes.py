"""What a curve's rates are: spot, par or forward, in which unit, and compounded how."""

import re

import numpy as np

from app.core.arrays import Floats
from app.core.spot_curve import TIMES_A_YEAR, Quoted
from app.formats.cells.names import words
from app.formats.cells.units import periods_a_year
from app.formats.curves.options import HIGHEST_RATE, LOWEST_RATE, CurveFileOptions
from app.formats.quantities import captions
from app.formats.table import Table

_PER = {"decimal": 1, "percent": 100, "basis_points": 10_000}
# The sign in "UFR 3.3%" is no unit.
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|(?<![a-z])(?:percent|pct)(?![a-z])", re.IGNORECASE)
_BASIS_POINTS = re.compile(r"(?:\(|\bin )(?:bps?|basis points)\b", re.IGNORECASE)
# The first that is found counts: "zero rates from swaps" are spot rates.
_KINDS = {
    "spot": re.compile(
        r"\b(?:spot\w*|zero\w*|zc|nullkupon\w*|kassazins\w*|cupon cero)\b(?! (?:coupon )?(?:forward|fwd))"
    ),
    "forward": re.compile(
        r"\b(?:forward\w*|fwds?|termin(?:zins|satz|kurs)\w*|(?:taux|tass[oi]|tipos?) a (?:terme|termine|plazo))\b"
    ),
    "par": re.compile(
        r"\b(?:par(?! (?:an|annee|maturite|echeance|duree|terme|mois|pays|devise)s?\b)"
        r"|\w*swap\w*|irs|ois|ytm|yields? to maturity|redemption yields?"
        r"|cmt|constant maturity|treasury|coupon|kupon\w*|au pair|alla pari|pari?(?:rendite|zins|satz)\w*)\b"
    ),
}
_OFTEN = {"semiannual": "semi ?annual", "annual": "(?<!semi )annual", "quarterly": "quarter", "monthly": "month"}
_COMPOUNDED = {"continuous": r"\bcontinuous(?:ly)?\b|\bstetig|\bcont comp"} | {
    name: rf"\b{often}(?:ly)? comp(?:ound|\b)|\bcompound(?:ed|ing) {often}" for name, often in _OFTEN.items()
}
_A_MONTH = re.compile(
    r"\b(?:month|quarter)ly (?:\w+ )?rates?\b|\brates? (?:per|a) (?:month|quarter)\b|taux mensuels?|monatszins"
    r"|\brates? p ?[mq]\b"
)
# Too short to be told from a code anywhere but in the header of a rate.
_ABBREVIATED = re.compile(r"\b(?:p ?[mq]|(?:per )?mo)$|\bp [mq]\b")
_A_YEAR = re.compile(r"\bannuali[sz]ed\b|\bper (?:annum|year)\b|\bp a\b")
# A slip of the decimal point is tenfold. Near zero a multiple says nothing, so the gap must also be of this size.
_SLIP, _LEAST_SLIP = 4, 0.01
_FEWEST_RATES, _LONG_TERM = 5, 3
_YIELDS = re.compile("yield|rendite|rendement", re.IGNORECASE)
_LEAST_USUAL, _MOST_USUAL = 0.001, 0.25
_ASK_QUOTED = "Set `quoted` to par, forward or instantaneous_forward to have them converted, or to spot."


def kind_in(text: str) -> str | None:
    plain = " ".join(words(text[:1000]))
    return next((kind for kind, pattern in _KINDS.items() if pattern.search(plain)), None)


def _kind_said(table: Table, header: str) -> str | None:
    return next(filter(None, map(kind_in, [header, *captions(table)])), None)


def _doubt_of_kind(table: Table, header: str, doubtful: bool) -> str | None:
    """A `doubtful` layout is one in which par yields are commonly published."""
    if said := _kind_said(table, header):
        return None if said == "spot" else f"It seems to hold {said} rates."
    if doubtful:
        return "It does not say that its rates are spot rates."
    if (noted := kind_in(table.notes)) in ("par", "forward"):
        return f"A note speaks of {noted} rates."
    return "It does not say which kind of yields it holds." if _YIELDS.search(f"{header} {table.title}") else None


def quoted_as(table: Table, header: str, options: CurveFileOptions) -> tuple[Quoted, list[str]]:
    """With any warnings."""
    said, quoted, warnings = _kind_said(table, header), options.quoted or "spot", []
    if said and not quoted.endswith(said):
        warnings.append(f"{table.file} seems to hold {said} rates, but `quoted` is {quoted}.")
    table.detected["quoted"] = quoted
    return quoted, warnings


def doubt_of_unit(rates: Floats, unit: str) -> str | None:
    """Of one curve's rates as decimals, where only the request says their `unit`."""
    highest = np.nanmax(np.abs(rates), initial=0)
    doubtful = highest > _MOST_USUAL if unit == "decimal" else 0 < highest < _LEAST_USUAL
    return f"Read as {unit}, the largest rate is {highest:.4%} a year." if doubtful else None


def doubt_of_slip(terms: Floats, rates: Floats) -> str | None:
    """Of a curve's rates as decimals, by rising term. Only one that is otherwise smooth can show a slip."""
    if len(rates) < _FEWEST_RATES or np.median(np.abs(np.diff(rates))) > _LEAST_SLIP / 2:
        return None
    before, own, after = rates[:-2], rates[1:-1], rates[2:]
    low, high = np.minimum(before, after), np.maximum(before, after)
    apart = (own > np.maximum(_SLIP * high, high + _LEAST_SLIP)) | (own < np.minimum(low / _SLIP, low - _LEAST_SLIP))
    wrong = np.r_[False, apart & (high - low < _LEAST_SLIP), False]
    # Beyond a few years a curve is flat enough to judge its last rate. Zeros there are empty cells that were filled.
    if (last := int(np.flatnonzero(rates).max(initial=0))) > 1 and terms[last] >= _LONG_TERM:
        wrong[last + 1 :] = rates[last] > _LEAST_SLIP
        smaller, larger = sorted(rates[last - 1 : last + 1])
        wrong[last] |= larger > max(_SLIP * smaller, smaller + 2 * _LEAST_SLIP) and terms[last - 1] >= _LONG_TERM
    if not wrong.any():
        return None
    return f"At {terms[wrong][0]:g} years the rate is {rates[wrong][0]:.3%}, which is far from those beside it."


def check_unit(table: Table, rates: Floats, options: CurveFileOptions) -> None:
    unit = table.detected["unit"]
    if "unit_from" not in table.detected and not options.accept and (doubt := doubt_of_unit(rates, unit)):
        raise table.error(f"{doubt} Check `unit`, or set `accept` to unusual_rates.")


def _speaks_of_months(table: Table, column: str) -> bool:
    """A monthly rate may be one for a month, or a yearly one that is given for every month."""
    header, title = (" ".join(words(text[:1000])) for text in (table.headers[column], table.title))
    if _A_YEAR.search(f"{header} {title}"):
        return False
    header = re.sub(r"\b\d+ ?\w+|\w+ compound\w*|compound\w* \w+", "", header).strip()
    return bool(periods_a_year(header) > 1 or _ABBREVIATED.search(header) or _A_MONTH.search(title))


def _unit_said(table: Table, column: str) -> str | None:
    if table.has_percent_signs(column).any() or _PERCENT.search(table.headers[column]):
        return "percent"
    return "basis_points" if _BASIS_POINTS.search(table.headers[column]) else None


def _compounding_said(table: Table, column: str) -> str | None:
    """By the header, or else by a title that names one way."""
    for text in (" ".join(words(each[:1000])) for each in (table.headers[column], table.title)):
        if len(said := [name for name, pattern in _COMPOUNDED.items() if re.search(pattern, text)]) == 1:
            return said[0]
    return None


def compounded(table: Table, column: str, options: CurveFileOptions) -> CurveFileOptions:
    """With the file's own `compounding`, unless the request gives one."""
    return options.model_copy(update={"compounding": options.compounding or _compounding_said(table, column)})


def look_like_factors(table: Table, column: str, terms: Floats, options: CurveFileOptions) -> bool:
    """Whether a column that is taken for rates falls from near 1, or from near 100 where its unit is not yet known."""
    known = table.numbers(column)[np.argsort(terms)]
    if len(known := known[~np.isnan(known)]) < 2 or np.diff(known).max() >= 0:
        return False
    if unit := "decimal" if table.has_percent_signs(column).any() else options.unit or _unit_said(table, column):
        return bool(known[0] / _PER[unit] > 0.8)
    return bool(0.8 < known[0] <= 1.05 or 80 < known[0] <= 105)


def questions(table: Table, columns: list[str], names: dict[str, bool], options: CurveFileOptions) -> list[str]:
    """All that must be said before these columns of rates can be read, so that one refusal can ask it.

    `names` are those of the curves, each with whether its layout is doubtful.
    """
    found = []
    if not options.quoted and (
        cause := next(filter(None, (_doubt_of_kind(table, *each) for each in names.items())), None)
    ):
        found.append(f"{cause} {_ASK_QUOTED}")
    if not options.rates_per and any(_speaks_of_months(table, column) for column in columns):
        found.append(
            "It speaks of rates for a part of a year. Set `rates_per` to month if each is for a month, or to year."
        )
    asks = []
    if not options.unit and not all(_unit_said(table, column) for column in columns):
        asks.append("`unit` to decimal (0.03 for 3%), percent or basis_points")
    if options.rates_per != "month" and not all(compounded(table, column, options).compounding for column in columns):
        asks.append("`compounding` to annual, semiannual, quarterly, monthly or continuous")
    return found + [f"The file does not say how its rates are quoted. Set {', and '.join(asks)}."] * bool(asks)


def rates_in(table: Table, column: str, options: CurveFileOptions) -> Floats:
    """As decimals, for a year and under the stated compounding. No `questions` are open."""
    rates, signed, said = table.numbers(column), table.has_percent_signs(column), _unit_said(table, column)
    if signed.any():
        table.refuse(~signed & (np.abs(rates) > 0), column, "The value has no % sign, though others in its column do.")
    if said and options.unit not in (None, said):
        raise table.error(f"The file says {said}, but `unit` is {options.unit}.", column=column)
    unit = options.unit or said or "decimal"
    table.detected.update({"unit_from": "file"} if said else {})
    if (own := _compounding_said(table, column)) and own != options.compounding:
        raise table.error(f"The file says {own}, but `compounding` is {options.compounding}.", column=column)
    table.detected.update(unit=unit, compounding=options.compounding or "annual")
    rates = rates if signed.any() else rates / _PER[unit]
    if options.rates_per == "month":
        # The month's force of interest is the rate itself under continuous compounding, and else ln(1 + rate).
        times = TIMES_A_YEAR.get(options.compounding or "annual")
        rates = times * (np.clip(1 + rates, 0, 10) ** (12 / times) - 1) if times else 12 * rates
    wrong = (rates < LOWEST_RATE) | (rates > HIGHEST_RATE)
    table.refuse(wrong, column, f"The rate is outside {LOWEST_RATE:.0%} to {HIGHEST_RATE:.0%}. Check `unit`.")
    return rates
