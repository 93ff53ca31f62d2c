"""The fields that releases 0.1.0 and 0.2.0 lacked, each with the value that says what they did without it.

A place is a path in a document. `*` is each item of a list or each group of a mapping, and `:annuity|pension` after it
picks objects by their `type`.
"""

from collections.abc import Iterator
from typing import Any

Json = dict[str, Any]
Added = list[tuple[str, Json]]


def _empty(names: str) -> Json:
    return dict.fromkeys(names.split())


def _under(places: str, added: Added) -> Added:
    return [(place + path, fields) for place in places.split() for path, fields in added]


_FORECAST: Json = {"converge": None, "volatility_trend": "hold"}
_MODEL: Added = [
    *_under(":apci /base:apci /skip:apci", [("", _empty("smoothing"))]),
    (":auto|drifting_trend", _empty("convergence")),
]
_DIFFUSION: Added = [(":gbm|vasicek|cir|log_ou", _empty("age"))]
_MORTALITY: Added = [
    *_DIFFUSION,
    (":fit|table|makeham|law", _empty("improvement q_multiplier")),
    (":fit", _FORECAST | _empty("accept")),
    (":makeham|law", _empty("year")),
    (":table", _empty("below")),
    ("/improvement:scale", _empty("accept converge")),
    ("/improvement:fit", _FORECAST | _empty("accept")),
]
_LAPSES: Json = {"frequency": "continuous", "surrender_value_of": "money", "surrender_for": None}
_CHARGES: Added = [
    ("/expenses", {"frequency": 1, "growth_timing": "yearly", "in_money_of": None}),
    ("/expenses", dict.fromkeys(("initial_of_premiums", "initial_of_sum_assured", "yearly_of_sum_assured"), 0.0)),
    ("/lapses", _LAPSES),
]
_PENSIONS, _COUPLES, _COVER = "annuity|pension", "joint_life|last_survivor", "term|whole_life|endowment"
_INCOMES = f"{_PENSIONS}|{_COUPLES}|disability"
_CONTRACT: Added = [
    *_CHARGES,
    *_under("/incidence /recovery /transitions/*/intensity", [("", _empty("table_id column"))]),
    ("", {"rating": 1.0, "sex": None}),
    (f":{_INCOMES}|{_COVER}|pure_endowment|unit_linked", _empty("duration next_payment product")),
    (f":{_INCOMES}|{_COVER}|pure_endowment", _empty("surrender_value")),
    (f":{_INCOMES}|{_COVER}|unit_linked", {"death_benefit_frequency": "continuous", "death_benefit_timing": "arrears"}),
    (f":{_INCOMES}", {"amount_is_current": False, "indexed": False, "revalued": False, "escalation": 0.0}),
    (f":{_INCOMES}", _empty("index index_floor index_cap")),
    (f":{_PENSIONS}|{_COUPLES}", {"revaluation": 0.0} | _empty("revaluation_index revaluation_floor revaluation_cap")),
    (f":{_PENSIONS}", {"proportionate": False, "value_protection": 0.0} | _empty("protection_left spouse")),
    (f":{_COVER}|{_COUPLES}", {"decreasing": False, "loan_rate": 0.0}),
    (f":{_COUPLES}", {"death_benefit_growth": 0.0, "guarantee": 0.0, "second_rating": 1.0, "second_sex": None}),
    (":disability", {"disabled": False}),
    (":unit_linked", _empty("account")),
    (":multi_state", _empty("sexes")),
]
_VALUING: Added = [("/request", {"accept": []}), *_under("/request/mortality /request/mortality/*", _MORTALITY)]

ADDED: dict[str, Added] = {
    "dataset": [("/by_population/*", _empty("periods"))],
    "table": [("/by_column/*", {"holds": "mortality", "age_basis": "exact"})],
    "portfolio": [("", {"codes": [], "columns": []})],
    "life_table": [
        ("/request/source:projection", _empty("population")),
        ("/request/source:table", _empty("improvement")),
    ],
    "calibration": _under("/mortality", _DIFFUSION),
    "fit": [("/request", _empty("references")), *_under("/request/model", _MODEL)],
    "projection": [("", _empty("by_population")), ("/request", _FORECAST | _empty("populations"))],
    "backtest": [
        ("/request", _empty("references")),
        ("/request/forecast_options/*", _FORECAST),
        *_under("/request/models/*", _MODEL),
    ],
    "study": [
        ("/request", {"accept": []}),
        ("/request/expected/lapses", _LAPSES),
        *_under("/request/expected /request/expected/*", _MORTALITY),
    ],
    "basis": [
        *_VALUING,
        *_under("/request /request/products/*", [*_CHARGES, ("", _empty("account spouse"))]),
        ("", _empty("from_id changed")),
        ("/request/inflation:annual|force|curve", _empty("volatility")),
        ("/request/products/*", _empty("mortality interest")),
    ],
    "reserve": [
        *_VALUING,
        *_under("/request/contract", _CONTRACT),
        ("", _empty("valuation_date surface amount amount_instalment sum_assured")),
        ("/request", _empty("basis_id valuation_date")),
    ],
    "quote": [("", _empty("amount amount_instalment sum_assured instalment single_premium"))],
    "valuation": [
        *_VALUING,
        ("", _empty("valuation_date present_values monthly_cash_flows reserves duration convexity leg_durations")),
        ("", _empty("groups stresses counts statutory accounts guarantees treaties ceded net buy_in")),
        ("/cash_flows", _empty("expenses commission")),
        ("/distribution", _empty("shares")),
        ("/capital", _empty("solvency")),
        ("/capital/solvency", _empty("projected_operational")),
        ("/capital/standard", _empty("disability expense revision lapse lapse_up lapse_down mass_lapse risk_margin")),
        ("/groups/*", _empty("ceded net statutory statutory_reserves")),
        ("/stresses/*", _empty("ceded net net_change")),
        ("/request", _empty("basis_id valuation_date scenarios_id statutory buy_in cost_of_capital")),
        ("/request", {"by": [], "stresses": [], "treaties": [], "cash_flows": "yearly"}),
        ("/request/capital", {"mass_lapse": 0.4} | _empty("interest_shocks rules")),
    ],
    "movement": [("", _empty("exits groups statutory ceded net")), ("/request", {"accept": [], "by": []})],
}


def _at(node: Any, steps: list[str]) -> Iterator[Any]:
    if not steps:
        yield node
    elif steps[0] == "*" and isinstance(node, list):
        for each in node:
            yield from _at(each, steps[1:])
    elif isinstance(node, dict):
        # An object with a type is no mapping of groups.
        groups = () if isinstance(node.get("type"), str) else node.values()
        for each in groups if steps[0] == "*" else [node.get(steps[0])]:
            yield from _at(each, steps[1:])


def objects_at(document: Json, place: str) -> list[Json]:
    path, _, types = place.partition(":")
    found = (each for each in _at(document, path.split("/")[1:]) if isinstance(each, dict))
    return [each for each in found if not types or each.get("type") in types.split("|")]
