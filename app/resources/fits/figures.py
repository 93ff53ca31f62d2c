"""The figures of a fit."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.datasets.figures import gap_figures
from app.resources.reports.figures import Figures, count, number, section, text, yes_or_no
from app.resources.reports.words import heading, joined, model_title, span


def figures(_: Store, fit: Json) -> Figures:
    yield from section(
        "Fit",
        text("Model", model_title(fit["model"]), key=True),
        text("Populations", joined(fit["populations"])),
        text("Ages", span(fit["ages"]), key=True),
        text("Years", span(fit["years"]), key=True),
        yes_or_no("Converged", fit["converged"], key=True),
        count("Iterations", fit["iterations"]),
    )
    within_family = "Lower is better, among models of one family on the same data"
    yield from section(
        "Quality of fit",
        number("Log-likelihood", fit["log_likelihood"]),
        number("Deviance", fit["deviance"]),
        number("AIC", fit["aic"], within_family),
        number("BIC", fit["bic"], within_family),
        number("Parameters", fit["parameter_count"]),
        count("Observations", fit["observations"]),
        *gap_figures(fit["gaps"]),
    )
    singles = {name: each for name, each in fit["parameters"].items() if type(each) in (int, float)}
    yield from section("Single parameters", *(number(heading(name), each) for name, each in singles.items()))
