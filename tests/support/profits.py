"""Profit tests on Makeham's law: their bases, and a plain monthly loop that shares no code with the service."""

from tests.support.known_bases import MAKEHAM
from tests.support.monthly import benefits_and_annuity, cover_by_month, in_year, is_due

PRUDENT = MAKEHAM | {"a": 0.003, "b": 4e-5}
EARNED, HELD_AT, DISCOUNT = 0.04, 0.01, 0.09
LAPSES, SURRENDERS = [0.1, 0.06, 0.03], [0, 0.8, 0.95]
COSTS = {"initial": 300, "initial_of_sum_assured": 0.002, "initial_of_premiums": 0.01, "of_first_year_premiums": 0.3}
COSTS |= {"yearly": 48, "frequency": 12, "of_premiums": [0.1, 0.03]}


def basis(desk, mortality=MAKEHAM, rate=EARNED, **more):
    stated = {"mortality": mortality, "interest": {"type": "annual", "rate": rate}, "claims": {"frequency": 12}}
    return desk.id_of("bases", {"valuation_date": "2026-09-16"} | stated | more)


def request(desk, contract, expected=None, **more):
    """By default on the assumptions of `by_month`."""
    lapses = {"rate": LAPSES, "frequency": 12, "surrender_value": SURRENDERS, "surrender_value_of": "reserve"}
    return {
        "basis_id": expected or basis(desk, expenses=COSTS, lapses=lapses | {"surrender_for": "all"}),
        "statutory": {"basis_id": basis(desk, PRUDENT, HELD_AT), "method": "net_premium"},
        "discount_rate": DISCOUNT,
        "contract": contract,
    } | more


def by_month(contract, per_year, zillmer=0.0, earned=EARNED, lapses=LAPSES, expenses=1.0):
    """For a term policy or an endowment: each entry's amounts for one policy issued, and the premiums' value."""
    row = {"duration": 0} | contract
    premium, frequency, paying = row["premium"], row.get("premium_frequency", 1), row.get("premium_term", row["term"])
    benefits, annuity = benefits_and_annuity(row, HELD_AT, PRUDENT)
    net = (benefits + zillmer * premium * paying) / annuity

    def reserve(time):
        benefits, annuity = benefits_and_annuity(row, HELD_AT, PRUDENT, time)
        return max(benefits - net * annuity, 0)

    months, maturing = cover_by_month(row, earned, lapses=lapses)
    due = [each for each in months if is_due(each, frequency) and each["month"] < 12 * paying]
    first_year = sum(each["in_force"] * each["v0"] for each in due if each["month"] < 12) * premium / frequency
    at_issue = expenses * (300 + 0.002 * max(row["death_benefit"], row.get("survival_benefit", 0)))
    commission = 0.01 * premium * paying + 0.3 * first_year
    nothing = dict.fromkeys(("premiums", "expenses", "commission", "interest", "claims", "change_in_reserve"), 0.0)
    entries = [nothing | {"expenses": at_issue, "commission": commission, "profit": -at_issue - commission}]
    entries[0]["in_force"], held, step = 1.0, 0.0, 12 // per_year
    for first in range(0, len(months), step):
        entry, assets = nothing | {"in_force": months[first]["in_force"]}, held
        for each in months[first : first + step]:
            year, paid = each["month"] // 12, each["in_force"] * premium / frequency * (each in due)
            flows = {"premiums": paid, "expenses": expenses * 4 * each["in_force"]}
            flows["commission"] = paid * in_year(COSTS["of_premiums"], year)
            assets += paid - flows["expenses"] - flows["commission"]
            flows["interest"] = assets * ((1 + earned) ** (1 / 12) - 1)
            flows["claims"] = each["deaths"] * row["death_benefit"]
            flows["claims"] += each["lapses"] * in_year(SURRENDERS, year) * reserve(each["end"])
            flows["claims"] += maturing * row.get("survival_benefit", 0) * (each is months[-1])
            assets += flows["interest"] - flows["claims"]
            entry |= {name: entry[name] + amount for name, amount in flows.items()}
        following = months[first + step] if first + step < len(months) else None
        closing = following["in_force"] * reserve(following["start"]) if following else 0.0
        entries.append(entry | {"change_in_reserve": closing - held, "profit": assets - closing})
        held = closing
    return entries, sum(each["in_force"] * (1 + DISCOUNT) ** -each["start"] for each in due) * premium / frequency


def worth(signature, rate, per_year=1):
    return sum(each * (1 + rate) ** (-entry / per_year) for entry, each in enumerate(signature))
