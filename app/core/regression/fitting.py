"""Fitting a regression: the split, the GLM, the network on top of it, and the balance (Wüthrich, 2019).

    N ~ Poisson(E · s · exp(xᵀβ + network(x) + c))

Each row has a count N, an exposure E, a standard rate s and covariates x. β is fitted first, and is held while the
network learns. Then c, one for each portfolio, restores its observed total. A GLM has neither of the last two terms.
"""

from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError, listed
from app.core.notices import Note
from app.core.processes.shocks import generator
from app.core.regression.experience import Experience
from app.core.regression.glm import fit_glm
from app.core.regression.network import Trained, Training, TrainingRows, output, split, train
from app.core.regression.predictor import Encoder, Predictor, Prepared
from app.core.regression.specification import Specification
from app.core.regression.standard import Standard
from app.core.runner import Runner

LEAST_NETWORK_ROWS = 50
_TEST_STREAM, _NETWORK_STREAM = 0, 1


@dataclass(frozen=True)
class Fitted:
    """`learning` are the rows that were fitted, and `prepared` their coding. `overall` is each portfolio's mean."""

    predictor: Predictor
    learning: Experience
    prepared: Prepared
    test: Experience
    overall: Floats
    trained: Trained | None
    warnings: list[str]


def divided(specification: Specification, table: Experience) -> tuple[Experience, Experience, list[str]]:
    """The exposed rows after their caps: those to learn from, and those held out."""
    warnings, capped = list[str](), {}
    for name, cap in (("counts", specification.max_count), ("exposures", specification.max_exposure)):
        if cap is not None and (over := int((getattr(table, name) > cap).sum())):
            capped[name] = np.minimum(getattr(table, name), cap)
            warnings.append(Note(f"{over:,} {name} were cut to {cap:g}."))
    table = replace(table, **capped)
    exposed = table.exposures > 0
    if not exposed.all():
        warnings.append(Note(f"{(~exposed).sum():,} row(s) have no exposure, and are left out."))
    held = split(generator(specification.seed, _TEST_STREAM), len(table), specification.test_fraction)
    return table.take(exposed & ~held), table.take(exposed & held), warnings


def balance_of(groups: Ints, counts: Floats, expected: Floats) -> Floats:
    """The log factors that give each group its observed total."""
    return np.log(np.bincount(groups, counts) / np.bincount(groups, expected))


def fit_regression(
    specification: Specification, table: Experience, standard: Standard | None, runner: Runner
) -> Fitted:
    learning, test, warnings = divided(specification, table)
    model, counts = specification.model, learning.counts
    if not counts.any():
        raise InputError("The rows to learn from have no events, so no rate can be fitted.", "/experience_id")
    if (model.type != "glm" or specification.scan_interactions) and len(learning) < LEAST_NETWORK_ROWS:
        detail = f"A network needs {LEAST_NETWORK_ROWS} rows to learn from, and there are {len(learning)}."
        raise InputError(detail, "/experience_id")
    encoder = Encoder.learn(specification, standard, learning)
    rows = encoder.prepare(learning)
    warnings += [] if standard is None else standard.warnings(learning)
    totals = np.bincount(rows.portfolio, counts)
    if empty := [name for name, total in zip(encoder.portfolio_names, totals, strict=True) if not total]:
        raise InputError(f"Portfolio {listed(empty)} has no events to learn from. Merge it with another.", "/portfolio")

    base = learning.exposures * rows.standard_rates
    overall = balance_of(rows.portfolio, counts, base)
    start = np.outer(overall, np.arange(len(rows.names)) == 0).ravel()
    with runner.part(0.0, 0.1 if isinstance(model, Training) else 1.0):
        predictor = Predictor(encoder, fit_glm(rows.matrix, counts, base, start, runner))
    if not isinstance(model, Training):
        return Fitted(predictor, learning, rows, test, overall, None, warnings)

    rng, levels = generator(specification.seed, _NETWORK_STREAM), [len(each.levels) for each in encoder.codings]
    every = TrainingRows(*encoder.inputs(rows), counts, learning.exposures * predictor.glm_rates(rows))
    aside = split(rng, len(learning), model.validation_fraction)
    training, validation = every.take(np.flatnonzero(~aside)), every.take(np.flatnonzero(aside))
    with runner.part(0.1, 1.0):
        trained = train(training, validation, list(filter(None, levels)), model, rng, runner)
    expected = every.expected * np.exp(output(trained.weights, every.numbers, every.codes))
    predictor = replace(predictor, weights=trained.weights, balance=balance_of(rows.portfolio, counts, expected))
    warnings += trained.warnings("the GLM" if model.type == "cann" else "one rate for all")
    return Fitted(predictor, learning, rows, test, overall, trained, warnings)
