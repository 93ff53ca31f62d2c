"""The figures of a set of scenarios."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.reports.figures import (
    STANDARD_ERROR,
    Figures,
    count,
    date,
    number,
    percent,
    section,
    text,
    years,
    yes_or_no,
)

_TERMS = (1, 10, 30)


def figures(_: Store, scenarios: Json) -> Figures:
    yield from section(
        "Scenarios",
        count("Scenarios", scenarios["count"], key=True),
        years("Horizon", scenarios["months"] / 12, key=True),
        text("Measure", "Real-world" if scenarios["real_world"] else "Risk-neutral", key=True),
        text("Funds", ", ".join(scenarios["funds"]) or "None"),
        yes_or_no("Has interest", scenarios["has_interest"]),
        yes_or_no("In antithetic pairs", scenarios["antithetic"]),
        date("Date of time 0", scenarios["valuation_date"]),
    )
    if not (test := scenarios["martingale"]):
        return
    yield from section(
        "Martingale test",
        yes_or_no("Passes the martingale test", test["passed"], key=True),
        count("Comparisons", test["comparisons"]),
        number("Standard errors allowed", test["critical_value"]),
        percent("Yearly excess return that it would detect", test["detectable_return"]),
        text("Farthest out", test["worst"]),
    )
    for series in test["series"]:
        rows = zip(test["years"], series["means"], series["standard_errors"], strict=True)
        yield from section(
            f"Mean deflated value of 1 in {series['fund'] or 'a bond of the curve'}",
            *(number(f"At year {at:g}", mean, STANDARD_ERROR, error=error) for at, mean, error in rows if at in _TERMS),
        )
