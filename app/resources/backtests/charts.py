"""The charts of a backtest."""

from app.core.arrays import Json
from app.formats.exports.frames import by_cell, from_rows
from app.resources.backtests.label import entrant
from app.resources.charts.readings import Writer, percent, significant
from app.resources.charts.style import (
    MOST_LINES,
    Chart,
    Subject,
    layer,
    line_chart,
    number,
    plot,
    rule,
    series,
    whole,
)

_SCORES = {
    "crps": "CRPS of log rates",
    "rmse": "Root mean square error of log rates",
    "mad": "Mean absolute error of log rates",
    "deviance": "Poisson deviance per cell",
    "life_expectancy_error": "Error in life expectancy (years)",
    "annuity_error": "Error in annuity value (share)",
}


def _scored(backtest: Json) -> list[Json]:
    return [row for row in backtest["leaderboard"] if row["scores"]]


def _leaderboard(subject: Subject) -> Json:
    score, rows = subject.document["request"]["rank_by"], _scored(subject.document)
    frame = from_rows([{"model": entrant(row["label"]), "score": row["scores"][score]} for row in rows])
    x, y = (
        number("score", _SCORES[score], zero=True),
        series("model", "Model") | {"axis": {"labelLimit": 220, "title": None}},
    )
    bars = layer(frame, {"type": "bar", "opacity": 0.85}, x=x, y=y)
    return plot(
        "Leaderboard",
        "on years that the fits did not see; lower is better",
        [bars],
        min(40 * len(rows), 20 * len(rows) + 200),
    )


def _by_horizon(subject: Subject, score: str, title: str, subtitle: str, y: Json, write: Writer) -> Json:
    rows = _scored(subject.document)[:MOST_LINES]
    labels = {"model": [entrant(row["label"]) for row in rows], "horizon": subject.document["horizons"]}
    frame = by_cell(labels, score=[row["by_horizon"][score] for row in rows])
    chart = line_chart(title, subtitle, frame, whole("horizon", "Years ahead"), y, series("model"), write)
    chart["layer"][0]["mark"] = {"type": "line", "point": True}
    return chart


def _errors(subject: Subject) -> Json:
    y = number("score", _SCORES["rmse"], zero=True)
    return _by_horizon(subject, "rmse", "Error by horizon", f"of the best {MOST_LINES} models at most", y, significant)


def _coverage(subject: Subject) -> Json:
    level = subject.document["request"]["level"]
    y = number("score", "Observed rates inside the interval", ".0%", domain=[0, 1])
    chart = _by_horizon(subject, "coverage", "Coverage by horizon", f"of the {level:.0%} intervals", y, percent)
    chart["layer"] += rule("y", level, "promised")
    return chart


CHARTS = {
    "leaderboard": Chart(_leaderboard, _scored),
    "errors": Chart(_errors, _scored),
    "coverage": Chart(_coverage, _scored),
}
