"""The figures of studies, regressions, backtests and diagnostics."""

from collections.abc import Iterator
from statistics import median

from app.core.arrays import Json
from app.db.store import Store
from app.formats.exports.report import ReportFigure
from app.labels import people
from app.resources.diagnostics.long_memory import leading_estimator
from app.resources.reports.figures import (
    Figures,
    Lister,
    count,
    money,
    number,
    percent,
    section,
    text,
    years,
    yes_or_no,
)
from app.resources.reports.words import heading, in_percent, joined, span, spoken

# Longer lists are left to the tables.
_MOST_LISTED = 30
_MOST_KEY_POPULATIONS = 2
_TESTS = ("chi_square", "deviance", "signs", "runs", "serial_correlation", "cumulative_deviations", "largest_deviation")
_ESTIMATE_ERROR = "± one standard error"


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


def _coefficients(rows: list[Json]) -> list[ReportFigure | None]:
    return [
        number(
            ", ".join(filter(None, (row.get("portfolio"), row["term"], row["level"]))),
            row["estimate"],
            _ESTIMATE_ERROR if row["standard_error"] else None,
            error=row["standard_error"],
        )
        for row in (rows if len(rows) <= _MOST_LISTED else ())
    ]


def _study(_: Store, study: Json) -> Figures:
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
    for row in study["groups"] if len(study["groups"]) <= _MOST_LISTED else ():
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
        yield from section("Coefficients of the law", *_coefficients(law["coefficients"]))
        yield from _tests("law", law["tests"])
    if graduation := study["graduation"]:
        yield from section(
            "Graduation",
            number("Degrees of freedom", graduation["degrees_of_freedom"]),
            text("Smoothing", joined(f"{each:,.4g}" for each in graduation["smoothing"])),
        )
        yield from _tests("graduation", graduation["tests"])


def _regression(_: Store, regression: Json) -> Figures:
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
    yield from section("Coefficients, on the log scale", *_coefficients(glm.get("coefficients", [])))


def _backtest(_: Store, backtest: Json) -> Figures:
    request, rows = backtest["request"], backtest["leaderboard"]
    scored = [(row["label"], row["scores"]) for row in rows if row["scores"]]
    yield from section(
        "Backtest",
        text(
            "Best model", backtest["best"] or "None: every model failed", f"By {spoken(request['rank_by'])}", key=True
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
    yield from section("Models that failed", *(text(row["label"], row["reason"]) for row in rows))


def _hurst(found: list[Json], of: str, key: bool) -> Iterator[ReportFigure | None]:
    known = [each["hurst"] for each in found if each["hurst"] is not None]
    alone = found[0]["interval"] if len(found) == 1 else None
    note = "With its 95% interval" if alone else "The median over the ages" if len(found) > 1 else None
    significant = sum(each["p_value"] <= 0.05 for each in found)
    yield number(f"Hurst exponent {of}", median(known) if known else None, note, interval=alone, key=key)
    yield number(f"Mean without long memory {of}", median(each["null_mean"] for each in found))
    yield count(f"Series with long memory at the 5% level {of}", significant, f"Of {len(found)}", key=key)


def _long_memory(results: list[Json]) -> Figures:
    tested = [row for row in results if row["estimates"]]
    yield from section("Test", count("Series tested", len(tested), key=True))
    estimators = list(dict.fromkeys(name for row in tested for name in row["estimates"]))
    leading = leading_estimator(results)
    for place, population in enumerate(dict.fromkeys(row["population"] for row in tested)):
        own = [row["estimates"] for row in tested if row["population"] == population]
        for estimator in estimators:
            if found := [each[estimator] for each in own if estimator in each]:
                of = f"({', '.join(filter(None, (people(population), spoken(estimator))))})"
                key = estimator == leading and place < _MOST_KEY_POPULATIONS
                yield from section(f"Estimator: {spoken(estimator)}", *_hurst(found, of, key))


def _switching_points(results: list[Json], common: list[Json]) -> Figures:
    yield from section(
        "Test",
        count("Series tested", sum(row["statistic"] is not None for row in results), key=True),
        count("Series with a significant switch", sum(bool(row["switches"]) for row in results), key=True),
    )
    for place, own in enumerate(common):
        for scan, label in (("trend_break", "the trend"), ("pooled", "the pooled ranks")):
            found, whose = own[scan], f" ({people(own['population'])})" * (len(common) > 1)
            switches = joined(str(each["year"]) for each in found["switches"])
            yield from section(
                f"Population: {own['population']}" if own["population"] else "The series",
                text(f"Switches in {label}{whose}", switches, key=place < _MOST_KEY_POPULATIONS),
                text(f"Likeliest switch in {label}", str(found["year"])),
                number(f"P-value of a switch in {label}", found["p_value"]),
            )


def _diagnostic(_: Store, diagnostic: Json) -> Figures:
    yield from section("Test", text("Tested for", heading(diagnostic["test"]), key=True))
    if diagnostic["test"] == "long_memory":
        yield from _long_memory(diagnostic["results"])
    else:
        yield from _switching_points(diagnostic["results"], diagnostic.get("common") or [])


LISTERS: dict[str, Lister] = {
    "study": _study,
    "regression": _regression,
    "backtest": _backtest,
    "diagnostic": _diagnostic,
}
