"""The mortality that each index hedge follows, on the scenarios of the book."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np

from app.core.arrays import Floats
from app.core.errors import InputError, listed, within
from app.core.models.ensemble.calibration import prior_correlation
from app.core.portfolios.hedges import IndexLeg
from app.core.reserving.expected.cohorts import Cohorts, SharedScenarios
from app.core.reserving.forces.fitted import FittedForce
from app.core.reserving.mortality.base import Mortality
from app.core.reserving.timeline import INSTANT
from app.core.runner import Runner
from app.db.store import Store
from app.resources.bases.fits import FitChoice
from app.resources.bases.groups import Groups, group_of
from app.resources.bases.mortality import FitMortality, StatedMortality, fit_behind
from app.resources.bases.prepared import PreparedBasis
from app.resources.fits.service import FIT
from app.resources.valuations.treaty_terms import IndexHedge, IndexSwap, QForward, Treaty


def _of_population(store: Store, name: str, groups: Groups) -> FitMortality:
    """It takes the forecast options that the basis has on its fit, since only then are the paths joint."""
    fits = [fit for each in groups.stated if (fit := fit_behind(each))]
    known = [[surface.name for surface in fit.stored(store).fit.surfaces] for fit in fits]
    found = [fit for fit, names in zip(fits, known, strict=True) if name in names]
    if not found:
        names = listed(list(dict.fromkeys(each for names in known for each in names)))
        detail = f"The basis's fits project {names}, and no population {name}. A fit's `references` are not projected."
        raise InputError(f"{detail} Fit the nation too, and give that fit as the `mortality`.", "/population")
    if len({(fit.fit_id, fit.forecast_options.model_dump_json()) for fit in found}) > 1:
        raise InputError(f"Several of the basis's forecasts have {name}. State one as the `mortality`.", "/population")
    return FitMortality(**{field: getattr(found[0], field) for field in FitChoice.model_fields} | {"population": name})


def _stated(store: Store, hedge: IndexHedge, basis: PreparedBasis, groups: Groups) -> StatedMortality:
    if hedge.mortality is not None:
        return hedge.mortality
    if hedge.population is not None:
        return _of_population(store, hedge.population, groups)
    if not basis.names:
        raise InputError("The basis has one mortality for all. Give the index's `population` or `mortality`.", "/group")
    return groups.stated[group_of(basis.names, hedge.group, "/group")]


def _credibility(store: Store, choice: FitChoice) -> float | None:
    """Of a fit's populations, on average. Only `auto` and `drifting_trend` have one."""
    shown = choice.stored(store).fit.parameters
    each = shown.get("populations", {"": shown}).values() if "credibility" in shown or "correlation" in shown else ()
    found = [own["credibility"] for own in each if "credibility" in own]
    return float(np.mean(found)) if found else None


def _as_lender(store: Store, index: StatedMortality, book: Groups) -> float | None:
    """The correlation that `auto` gives a scheme and its nation, if the index's data are among the `references` of
    every fit behind the book."""
    if (own := fit_behind(index)) is None or (nation := _credibility(store, own)) is None:
        return None
    fitted, gaps = store.brief(FIT, own.fit_id)["request"], []
    datasets = {each["dataset_id"] for each in fitted.get("populations") or [fitted]}
    for fit in filter(None, map(fit_behind, book.stated)):
        lenders = {each["dataset_id"] for each in store.brief(FIT, fit.fit_id)["request"]["references"] or ()}
        if not datasets <= lenders or (scheme := _credibility(store, fit)) is None:
            return None
        gaps.append(nation - scheme)
    return float(prior_correlation(np.array(gaps)).mean()) if gaps else None


def _leg(hedge: IndexHedge, group: int, mortality: Mortality) -> IndexLeg:
    now = mortality.start
    if isinstance(hedge, QForward):
        if hedge.year + 1 < now - INSTANT:
            raise InputError(f"The forward was settled at the end of {hedge.year}. Leave it out.", "/year")
        return IndexLeg.q_forward(group, hedge.age, hedge.year - now)
    assert isinstance(hedge, IndexSwap)
    if (began := hedge.began(now)) > INSTANT:
        raise InputError("The swap starts after the valuation date. Give one that has begun by then.", "/start")
    if began + hedge.term < -INSTANT:
        raise InputError("The swap has made its last payment. Leave it out.", "/term")
    if began < -INSTANT and hedge.survived is None:
        raise InputError("The swap has begun. Give the share of its cohort that has `survived` so far.", "/survived")
    return IndexLeg.survivor_swap(group, hedge.age, began, hedge.term, now % 1, hedge.survived or 1.0)


@dataclass(frozen=True)
class Indices:
    """`legs` are by the treaty's place. Their groups are numbered on from the basis's, and are these `groups`.

    `apart` holds the correlation with the book of each forecast that the basis does not have, and `correlations`
    the same by the treaty's place.
    """

    legs: dict[int, IndexLeg]
    groups: Groups
    first: int
    apart: dict[Hashable, float]
    correlations: dict[int, float]

    @classmethod
    def of(cls, store: Store, treaties: Sequence[Treaty], basis: PreparedBasis, book: Groups) -> Self:
        legs, found, apart, first = {}, list[Groups](), dict[Hashable, float](), len(book.stated)
        correlations = {}
        for place, hedge in ((place, each) for place, each in enumerate(treaties) if isinstance(each, IndexHedge)):
            with within(at := f"/treaties/{place}"):
                if not book.drivers or not all(isinstance(each, FittedForce) for each in book.drivers.values()):
                    raise InputError("An index hedge needs a basis on a fit, or on a fit's improvement.", "/type")
                own = Groups.of(store, [(_stated(store, hedge, basis, book), f"/{hedge.index_field}")], basis.day)
                if not own.drivers:
                    raise InputError("This group's mortality is not random, so it can hedge nothing.", "/group")
                [scenario], [mortality] = own.drivers, own.mortality
                if scenario in book.drivers and hedge.correlation is not None:
                    raise InputError("The index is on the basis's own forecast, whose paths are joint.", "/correlation")
                if scenario not in book.drivers:
                    stated = hedge.correlation
                    if (correlation := _as_lender(store, own.stated[0], book) if stated is None else stated) is None:
                        detail = "The index's forecast is not one of the basis's, so nothing says how the two move."
                        advice = "Give their `correlation`, or fit both with `auto`, with the nation as a reference."
                        raise InputError(f"{detail} {advice}", "/correlation")
                    if apart.setdefault(scenario, correlation) != correlation:
                        raise InputError("Hedges on one forecast must have the same correlation.", "/correlation")
                    correlations[place] = correlation
                known = [each.stated for each in found]
                if own.stated not in known:
                    found.append(Groups(own.stated, [at + own.pointers[0]], own.mortality))
                    known.append(own.stated)
                legs[place] = leg = _leg(hedge, first + known.index(own.stated), mortality)
                ages = leg.ages + mortality.age_shift
                if ((ages < mortality.first_age) | (ages >= mortality.limit)).any():
                    detail = f"The index has rates for the ages {mortality.first_age} to {mortality.last_age}."
                    raise InputError(detail, "/age")
        parts = [[getattr(each, name)[0] for each in found] for name in ("stated", "pointers", "mortality")]
        return cls(legs, Groups(*parts), first, apart, correlations)

    def prepared(self, runner: Runner) -> list[str]:
        """Makes the forecasters, and gives their warnings for the hedges' ages."""
        self.groups.prepare(runner)
        warnings = list[str]()
        for leg in (leg for leg in self.legs.values() if len(leg.ages)):
            with within(self.groups.pointers[place := leg.group - self.first], whole=True):
                warnings += self.groups.mortality[place].forecast_warnings(leg.ages[0], leg.ages[-1] + 1)
        return [type(text)(f"Of an index: {text}") for text in dict.fromkeys(warnings)]

    def _correlation(self, book: SharedScenarios) -> Floats | None:
        """A forecast that stands apart has its correlation with the sum of the book's, and is otherwise independent."""
        if not self.apart:
            return book.correlation
        own = np.eye(len(book.drivers)) if book.correlation is None else book.correlation
        stated = np.array(list(self.apart.values()))
        across = np.outer(own.sum(axis=1) / np.sqrt(max(own.sum(), 1e-12)), stated)
        return np.block([[own, across], [across.T, np.outer(stated, stated) + np.diag(1 - stated**2)]])

    def added_to(self, book: SharedScenarios) -> SharedScenarios:
        cohorts = dict(book.cohorts)
        for group, mortality in enumerate(self.groups.mortality, self.first):
            years = ceil(max(leg.edges[-1] for leg in self.legs.values() if leg.group == group))
            driver = self.groups.take([group - self.first]).drivers.popitem()[1]
            cohorts[group] = Cohorts(mortality, driver, mortality.first_age, mortality.first_age, years)
        return SharedScenarios(cohorts, self._correlation(book))
