"""The figures of a study."""

from app.core.arrays import Json
from app.db.store import Store
from app.resources.regressions.figures import MOST_LISTED, coefficient_figures
from app.resources.reports.figures import (
    Figures,
    count,
    money,
    number,
    percent,
    section,
    text,
    yes_or_no,
)
from app.resources.reports.words import heading, in_percent, joined

_TESTS = ("chi_square", "deviance", "signs", "runs", "serial_correlation", "cumulative_deviations", "largest_deviation")


def _measures(figures: Json, weighting: str, interval: str) -> Figures:
    by_lives, compared = weighting == "lives", figures["expected"] is not None
    total = count if by_lives else money
    yield from section(
        f"Experience by {weighting}",
        total("Actual events", figures["deaths"], key=by_lives),
        total("Expected events", figures["expected"]),
        percent(
            f"Actual over expected, by {weighting}",
            figures["actual_to_expected"],
            interval,
            interval=figures["interval"],
            key=True,
        ),
        percent("Credibility", figures["credibility"]),
        percent("Credible multiple of the expected rates", figures["credible_ratio"]),
        total("Years of exposure", figures["exposure"], key=by_lives),
        total("Years of initial exposure", figures["initial_exposure"]),
        percent(
            "Crude rate", figures["rate"], interval, interval=figures["rate_interval"], key=by_lives and not compared
        ),
        percent("Crude yearly probability", figures["q"]),
    )


def _tests(what: str, tests: Json | None) -> Figures:
    if tests:
        p_values = (number(heading(name), tests[name]["p_value"]) for name in _TESTS)
        yield from section(f"P-values of the {what}: a small one speaks against the fit", *p_values)


def figures(_: Store, study: Json) -> Figures:
    interval = f"With its {in_percent(study['request']['level'])} interval"
    yield from section(
        "Study",
        text("Event studied", heading(study["decrement"])),
        count("Records observed", study["records"]),
        text("Centre of the exposure", study["centre"] and f"{study['centre']:.2f}", "As a calendar year"),
        count("Events needed for full credibility", round(study["full_credibility"])),
    )
    yield from _measures(study, "lives", interval)
    if study["amounts"]:
        yield from _measures(study["amounts"], "amounts", interval)
    for row in study["groups"] if len(study["groups"]) <= MOST_LISTED else ():
        label = ", ".join(f"{factor} {level}" for factor, level in row["group"].items())
        ratio = percent(label, row["actual_to_expected"], interval, interval=row["interval"])
        rate = percent(label, row["rate"], interval, interval=row["rate_interval"])
        yield from section("Actual over expected by group", ratio) if ratio else section("Crude rate by group", rate)
    yield from _tests("expected rates", study["expected_tests"])
    if law := study["law"]:
        yield from section(
            "Fitted law",
            text("Law", heading(law["type"]), law["formula"]),
            yes_or_no("Converged", law["converged"]),
            number("Log-likelihood", law["log_likelihood"]),
            number("AIC", law["aic"]),
        )
        yield from section("Coefficients of the law", *coefficient_figures(law["coefficients"]))
        yield from _tests("law", law["tests"])
    if graduation := study["graduation"]:
        yield from section(
            "Graduation",
            number("Degrees of freedom", graduation["degrees_of_freedom"]),
            text("Smoothing", joined(f"{each:,.4g}" for each in graduation["smoothing"])),
        )
        yield from _tests("graduation", graduation["tests"])
