"""The figures of a regression."""

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.report import ReportFigure
from app.resources.reports.figures import (
    Figures,
    count,
    number,
    percent,
    section,
    text,
    yes_or_no,
)
from app.resources.reports.words import heading, spoken

# Longer lists are left to the tables.
MOST_LISTED = 30
_ESTIMATE_ERROR = "± one standard error"


def coefficient_figures(rows: list[Json]) -> list[ReportFigure | None]:
    return [
        number(
            ", ".join(filter(None, (row.get("portfolio"), row["term"], row["level"]))),
            row["estimate"],
            _ESTIMATE_ERROR if row["standard_error"] else None,
            error=row["standard_error"],
        )
        for row in (rows if len(rows) <= MOST_LISTED else ())
    ]


def figures(_: Store, regression: Json) -> Figures:
    whole, glm, network = regression["actual_to_expected"][0], regression["glm"] or {}, regression["network"] or {}
    yield from section(
        "Regression",
        text("Model", heading(regression["model"]), key=True),
        yes_or_no("Converged", regression["converged"], key=True),
        percent("Actual over expected", whole["ratio"], "With its 95% interval", interval=whole["interval"], key=True),
        count("Parameters of the GLM", glm.get("parameter_count")),
        number("Log-likelihood of the GLM", glm.get("log_likelihood")),
        number("AIC of the GLM", glm.get("aic")),
        number("Dispersion", glm.get("dispersion"), "Near 1 for Poisson counts"),
        count("Weights of the network", network.get("weight_count")),
        count("Best epoch", network.get("best_epoch")),
    )
    for name, title in (("learning", "Rows learnt from"), ("test", "Rows held out")):
        if scores := regression[name]:
            headline = regression["model"] if name == ("test" if regression["test"] else "learning") else None
            deviances = (
                number(
                    f"Mean deviance, {spoken(model).replace('homogeneous', 'no covariates')}",
                    each,
                    key=model == headline,
                )
                for model, each in scores["mean_deviance"].items()
            )
            totals = count("Rows", scores["rows"]), count("Actual events", scores["actual"])
            yield from section(title, *totals, count("Fitted events", scores["fitted"]), *deviances)
    yield from section("Coefficients, on the log scale", *coefficient_figures(glm.get("coefficients", [])))
