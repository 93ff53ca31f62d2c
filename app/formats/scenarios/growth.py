"""From a series as written, whether levels, returns or rates, to the log of what 1 at time 0 has grown to."""

from dataclasses import dataclass

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.spot_curve import forces_of
from app.formats.cells.names import folded
from app.formats.scenarios.layouts import Series
from app.formats.scenarios.options import FundsAs, ScenarioFileOptions
from app.formats.scenarios.vocabulary import FORCES, fund_header, in_percent

# A typical yearly rate, or a year's typical return, above these is more likely to be in percent.
_HIGHEST_RATE, _HIGHEST_RETURN = 0.25, 0.6
_MISSING = "The value is missing."


@dataclass(frozen=True)
class Growth:
    """`logs` are [month, scenario], at `months` from 0. `how` says how the series was read."""

    months: Ints
    logs: Floats
    how: str


def _levels(series: Series, start: float | None, how: str) -> Growth:
    series.refuse(np.isnan(series.values), _MISSING)
    series.refuse(series.values <= 0, f"As {how}, the value must be above 0.")
    logs = np.log(series.values)
    if series.months[0] == 0:
        return Growth(series.months, logs - logs[0], how)
    if start is None:
        raise series.error_at("The index has no value at time 0. Give it in `index_start`, such as 1 or 100.", 0, 0)
    return Growth(np.append(0, series.months), np.pad(logs - np.log(start), ((1, 0), (0, 0))), how)


def _periods(series: Series, is_none: float | None) -> tuple[Ints, Floats, int, str]:
    """The months that bound the periods, each period's values, how many times come before them, and the rule.

    A value at time 0 can only be for the period that starts then, unless it `is_none`, such as a return of 0.
    """
    months, values = series.months, series.values
    unused = np.isnan(values[0]).all() or ((values[0] == is_none).all() and len(values) > 1)
    if months[0] > 0 or unused:
        skipped, rule = int(months[0] == 0), "for the period that ends at its time"
        months, values = np.append(0, months[skipped:]), values[skipped:]
    else:
        skipped, rule = 0, "for the period that starts at its time"
        if len(months) == 1:
            raise series.error_at("There is no time after time 0.", 0, 0)
        if np.isnan(values[-1]).all():
            values = values[:-1]
        else:
            months = np.append(months, 2 * months[-1] - months[-2])
    if not len(values):
        raise series.error_at(_MISSING, 0, 0)
    series.refuse(np.isnan(values), _MISSING, skipped)
    return months, values, skipped, rule


def _as_decimals(series: Series, values: Floats, highest: Floats | float, options: ScenarioFileOptions) -> Floats:
    if series.percent_signs or options.unit == "decimal":
        return values
    if options.unit == "percent" or in_percent(series.header):
        return values / 100
    if np.median(np.abs(values) / highest) > 1:
        detail = f"The figures of {series.header} are too large for decimals. Set `unit` to percent or decimal"
        raise series.error_at(detail + ("." if series.role else ", or `funds_as` if they are no returns."), -1, 0)
    return values


def _summed(months: Ints, steps: Floats, how: str) -> Growth:
    return Growth(months, np.pad(np.cumsum(steps, axis=0), ((1, 0), (0, 0))), how)


def cash_growth(series: Series, options: ScenarioFileOptions) -> Growth:
    """Of the cash account, which is 1 over the deflator."""
    if series.role == "cash_index":
        return _levels(series, options.index_start, "a cash index")
    if series.role == "deflator":
        if series.months[0] == 0:
            series.refuse(np.abs(series.values[:1] - 1) > 1e-9, "A deflator is 1 at time 0, which is the first time.")
        deflators = _levels(series, 1.0, "a deflator")
        return Growth(deflators.months, -deflators.logs, deflators.how)
    plain = folded(series.header).removesuffix("pct").removesuffix("percent")
    if not (compounding := options.compounding or ("continuous" if plain in FORCES else None)):
        raise series.error_at("Say how the interest rates are compounded: set `compounding`.", 0, 0)
    months, rates, skipped, rule = _periods(series, None)
    rates = _as_decimals(series, rates, _HIGHEST_RATE, options)
    series.refuse(rates <= -1, "The rate is −100% or less.", skipped)
    how = f"a yearly rate with {compounding} compounding, {rule}"
    return _summed(months, forces_of(rates, compounding) * np.diff(months)[:, None] / 12, how)


def _shown_form(series: Series) -> FundsAs:
    """Where no header says, by the figures."""
    values = series.values[~np.isnan(series.values)]
    if not len(values):
        raise series.error_at(_MISSING, 0, 0)
    starts_alike = series.months[0] == 0 and np.ptp(series.values[0]) == 0
    if starts_alike and np.median(values) > 0.2 and (len(series.scenarios) > 1 or values[0] in (1, 100, 1000)):
        return "index"
    if series.percent_signs or in_percent(series.header) or (values.min() < 0 and np.median(values) < 0.5):
        return "return"
    detail = f"It does not say what {series.header} holds. Set `funds_as`, or `variable` if it holds no fund."
    raise series.error_at(detail, 0, 0)


def fund_growth(series: Series, options: ScenarioFileOptions) -> Growth:
    said = fund_header(series.header)
    if (form := options.funds_as or said.form or _shown_form(series)) == "index":
        return _levels(series, options.index_start, "an index")
    months, values, skipped, rule = _periods(series, float(form == "growth_factor"))
    years = np.diff(months)[:, None] / 12
    if form == "growth_factor":
        values = values - 1
    else:
        values = _as_decimals(series, values, _HIGHEST_RETURN * (1 if said.yearly else np.sqrt(years)), options)
    if form != "log_return":
        series.refuse(values <= -1, "The fund loses 100% or more. If returns are in percent, set `unit`.", skipped)
        values = np.log1p(values)
    how = f"a {'yearly ' * said.yearly}{form.replace('_', ' ')}, {rule}"
    return _summed(months, values * years if said.yearly else values, how)
