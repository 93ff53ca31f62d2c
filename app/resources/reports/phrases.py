"""The objects of a stored request, as sentences.

Each function takes out of its object the fields that it has words for. `Phrases.options` then lists whatever is left,
so an option that is added later is never missing from a report.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from app.core.arrays import Json
from app.core.errors import listed
from app.core.reserving.policies.assumptions import by_year
from app.labels import title_of
from app.resources.reports.fields import label_of, unit_of
from app.resources.reports.words import (
    capitalised,
    how_often,
    in_figures,
    in_percent,
    joined,
    span,
    spoken,
    uncapitalised,
)

# Each assumption's label and its text.
Rows = Iterator[tuple[str, str]]
Sections = Iterator[tuple[str, Rows]]

_RANGES = frozenset({"ages", "years", "cohorts", "period", "issued", "taper_ages"})
# These hold the user's own words.
_VERBATIM = frozenset(
    [
        "by",
        "column",
        "columns",
        "expected_by",
        "factors",
        "fund_name",
        "group",
        "index",
        "interactions",
        "name",
        "population",
        "portfolio",
        "product",
        "reference",
        "references",
        "products",
        "revaluation_index",
        "second_sex",
        "sex",
        "sexes",
        "source",
        "state",
        "states",
        "target",
    ]
)
_DEATHS_IN_YEAR = {
    "constant_force": "The force of mortality is constant within each year of age.",
    "uniform": "Deaths are spread evenly within each year of age.",
    "balducci": "Deaths fall within each year of age by Balducci's rule.",
    "woolhouse": "Payments within a year are valued by Woolhouse's rule.",
}
_MOST_LISTED = 40
# Few models have a choice in these, so their defaults go unsaid.
_USUAL_FUTURES = (("regimes", "continue"), ("volatility_trend", "hold"))


def is_stated(field: str, value: Any) -> bool:
    """An empty list mostly stands for no option at all. Of shock years, it overrules those that would be detected."""
    return value not in (None, [], {}) or (field, value) == ("shock_years", [])


def _sentences(*parts: str | None) -> str:
    return " ".join(capitalised(part if part.endswith(".") else f"{part}.") for part in parts if part)


def _by_policy_year(values: list[str]) -> str:
    return values[0] if len(values) == 1 else f"{', '.join(values)} by policy year, the last of which goes on"


def _shares_by_year(shares: Any) -> str:
    return _by_policy_year([in_percent(each) for each in by_year(shares)]) + "," * isinstance(shares, list)


@dataclass(frozen=True)
class Phrases:
    """`resources` are those that the request may name, by id. `told` are those whose assumptions are listed."""

    resources: Mapping[str, Json]
    told: set[str]

    def value(self, field: str, value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, dict):
            return self._object(field, dict(value))
        if isinstance(value, list):
            if field in _RANGES and len(value) == 2 and not isinstance(value[0], dict):
                return span(value)
            parts = [self.value(field, each) for each in value]
            nested = bool(value) and isinstance(value[0], dict | list)
            return "; ".join(parts) if nested else listed(parts, _MOST_LISTED) or "none"
        if isinstance(value, str):
            if field.endswith("_id"):
                return f"“{title_of(self.resources[value])}”" if value in self.resources else value
            return value if field in _VERBATIM else spoken(value)
        if field.endswith("frequency"):
            return how_often(value)
        if unit_of(field) in ("calendar year", "code"):
            return str(value)
        return in_percent(value) if unit_of(field) in ("rate", "share") else in_figures(value)

    def _object(self, field: str, stated: Json) -> str:
        if unit_of(field) in ("rate", "share") and all(str(age).isdigit() for age in stated):
            return ", ".join(f"{in_percent(each)} at age {age}" for age, each in stated.items())
        if stated.keys() == {"dataset_id", "population"}:
            whose = f" ({stated['population']})" if stated["population"] else ""
            return self.value("dataset_id", stated["dataset_id"]) + whose
        if field in _VERBATIM and "type" not in stated and "dataset_id" not in stated:
            return ", ".join(f"{name}: {each}" for name, each in stated.items()) or "none"
        kind = spoken(stated.pop("type")) if isinstance(stated.get("type"), str) else None
        options = self.options(stated, ", ")
        return (f"{kind} ({options})" if options else kind) if kind else options or "the defaults"

    def options(self, stated: Json, between: str = "; ") -> str:
        given = {name: each for name, each in stated.items() if is_stated(name, each)}
        return between.join(
            f"{uncapitalised(label_of(name))}: {self.value(name, each)}" for name, each in given.items()
        )

    def _upload(self, stated: Json, field: str) -> str:
        column = stated.pop("column", None)
        return self.value(field, stated.pop(field)) + (f", column {column}" if column else "")

    def _fit(self, stated: Json) -> str:
        population, jump_off = stated.pop("population", None), stated.pop("jump_off", None)
        uncertain = stated.pop("parameter_uncertainty", False)
        for field, usual in _USUAL_FUTURES:
            if stated.get(field) == usual:
                del stated[field]
        return (
            f"the fit {self.value('fit_id', stated.pop('fit_id'))}"
            + (f" ({population})" if population else "")
            + (f", projected from the {jump_off} rates of its last year" if jump_off else "")
            + f", {'with' if uncertain else 'without'} the error in its trend"
        )

    def _improvement(self, stated: Json) -> str:
        if stated["type"] == "none":
            return "no improvement is added" + f" after {stated['base_year']}" * (stated["base_year"] is not None)
        kind, since = stated.pop("type"), f"from {stated.pop('base_year')} it improves by"
        if kind == "fit":
            return _sentences(f"{since} {self._fit(stated)}", self.options(stated))
        how = f"{in_percent(stated.pop('rate'))} a year" if kind == "constant" else self._upload(stated, "table_id")
        form = ", compounded continuously" * (stated.pop("form") == "exponential")
        return _sentences(f"{since} {'the scale ' * (kind == 'scale')}{how}{form}", self.options(stated))

    def _unadjusted(self, stated: Json) -> str:
        kind = stated.pop("type")
        if kind == "fit":
            return self._fit(stated)
        if kind == "table":
            ultimate = "" if stated.pop("select", True) else ", without its select rates"
            within = _DEATHS_IN_YEAR[stated.pop("fractional_ages", "constant_force")]
            return _sentences(f"the table {self._upload(stated, 'table_id')}{ultimate}", within)
        if kind == "study":
            return f"the rates found by the study {self.value('study_id', stated.pop('study_id'))}"
        if kind == "makeham":
            a, b, c = (f"{stated.pop(name):.10g}" for name in "abc")
            return f"Makeham's law: the force of mortality at age x is {a} + {b} × {c}^x"
        return f"the law {self.value('law', stated.pop('law'))}" if kind == "law" else f"a diffusion: {spoken(kind)}"

    def _below(self, stated: Json) -> str:
        table, column = stated.pop("table_id", None), stated.pop("column", None)
        source = (table and f"the table {self.value('table_id', table)}", column and f"column {column}")
        whose = ", ".join(filter(None, source)) or "the same table"
        return _sentences(f"below age {stated.pop('age')} the rates are those of {whose}", self.options(stated))

    def mortality(self, given: Json) -> str:
        stated = dict(given)
        multiple, on_q = stated.pop("multiplier", 1), stated.pop("q_multiplier", None)
        shift, improvement = stated.pop("age_shift", 0), stated.pop("improvement", None)
        year, static = stated.pop("year", None), stated["type"] in ("table", "study") and not improvement
        if isinstance(on_q, dict):
            on_q = joined(f"{in_percent(each)} from age {age}" for age, each in on_q.items())
        elif on_q is not None:
            on_q = in_percent(on_q)
        return _sentences(
            self._unadjusted(stated),
            (below := stated.pop("below", None)) and self._below(dict(below)),
            on_q and f"its yearly probabilities of death are taken at {on_q}",
            self._improvement(dict(improvement)) if improvement else "no improvement is added" * static,
            f"the force of mortality is taken at {in_percent(multiple)}" * (multiple != 1),
            f"lives are taken as {abs(shift):g} year{'s' * (abs(shift) != 1)} {'older' if shift > 0 else 'younger'}"
            * (shift != 0),
            f"its rates are read from {year} on" * (year is not None and given["type"] != "fit"),
            self.options(stated),
        )

    def interest(self, given: Json) -> str:
        stated = dict(given)
        kind = stated.pop("type")
        if kind == "curve":
            said = f"the spot curve {self._upload(stated, 'curve_id')}"
        elif kind == "vasicek":
            start, level, volatility = (in_percent(stated.pop(name)) for name in ("initial", "level", "volatility"))
            speed = f"at a speed of {stated.pop('reversion'):g}"
            said = f"Vasicek's random rate, from {start} towards {level} {speed}, with a volatility of {volatility}"
        else:
            compounding = "yearly" if kind == "annual" else "continuously"
            said = f"{in_percent(stated.pop('rate'))} a year, compounded {compounding}"
        return _sentences(said, self.options(stated))

    def expenses(self, given: Json) -> str:
        stated = dict(given)
        often, growth = how_often(stated.pop("frequency", 1)), stated.pop("growth", 0)
        steps = "continuously" if stated.pop("growth_timing", None) == "continuous" else "in yearly steps"
        since = "the valuation date" if stated.pop("in_money_of", None) == "valuation_date" else "issue"
        charges = [
            f"{shown(amount)} {what}"
            for name, shown, what in (
                ("initial", in_figures, "at issue"),
                ("yearly", in_figures, f"a year (paid {often})"),
                ("per_claim", in_figures, "with each death benefit"),
                ("initial_of_sum_assured", in_percent, "of the sum assured at issue"),
                ("yearly_of_sum_assured", in_percent, "of the sum assured a year"),
                ("initial_of_premiums", in_percent, "of the sum of all premiums at issue"),
                ("of_premiums", _shares_by_year, "of every premium"),
                ("of_first_year_premiums", in_percent, "more of the first year's premiums"),
            )
            if (amount := stated.pop(name, 0))
        ]
        rising = f"yearly and claim expenses rise by {in_percent(growth)} a year from {since}, {steps}"
        inflation = rising if growth else "they do not rise with inflation"
        return _sentences(joined(charges), inflation if charges else None, self.options(stated))

    def lapses(self, given: Json) -> str:
        stated = dict(given)
        if "table_id" in stated:
            rates = f"the table {self._upload(stated, 'table_id')}"
        else:
            rates = "a yearly rate of " + _by_policy_year([in_percent(each) for each in by_year(stated.pop("rate"))])
        given_value, whose = stated.pop("surrender_value", None), stated.pop("surrender_for", None)
        paid, whole = by_year(given_value or 0), stated.pop("surrender_value_of", "money")
        amounts = _by_policy_year([(in_figures if whole == "money" else in_percent)(each) for each in paid])
        share = "" if whole == "money" else f", as a share of the {whole.replace('_', ' ')},"
        surrender = f"the surrender value{share} is {amounts}"
        surrender += ", for policies that hold savings" * (whose == "savings")
        return _sentences(
            rates,
            f"policies lapse {how_often(stated.pop('frequency', 'continuous'))}",
            surrender if any(paid) else f"no surrender value is {'stated' if given_value is None else 'paid'}",
            self.options(stated),
        )

    def claims(self, given: Json) -> str:
        stated = dict(given)
        frequency, timing = stated.pop("frequency"), stated.pop("timing")
        when = "at death" if frequency == "continuous" else f"{how_often(frequency)}, in {timing}"
        return _sentences(f"death benefits are paid {when}", self.options(stated))

    def stress(self, given: Json) -> str:
        added = ("catastrophe", "interest", "inflation", "expense_growth")
        changes = [
            f"{spoken(name)} {100 * each:+.10g} percentage points"
            if name in added
            else f"{spoken(name)} at {in_percent(each)}"
            for name, each in given.items()
            if name != "name" and each != (0 if name in added else 1)
        ]
        return _sentences(joined(changes))

    def of(self, field: str, value: Any) -> str:
        """Any field of a request."""
        special = {"interest": self.interest, "inflation": self.interest, "expenses": self.expenses}
        special |= {"lapses": self.lapses, "claims": self.claims, "mortality": self.mortality}
        if field in special and isinstance(value, dict):
            return special[field](value)
        said = self.value(field, value)
        return said if field in _VERBATIM else capitalised(said)


def rows_of(say: Phrases, stated: Json) -> Rows:
    for field, value in stated.items():
        if is_stated(field, value):
            yield label_of(field), say.of(field, value)


def by_group(stated: Any) -> list[tuple[str, Json]]:
    """Each mortality, with whose it is."""
    if isinstance(stated, list):
        return [(f"life {place + 1}", each) for place, each in enumerate(stated)]
    return [("", stated)] if isinstance(stated.get("type"), str) else list(stated.items())


def qualified(name: str, role: str) -> str:
    return f"{name} ({role})" if role else name


def own_rows(say: Phrases, request: Json, **special: Callable[[Phrases, Any], Rows]) -> Rows:
    """A row for each field of a request. Those named in `special` have words of their own."""
    for field, value in request.items():
        if value in (None, [], {}) or field == "name" or (field, value) in _USUAL_FUTURES:
            continue
        if field in special:
            yield from special[field](say, value)
        else:
            yield label_of(field), say.of(field, value)
