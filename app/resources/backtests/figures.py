"""The figures of a backtest."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.backtests.label import entrant
from app.resources.reports.figures import (
    Figures,
    count,
    number,
    percent,
    section,
    text,
    years,
)
from app.resources.reports.words import joined, span, spoken


def figures(_: Store, backtest: Json) -> Figures:
    request, rows = backtest["request"], backtest["leaderboard"]
    scored = [(entrant(row["label"]), row["scores"]) for row in rows if row["scores"]]
    yield from section(
        "Backtest",
        text(
            "Best model",
            entrant(backtest["best"]) if backtest["best"] else "None: every model failed",
            f"By {spoken(request['rank_by'])}",
            key=True,
        ),
        count("Models scored", len(scored), key=True),
        count("Observed rates that each is scored on", backtest["cells"], key=True),
        text("Last years that the fits saw", joined(map(str, backtest["origins"]))),
        text("Years ahead", span(backtest["horizons"])),
    )
    for title, maker, score in (
        ("CRPS of log rates: lower is better", number, "crps"),
        ("Root mean square error of log rates", number, "rmse"),
        ("Share of observed rates inside the intervals", percent, "coverage"),
        ("Mean error of life expectancy", years, "life_expectancy_error"),
        ("Mean error of an annuity's value", percent, "annuity_error"),
        ("Bias of an annuity's value: negative is too little set aside", percent, "annuity_bias"),
    ):
        yield from section(title, *(maker(label, scores.get(score)) for label, scores in scored))
    yield from section("Models that failed", *(text(entrant(row["label"]), row["reason"]) for row in rows))
