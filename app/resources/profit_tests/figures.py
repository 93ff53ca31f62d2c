"""The figures of a profit test."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.profit_tests.frames import headline
from app.resources.reports.figures import STANDARD_ERROR, Figures, count, date, money, percent, section, text
from app.resources.reports.words import in_percent


def _price(test: Json) -> Figures:
    whose = "For the average policy of the mix" if test["cells"] else None
    yield from section(
        "Price",
        money("Premium", test["premium"], whose or ("Single" if test["single_premium"] else "A year"), key=True),
        money("Instalment", None if test["instalment"] == test["premium"] else test["instalment"]),
        money("Yearly income", test["amount"], "Solved for the target", key=True),
        money("Sum assured", test["sum_assured"], "Solved for the target", key=True),
        date("Date of issue", test["valuation_date"]),
    )


def _profit(test: Json) -> Figures:
    lacking = ("Not unique" if test["irr_roots"] else "None") if test["irr"] is None else None
    discounted = f"At {in_percent(test['request']['discount_rate'])} a year"
    yield from section(
        "Profit",
        money("Net present value", test["npv"], discounted, key=True),
        percent("Rate of return", test["irr"], test["irr_reason"], key=True),
        text("Rate of return", lacking, test["irr_reason"], key=True),
        percent("Margin", test["margin"], "Of the premiums' value", key=True),
        money("Value of the premiums", test["premiums_value"], discounted),
        money("Strain", test["strain"], "The most by which the losses ever exceed the profits"),
        count("Payback year", test["payback_year"], discounted),
        text("Payback year", "Never" if test["payback_year"] is None else None, discounted),
        money("Cost of capital", test["cost_of_capital"], "Already taken off the net present value"),
    )


def _grid(test: Json) -> Figures:
    cells, key = test["cells"], test["npv"] is None
    ranges = [
        maker(f"{end} {label}", pick(values), key=key and name == headline(test))
        for name, label, maker in (
            ("premium", "premium", money),
            ("amount", "yearly income", money),
            ("sum_assured", "sum assured", money),
            ("npv", "net present value", money),
            ("irr", "rate of return", percent),
            ("margin", "margin", percent),
        )
        if (values := [cell[name] for cell in cells if cell[name] is not None])
        for end, pick in (("Lowest", min), ("Highest", max))
    ]
    yield from section(
        "Grid",
        count("Cells", len(cells), key=key),
        count("Cells that make a loss", sum(cell["payback_year"] is None for cell in cells), key=key),
        count("Cells with no single rate of return", sum(cell["irr"] is None for cell in cells)),
        *ranges,
    )


def figures(_: Store, test: Json) -> Figures:
    yield from _price(test)
    if test["npv"] is not None:
        yield from _profit(test)
    if test["cells"]:
        yield from _grid(test)
    yield from section(
        "Net present value under stress", *(money(each["name"], each["npv"]) for each in test["stresses"] or ())
    )
    if spread := test["distribution"]:
        yield from section(
            "Net present value under random mortality",
            money("Mean", spread["mean"], STANDARD_ERROR, error=spread["standard_error"]),
            money("Standard deviation", spread["sd"]),
            percent("Chance of a loss", spread["probability_of_loss"]),
            *(money(f"Quantile at {in_percent(float(level))}", each) for level, each in spread["quantiles"].items()),
        )
