"""Plain monthly loops on Makeham's law, written from the manual. They share no code with the service."""

from math import exp, floor, log

from tests.support.known_bases import MAKEHAM

TINY = 1e-9


def surviving(age, years, rating=1.0, law=MAKEHAM):
    a, b, c = law["a"], law["b"], law["c"]
    return exp(-rating * (a * years + b * c**age * (c**years - 1) / log(c)))


def in_year(values, year):
    """Of a list by policy year, whose last repeats."""
    return values[min(int(year), len(values) - 1)] if isinstance(values, list) else values


def policy_months(duration, term):
    """(number since issue, start, end) of each that has not ended by time 0. The first may have begun before it."""
    first = max(floor(duration * 12 + TINY), 0)
    return [(month, month / 12 - duration, (month + 1) / 12 - duration) for month in range(first, round(term * 12))]


def cover_by_month(row, rate, law=MAKEHAM, lapses=0.0, since=0.0):
    """For a term policy or an endowment with monthly claims in arrears and monthly lapses, in force at the time
    `since`.

    Each month as a dict: its dates, who is in force as it starts, dies and lapses, and the discount from `since`.
    """
    age, in_force, months = row["age"] + since, 1.0, []
    for month, start, end in policy_months(row["duration"] + since, row["term"]):
        begins = max(start, 0)
        dying = in_force * (1 - surviving(age + begins, end - begins, row.get("rating", 1), law))
        staying = (1 - in_year(lapses, month // 12)) ** (1 / 12) if month + 1 < round(row["term"] * 12) else 1
        months.append(
            {"month": month, "start": start, "end": end, "in_force": in_force, "deaths": dying}
            | {"lapses": (in_force - dying) * (1 - staying), "v0": (1 + rate) ** -start, "v1": (1 + rate) ** -end}
        )
        in_force = (in_force - dying) * staying
    return months, in_force


def is_due(month, frequency):
    return month["start"] > -TINY and month["month"] % (12 // frequency) == 0


def benefits_and_annuity(row, rate, law=MAKEHAM, since=0.0):
    """The present values of the benefits, and of a premium of 1 a year, at the time `since`."""
    months, maturing = cover_by_month(row, rate, law, since=since)
    frequency, paying = row.get("premium_frequency", 1), 12 * row.get("premium_term", row["term"])
    benefits = sum(row["death_benefit"] * each["deaths"] * each["v1"] for each in months)
    benefits += row.get("survival_benefit", 0) * maturing * (months[-1]["v1"] if months else 1)
    due = [each for each in months if is_due(each, frequency) and each["month"] < paying - TINY]
    return benefits, sum(each["in_force"] * each["v0"] for each in due) / frequency
