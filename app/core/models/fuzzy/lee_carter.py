"""Fuzzy Lee-Carter: Y(x, t) = A(x) + B(x) K(t), where the data and the terms are fuzzy numbers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, Self, TypedDict

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.errors import InputError, listed
from app.core.models.axes import OTHERS, POSITION, FitGrid, FitParameters, GroupLayout
from app.core.models.base import About, Fit, Model
from app.core.models.cohort.forecasting import TermDynamics, forecaster_of
from app.core.models.cohort.lee_carter import LeeCarter
from app.core.models.cohort.terms import ApcTerms
from app.core.models.few_deaths import modelled_log_rates
from app.core.models.fuzzy.algebras import Algebra, FuzzyTerms, criterion, gain
from app.core.models.fuzzy.estimators import minimise
from app.core.models.fuzzy.fuzzification import fuzzify
from app.core.models.likelihood import poisson_scores
from app.core.models.regimes import Switches, Switching, columns_of, in_regime, spans
from app.core.notices import Note
from app.core.options import DEFAULT_ALPHA_CUTS, AlphaCuts, in_unit, level_key
from app.core.processes.random_walk import RandomWalk
from app.core.projection.assumptions import ArimaDynamics, RandomWalkDynamics
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface

# A line through fewer years leaves nothing to cover.
_LEAST_CELLS = 3
_WORST_MISFIT = 1.1


class AlphaCut(TypedDict):
    lower: Floats
    upper: Floats


class FuzzyParameters(TypedDict):
    """The centres, with each one's `spreads` by its name, and its `alpha_cuts` by alpha and then by name."""

    ax: Floats
    bx: Floats
    kt: Floats
    gain: float
    drift: float
    sigma: float
    spreads: dict[str, Floats]
    alpha_cuts: dict[str, dict[str, AlphaCut]]


class FuzzyLeeCarter(Model, Switching):
    """Lee-Carter with a spread on every term. Switches shape the spreads of the data, and leave one trend."""

    about = About(
        title="Fuzzy Lee-Carter",
        family="fuzzy",
        formula="Y(x,t) = A(x) ⊕ B(x) ⊗ K(t), for fuzzy log rates Y",
        source="Koissi and Shapiro (2006); Rossa, Socha and Szymański (2018), 1.5.3, 4 and 5",
        needs="Rates alone will do. Every age needs three years with data in each regime, and every year some data.",
        fuzzy=True,
        least_ages=2,
        least_years=4,
        forecast_options=("parameter_uncertainty", "lookback"),
        seconds=0.5,
    )

    type: Literal["fuzzy_lee_carter"] = "fuzzy_lee_carter"
    algebra: Algebra = "modified"
    """FLC, EFLC, MFLC, CFLC and QVLC of Rossa, Socha and Szymański (2018), in this order."""
    switches: Switches = Field([], json_schema_extra=in_unit("calendar year"))
    """The years at which fuzzification starts afresh, or "detect" for those that a test finds significant."""
    alpha_cuts: AlphaCuts = Field(DEFAULT_ALPHA_CUTS, title="Alpha-cuts")
    """The memberships at which the parameters' cuts are shown."""

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        super().resolve(surfaces)
        surface = surfaces[0]
        if (empty := np.isnan(surface.log_rates()).all(axis=0)).any():
            raise InputError(f"The years {listed(surface.years[empty].tolist())} have no data to fuzzify.", "/years")
        return self.with_regimes(surface, _LEAST_CELLS + 1)

    def _fuzzified(self, surface: Surface, switches: list[int]) -> Floats:
        """A switch year is fuzzified with the regime that it starts."""
        log_rates, blocks = modelled_log_rates(surface), []
        for span in spans(surface, switches):
            block = log_rates[:, columns_of(surface, span)][:, : -1 if span[1] in switches else None]
            with in_regime(span):
                if (thin := np.isfinite(block).sum(axis=1) < _LEAST_CELLS).any():
                    ages = listed(surface.ages[thin].tolist())
                    raise InputError(f"Ages {ages} have data in under {_LEAST_CELLS} years. Leave them out.", "/ages")
                blocks.append(fuzzify(block, weakest_norm=self.algebra == "triangular"))
        return np.concatenate(blocks, axis=1)

    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        surface, log_rates = surfaces[0], modelled_log_rates(surfaces[0])
        switches = self.find_switches(surface, runner)
        spreads, warnings = self._fuzzified(surface, switches.years), list(switches.warnings)
        crisp = LeeCarter(estimator="svd").resolve(surfaces).estimate(surfaces, runner)[0]
        a, b, k = crisp.terms.static, crisp.terms.loadings[:, 0], crisp.terms.indexes[0]
        start = FuzzyTerms(a, b, k, np.zeros_like(a), np.zeros_like(b), np.zeros_like(k))
        found = minimise(self.algebra, start, log_rates, spreads, runner)
        terms, centres = found.terms, found.terms.centres(self.algebra)
        error, least = (np.sqrt(np.nanmean((each - log_rates) ** 2)) for each in (centres, start.centres("modified")))
        if error > _WORST_MISFIT * least + 1e-6:
            warnings.append(
                f"This algebra's criterion pulls the centres from the data: they miss the log rates by {error:.3f} "
                f"in root mean square, and plain Lee-Carter by {least:.3f}. The modified algebra does not."
            )
        inside = np.abs(centres - log_rates) <= terms.spreads(self.algebra) + 1e-9
        measures = {
            "criterion": criterion(self.algebra, terms, log_rates, spreads),
            "share_within_spread": inside.sum() / np.isfinite(log_rates).sum(),
            "data_spreads": spreads,
            "fitted_spreads": terms.spreads(self.algebra),
        }
        log_likelihood, deviance = poisson_scores(surface, np.exp(centres))
        return Fit(
            surfaces=[surface],
            fitted_rates=[np.exp(centres)],
            parameters={**self._shown(terms), **switches.shown(), **measures},
            converged=crisp.converged and found.converged,
            # The likelihood is that of the centres, so the spreads are not counted.
            parameter_count=crisp.parameter_count,
            observations=int(np.isfinite(log_rates).sum()),
            log_likelihood=log_likelihood,
            deviance=deviance,
            iterations=found.iterations,
            warnings=warnings + crisp.warnings,
            state={"fuzzy_terms": vars(terms)},
        )

    def _shown(self, terms: FuzzyTerms) -> FuzzyParameters:
        pairs = {"ax": (terms.a, terms.a_spread), "bx": (terms.b, terms.b_spread), "kt": (terms.k, terms.k_spread)}
        walk = RandomWalk.estimate(terms.k[None])
        cuts = {
            level_key(alpha): {
                name: AlphaCut(lower=centre - (1 - alpha) * spread, upper=centre + (1 - alpha) * spread)
                for name, (centre, spread) in pairs.items()
            }
            for alpha in self.alpha_cuts
        }
        return {
            "ax": terms.a,
            "bx": terms.b,
            "kt": terms.k,
            "gain": gain(self.algebra),
            "drift": walk.drift[0],
            "sigma": np.sqrt(walk.covariance[0, 0]),
            "spreads": {name: spread for name, (_, spread) in pairs.items()},
            "alpha_cuts": cuts,
        }

    def layout(self, parameters: FitParameters, grid: FitGrid) -> GroupLayout:
        terms: GroupLayout = {"ax": (grid.age,), "bx": (grid.age,), "kt": (grid.year,)}
        cells: GroupLayout = dict.fromkeys(("data_spreads", "fitted_spreads"), (grid.age, grid.year))
        return terms | cells | {"spreads": terms, "alpha_cuts": {OTHERS: terms}, "switches": (POSITION,)}

    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
        surface, terms = fit.surfaces[0], FuzzyTerms(**fit.state["fuzzy_terms"])
        centres = ApcTerms("log", terms.a, gain(self.algebra) * terms.b[:, None], terms.k[None])
        term_dynamics = TermDynamics([centres], [RandomWalkDynamics()], ArimaDynamics())
        forecaster = forecaster_of(surface, term_dynamics, np.ones(len(surface.years)), options)
        history = np.array([terms.k, terms.k_spread])[:, -(options.lookback or 0) :]
        drifts = RandomWalk.estimate(history).drift

        def spreads(horizon: int) -> Floats:
            k, k_spread = history[:, -1:] + np.outer(drifts, np.arange(horizon + 1))
            carried = replace(terms, k=k, k_spread=np.maximum(k_spread, 0.0)).spreads(self.algebra)
            # Carried on, some algebras' spreads shrink to nothing, as if the far future were the better known.
            return np.maximum.accumulate(carried, axis=1)[:, 1:]

        forecaster.spreads = spreads
        forecaster.warnings.append(
            Note(
                "`fuzzy_band` shows how vague the rates are about the central path. It leaves out the risk in the "
                "trend, so future rates often fall outside it. Use quantiles for risk."
            )
        )
        return forecaster
