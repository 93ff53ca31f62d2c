"""The populations of one fit: each one's own forecast, what it borrows, and what its kin share.

    forecast = (1 − s) own + s (anchor + deviation) − (1 − (1 − κ)^h) max(level − anchor's level, 0)

The borrowed share s is 0.3 for a large population with a long history, and rises to 1 as its credibility falls. κ is
the convergence, times that credibility: a scheme keeps its level. This construction is the project's own.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.models.ensemble.blending import Blend
from app.core.models.ensemble.disruptions import Disruptions
from app.core.models.ensemble.filtering import FilteredStates, project, run_filter
from app.core.models.ensemble.kinship import families, kept_together, lends_to, stated_sex
from app.core.models.ensemble.lending import Anchor
from app.core.models.ensemble.observations import WorkingResponses
from app.core.models.ensemble.oldest_ages import steadied
from app.core.models.ensemble.stall import stall_variance
from app.core.models.ensemble.state_space import Volatilities
from app.core.processes.shocks import generator
from app.core.runner import Runner
from app.core.surface import Surface

REFERENCE = Volatilities(step=0.01, period_trend=0.012, cohort_trend=0.007)
BASIS_RISK = Volatilities(step=0.007, period_trend=0.002, cohort_trend=0.0)
_OWN_SHARE = 0.7


@dataclass(frozen=True)
class Loan:
    """`lenders` names those in the anchor. `convergence` is the yearly share of an excess over it that is closed."""

    anchor: Anchor
    lenders: list[str]
    share: float
    convergence: float
    deviation: FilteredStates

    @classmethod
    def to(
        cls,
        own: Blend,
        anchor: Anchor,
        lenders: list[str],
        convergence: float,
        runner: Runner,
        earlier: FilteredStates | None = None,
    ) -> Self:
        seen = WorkingResponses.relative_to(own.surface, anchor.past, anchor.known)
        deviation = run_filter(own.space, BASIS_RISK, seen, own.disruptions, runner, earlier, relative=True)
        # Lenders that know less than the borrower does have little to lend.
        trust = min(anchor.credibility / own.credibility, 1.0)
        return cls(anchor, lenders, trust * (1 - _OWN_SHARE * own.credibility), convergence, deviation)

    def reliance(self, own: Blend) -> float:
        """The share of the borrower's uncertainty that is its lenders'."""
        return self.share * (1 - own.credibility)


def _loan(
    own: Blend, peers: list[Blend], references: Sequence[Blend], convergence: float, runner: Runner
) -> Loan | None:
    """From the other populations and the references of its own sex, or failing those from all the references."""
    sex = stated_sex(own.surface.name)
    lending = [references[place] for place in lends_to(own.surface.name, [each.surface.name for each in references])]
    alike = any(stated_sex(each.surface.name) == sex for each in lending)
    lenders = [*(each for each in peers if stated_sex(each.surface.name) == sex), *lending]
    if not lenders:
        return None
    anchor, names = Anchor.of(lenders, len(own.surface.years)), [each.surface.name for each in lenders]
    return Loan.to(own, anchor, names, convergence * own.credibility * anchor.credibility * alike, runner)


@dataclass(frozen=True)
class Joint:
    blends: list[Blend]
    references: list[Blend]
    loans: list[Loan | None]
    convergence: float

    @classmethod
    def of(
        cls,
        surfaces: Sequence[Surface],
        references: Sequence[Surface],
        members: Mapping[str, Volatilities],
        shock_years: list[int] | None,
        convergence: float,
        runner: Runner,
    ) -> Self:
        """The references end in the surfaces' last year."""
        every, count = [*surfaces, *references], len(surfaces)
        seen = [WorkingResponses.of(surface) for surface in every]
        if shock_years is None:
            found = [Disruptions.found_in(each, surface.years) for each, surface in zip(seen, every, strict=True)]
            found[:count] = Disruptions.shared(found[:count], np.array([each.credibility() for each in seen[:count]]))
        else:
            found = [Disruptions.stated(np.isin(surface.years, shock_years)) for surface in every]
        blends = []
        for number, surface in enumerate(every):
            with runner.part(0.8 * number / len(every), 0.8 * (number + 1) / len(every)):
                chosen = members if number < count else {"reference": REFERENCE}
                blends.append(Blend.of(surface, chosen, seen[number], found[number], runner))
        with runner.part(0.8, 1.0):
            return cls._lending(blends[:count], blends[count:], convergence, runner)

    @classmethod
    def _lending(cls, blends: list[Blend], references: list[Blend], convergence: float, runner: Runner) -> Self:
        loans: list[Loan | None] = [None] * len(blends)
        for family in families([each.surface.name for each in blends]):
            peers = [each for position, each in enumerate(blends) if position not in family]
            for position in family:
                with runner.part(position / len(blends), (position + 1) / len(blends)):
                    loans[position] = _loan(blends[position], peers, references, convergence, runner)
        return cls(blends, references, loans, convergence)

    def under(self, reweighed: Callable[[Blend], Disruptions], runner: Runner) -> Self:
        """With other weights on the recent years of every population and reference."""
        blends, references = (
            [each.under(reweighed(each), runner) for each in part] for part in (self.blends, self.references)
        )
        return self._lending(blends, references, self.convergence, runner)

    def a_year_on(self, surfaces: Sequence[Surface], runner: Runner) -> Self:
        """With one more year, which is simulated and so has no shock.

        The lenders are taken to have the borrower's own surprise as far as its deaths show it. The rest of theirs is
        drawn, the same for all, from a seed that the new rates give.
        """
        rng = generator(zlib.crc32(surfaces[0].rates[:, -1].tobytes()))
        blends, loans, normals = [], [], rng.standard_normal(len(surfaces[0].ages))
        for known, loan, surface in zip(self.blends, self.loans, surfaces, strict=True):
            seen, calm = WorkingResponses.of(surface), known.disruptions.with_calm_year()
            own = Blend.of(surface, known.members, seen, calm, runner, list(known.filters))
            if loan is not None:
                expected = own.space.log_rates(own.space.advance(known.states[:, -1]))
                shown = own.credibility * (own.fitted[:, -1] - expected)
                drawn = np.sqrt(1 - own.credibility**2) * (loan.anchor.surprise_root @ normals)
                anchor = loan.anchor.after(own.space, shown + drawn)
                loan = Loan.to(own, anchor, loan.lenders, loan.convergence, runner, loan.deviation)
            blends.append(own)
            loans.append(loan)
        return replace(self, blends=blends, loans=loans)

    def _alone(self, population: int, origins: Ints, horizon: int) -> Floats:
        own, loan = self.blends[population], self.loans[population]
        states = own.states[:, origins]
        if loan is None:
            return project(own.space, states, horizon)
        anchor, known = loan.anchor.states[:, origins], loan.anchor.known[origins]
        states = states + loan.share * known * (anchor + loan.deviation.states[:, origins] - states)
        excess = known * np.maximum((states - anchor)[own.space.level], 0)
        closed = 1 - (1 - loan.convergence) ** np.arange(horizon + 1)
        paths = project(own.space, states, horizon) - closed[:, None, None] * excess
        if any(stated_sex(name) != stated_sex(own.surface.name) for name in loan.lenders):
            return paths
        lenders = project(own.space, loan.anchor.pooled[:, origins], horizon)
        # Lenders that know less than the borrower does have little to steady it with.
        trust = known * min(loan.anchor.credibility / own.credibility, 1.0)
        return paths + trust * (steadied(paths, lenders, own.space.ages) - paths)

    def outlook(self, origins: Ints, horizon: int) -> Floats:
        """Central log rates [population, year, row, origin], from each of these columns to `horizon` years after it."""
        paths = np.array([self._alone(population, origins, horizon) for population in range(len(self.blends))])
        names, sizes = [each.surface.name for each in self.blends], np.array([each.credibility for each in self.blends])
        for family in families(names):
            if len(family) > 1:
                paths[family] = kept_together(paths[family], [names[each] for each in family], sizes[family])
        return paths

    def paths(self, horizon: int) -> Floats:
        """Central log rates [population, row, year], from the last fitted year on."""
        return self.outlook(np.array([-1]), horizon)[..., 0].transpose(0, 2, 1)

    def fitted(self, population: int) -> tuple[Floats, float]:
        """Log rates [row, year], and their effective number of parameters."""
        own, loan = self.blends[population], self.loans[population]
        if loan is None:
            return own.fitted, own.leverage
        gap = loan.anchor.known * (loan.anchor.past + loan.deviation.fitted - own.fitted)
        return own.fitted + loan.share * gap, own.leverage + loan.share * (loan.deviation.leverage - own.leverage)

    def stall_variance(self, population: int) -> float:
        """A scheme has that of the nation whose trend it takes."""
        own, loan = self.blends[population], self.loans[population]
        [family] = (each for each in families([each.surface.name for each in self.blends]) if population in each)
        borrowed = 0.0 if loan is None else loan.reliance(own) * loan.anchor.stall_variance
        return stall_variance(own, [self.blends[each] for each in family]) + borrowed

    def uncertainty(self, population: int) -> tuple[Floats, Floats]:
        """The covariances of the last state and of a year's innovations.

        A population that cannot tell its own trend has its lenders' uncertainty, and basis risk besides.
        """
        own, loan = self.blends[population], self.loans[population]
        if loan is None:
            return own.covariance, own.noise
        reliance = loan.reliance(own)
        borrowed = loan.anchor.covariance + loan.deviation.covariance
        covariance = own.covariance + reliance * (borrowed - own.covariance)
        return covariance, own.noise + reliance * own.space.noise(BASIS_RISK)
