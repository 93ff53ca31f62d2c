"""The events that a mortality, a basis or a set of lapses expects in each cell of a study."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import InputError, listed, within
from app.core.life_tables.mortality_table import MortalityTable
from app.core.notices import Note, prefixed
from app.core.reserving.expected.layout import SPENT
from app.core.reserving.mortality.base import ULTIMATE, Mortality, concerning, hazard, no_rate
from app.core.reserving.policies.assumptions import Lapses, ProductAssumptions, by_year
from app.core.sexes import stated_sex
from app.core.studies.cells import ISSUE_AGE, StudyCells
from app.core.studies.lives import DEATH, LAPSES, Lives
from app.db.store import Store
from app.formats.cells.names import SEX, folded
from app.problems import NotFound
from app.resources.bases.by_age import ByAge
from app.resources.bases.groups import crossed_sex, group_of
from app.resources.bases.improvement import NoImprovement
from app.resources.bases.mortality import FitMortality, StatedMortality, TableMortality
from app.resources.bases.products import layered, unlisted, with_tables
from app.resources.bases.resolving import stated_by_group, stored_request
from app.resources.bases.studies import StudyMortality
from app.resources.records.service import factor_named
from app.resources.studies.axes import AGE_WIDTH
from app.resources.studies.observed import StudyData
from app.resources.studies.schemas import ExpectedLapses, ExpectedOnBasis, StudyRequest
from app.resources.tables.service import load_table

_BY_FORCE = "Expected events are central exposure times the force, which is constant within each year of age."
_SELECT = "The select period runs from the issue, by policy years, as in a valuation."
_AGE_BASES = {
    "last_birthday": "The table is entered at the age last birthday at issue, and moves on at each anniversary.",
    "reached_in_year": "Each of the table's rates runs from half a year before its age to half a year after.",
}
_FEW_LIVES, _MOST_AT_ONCE = 20, 0.25


@dataclass(frozen=True)
class Expectation:
    """Mortality or lapses: one for all under the name None, and others for levels of the `factor`."""

    factor: str | None
    mortality: dict[str | None, tuple[ByAge, str]]
    lapses: dict[str | None, Lapses | None]


def _by_age(store: Store, stated: StatedMortality, pointer: str) -> tuple[ByAge, str]:
    with within(pointer):
        if not isinstance(stated, ByAge):
            raise InputError("A diffusion describes one life's future, and has no rates by age to compare with.")
        if isinstance(stated, StudyMortality) and stated.improvement is None:
            # To compare with an earlier study as it stands is how improvement is measured.
            stated = stated.model_copy(update={"improvement": NoImprovement()})
        try:
            # This reads its tables or its fit, so that an unknown one is refused before the job is accepted.
            stated.last_year(store)
            return stated.with_defaults(store), pointer
        except NotFound as absent:
            faults = [each.model_copy(update={"pointer": pointer + (each.pointer or "")}) for each in absent.faults]
            raise NotFound(absent.detail, faults) from None


def _lapses(store: Store, request: StudyRequest, source: StudyData) -> Expectation:
    expected = request.expected
    if request.decrement not in LAPSES:
        raise InputError(f"Lapses cannot be expected of the decrement {request.decrement}.", "/expected")
    if "policy_year" not in source.axes or request.rate_year == "age":
        raise InputError("Lapse rates go by policy year, so the study and its `rate_year` must too.", "/expected")
    products: dict[str | None, ProductAssumptions] = {}
    if isinstance(expected, ExpectedOnBasis):
        basis = stored_request(store, expected.basis_id)
        products = {None: basis.general} | {code: layered(each, basis.general) for code, each in basis.products.items()}
    else:
        assert isinstance(expected, ExpectedLapses)
        with within("/expected"):
            products[None] = with_tables(store, ProductAssumptions(lapses=expected.lapses))
    lapses = {code: each.lapses if isinstance(each.lapses, Lapses) else None for code, each in products.items()}
    if not any(lapses.values()):
        raise InputError("The basis has no lapses.", "/expected/basis_id")
    if all(each == lapses[None] for each in lapses.values()):
        return Expectation(None, {}, {None: lapses[None]})
    with within("/expected/basis_id"):
        if not (columns := [name for name in source.factors if folded(name) in ("product", "productcode")]):
            raise InputError("The basis has lapses by product, so the records need a column `product`.")
    return Expectation(columns[0], {}, lapses)


def expectation_of(store: Store, request: StudyRequest, source: StudyData) -> Expectation | None:
    if (expected := request.expected) is None:
        return None
    if isinstance(expected, ExpectedLapses) or (isinstance(expected, ExpectedOnBasis) and request.decrement != DEATH):
        return _lapses(store, request, source)
    if request.decrement != DEATH:
        raise InputError(f"Mortality cannot be expected of the decrement {request.decrement}.", "/expected")
    if "age" not in source.axes:
        raise InputError("Expected deaths need ages, and there are none.", "/expected")
    on_basis = isinstance(expected, ExpectedOnBasis)
    given = stored_request(store, expected.basis_id).mortality if isinstance(expected, ExpectedOnBasis) else expected
    with within("/expected", whole=True):
        groups = stated_by_group(given)
    found = [
        _by_age(store, each, "/expected/basis_id" if on_basis else at.replace("/mortality", "/expected", 1))
        for each, at in groups
    ]
    if on_basis:
        found = [(each.model_copy(update={"year": None}), at) for each, at in found]
    if not isinstance(given, dict):
        return Expectation(None, {None: found[0]}, {})
    with within("/expected_by"):
        factor = factor_named(request.expected_by, source.factors, source.aliases)
    return Expectation(factor, dict(zip(given, found, strict=True)), {})


def _years(store: Store, stated: ByAge, cells: StudyCells) -> tuple[Ints, list[str]]:
    if "year" in cells.keys:
        ignored = stated.year is not None and stated.needs_date(store)
        return cells.keys["year"], [
            Note("The expected rates are those of each calendar year, whatever `year` says.")
        ] * ignored
    if stated.year is None and stated.needs_date(store):
        raise InputError("These rates go by calendar year, and the study has none. Give `year`.", "/year")
    return np.full(len(cells), stated.year or 0), []


def _tables(store: Store, stated: ByAge, ages: Ints) -> list[tuple[MortalityTable, Bools]]:
    """Each table that it reads, with which of these ages it is for."""
    if not isinstance(stated, TableMortality):
        return []
    table, everywhere = load_table(store, stated.table_id, stated.column), np.ones(len(ages), bool)
    if (below := stated.below) is None:
        return [(table, everywhere)]
    younger = ages + stated.age_shift < below.age
    return [(table, ~younger), (load_table(store, below.table_id or stated.table_id, below.column), younger)]


def _hazards(mortality: Mortality, own: Ints, ages: Ints, years: Ints, selected: Ints) -> Floats:
    """At the mortality's `ages`, for lives of their `own`."""
    covered = (ages >= mortality.first_age) & (ages < mortality.limit)
    hazards = np.full(len(ages), np.inf)
    if covered.any():
        hazards[covered] = mortality.hazards(ages[covered], years[covered], selected[covered], None)[:, 0]
    if (gaps := np.flatnonzero(np.isnan(hazards))).size:
        age, since = int(ages[gaps[0]]), int(selected[gaps[0]])
        year = int(years[gaps[0]]) if mortality.dated else None
        raise no_rate(mortality.source, age, year, age - since if since < mortality.select_period else None)
    if (beyond := hazards >= SPENT).any():
        detail = f"The {mortality.source} has no rate, or a q of 1, at age {listed(np.unique(own[beyond]).tolist())}."
        raise InputError(f"{detail} Leave these out with `ages`.")
    return hazards


def _year_of_age(
    store: Store, stated: ByAge, mortality: Mortality, cells: StudyCells, own: Ints, years: Ints
) -> Floats:
    """The mean force over the year of age `own`, in each cell's calendar year and policy year."""
    since = cells.keys.get("policy_year", np.full(len(cells), ULTIMATE + 1)) - 1
    ages = own + mortality.age_shift + 0.0
    if mortality.last_birthday and ISSUE_AGE in cells.keys:
        ages = cells.keys[ISSUE_AGE] + since + mortality.age_shift + 0.0
    forces, whole = np.zeros(len(cells)), np.floor(ages).astype(np.int64)
    for at, weights in ((whole, 1 - ages % 1), (whole + 1, ages % 1)):
        selected = np.where(since >= mortality.select_period, ULTIMATE, since)
        needed = weights > 0
        forces[needed] += weights[needed] * _hazards(mortality, *(each[needed] for each in (own, at, years, selected)))
    return forces


def _check_newly_selected(lives: Lives) -> None:
    """Lives who all enter on the first day were there when the study began, and were selected long before."""
    share = (lives.entries == lives.entries.min()).mean()
    if lives.dated and len(lives) > _FEW_LIVES and share > _MOST_AT_ONCE:
        detail = f"The records have no `issue_date`, and {share:.0%} of them enter on their first day, so are not newly"
        raise InputError(f"{detail} selected. Upload them with it, or set `select` to false.", "/select")


def _forces(store: Store, stated: ByAge, cells: StudyCells, knows_issue: bool) -> tuple[Floats, Mortality, list[str]]:
    years, warnings = _years(store, stated, cells)
    start = int(years.min())
    if isinstance(stated, FitMortality) and start < (earliest := int(stated.stored(store).surface.years[0])):
        raise InputError(f"The fit starts in {earliest}, and the study in {start}. Start the `period` later.")
    # A fit's past years have their fitted rates, whatever the start.
    start = max(start, stated.first_year(store)) if isinstance(stated, FitMortality) else start
    mortality = stated.built(store, start)
    forces, widths = np.zeros(len(cells)), cells.keys.get(AGE_WIDTH, np.ones(len(cells), np.int64))
    for step in range(widths.max()):
        inside = step < widths
        own = cells.keys["age"][inside] + step
        forces[inside] += (
            _year_of_age(store, stated, mortality, cells.take(inside), own, years[inside]) / widths[inside]
        )
    ages = cells.keys["age"] + mortality.age_shift
    warnings += concerning(mortality.caveats, ages.min(), (ages + widths).max(), years.max() + 1 - start)
    if mortality.select_period and "policy_year" not in cells.keys:
        warnings.append(Note("There are no policy years, so the select table's ultimate rates are expected."))
    elif mortality.select_period and not knows_issue:
        warnings.append("There is no issue_date, so each life is taken as selected at its first entry.")
    if getattr(stated, "duration", None) is not None:
        warnings.append(Note("Select rates follow each record's own duration, whatever `duration` says."))
    return forces * mortality.multiplier, mortality, [prefixed("In `expected`: ", text) for text in warnings]


def _lapse_rates(expectation: Expectation, level: str | None, cells: StudyCells) -> Floats:
    if (lapses := expectation.lapses.get(level, expectation.lapses[None])) is None:
        return np.zeros(len(cells))
    return np.array(by_year(lapses.rate)).take(cells.keys["policy_year"] - 1, mode="clip")


def _sexes(source: StudyData, factor: str | None, level: str | None) -> list[str]:
    """The groups of the lives that one mortality is for."""
    table = source.table
    if level is not None and (stated_sex(level) or factor not in table.labels):
        return [level]
    own = table.columns[factor] == table.labels[factor].index(level) if factor and level else slice(None)
    columns = (name for name in table.labels if folded(name) in map(folded, ("sex", *SEX)))
    return [table.labels[name][int(code)] for name in columns for code in np.unique(table.columns[name][own])]


def with_expected(
    store: Store, expectation: Expectation, source: StudyData, cells: StudyCells, accepted: Collection[str]
) -> tuple[StudyCells, list[str], list[str]]:
    """The cells with their expected events, then conventions and warnings."""
    rates: Floats = np.zeros(len(cells))
    conventions, warnings = list[str](), list[str]()
    factor, names = expectation.factor, [name for name in expectation.mortality if name is not None]
    places = cells.keys[factor] if factor else np.zeros(len(cells), np.int64)
    for place in np.unique(places):
        level, own = cells.labels[factor][place] if factor else None, places == place
        if expectation.lapses:
            rates[own] = _lapse_rates(expectation, level, cells.take(own))
            warnings += unlisted(level, {code: ProductAssumptions() for code in expectation.lapses if code})
            continue
        try:
            name = names[group_of(names, level, "")] if factor else None
        except InputError:
            raise InputError(
                f"{factor} has the level {level}, and `expected` only: {listed(names)}.", "/expected"
            ) from None
        stated, pointer = expectation.mortality[name]
        with within(pointer, whole=pointer.endswith("/basis_id")):
            knows_issue = source.lives is None or source.lives.knows_issue
            rates[own], mortality, notes = _forces(store, stated, cells.take(own), knows_issue)
            if source.lives is not None and mortality.select_period and not knows_issue:
                _check_newly_selected(source.lives)
        for text in (text for sex in _sexes(source, factor, level) for text in crossed_sex(sex, mortality.sex)):
            if "other_sex" not in accepted:
                raise InputError(f'{text} Give `expected` for each sex, or add "other_sex" to `accept`.', "/expected")
            warnings.append(text)
        warnings += notes
        conventions += [_BY_FORCE] + [_SELECT] * bool(mortality.select_period)
        bases = [table.age_basis for table, _ in _tables(store, stated, cells.keys["age"])]
        conventions += [_AGE_BASES[basis] for basis in bases if basis != "exact"]
    exposure = "exposure"
    if expectation.lapses and source.lives is not None:
        # Lapses may fall at a year's end or all through it, and this measure suits both.
        exposure, conventions = "initial_exposure", ["Expected lapses are initial exposure times the yearly rate."]
    elif expectation.lapses:
        rates, conventions = hazard(rates), ["Expected lapses are central exposure times −ln(1 − the yearly rate)."]
    if expectation.mortality and "rating" in map(folded, source.factors):
        warnings.append(Note("The column rating is a factor like any other, and does not multiply the expected rates."))
    sums = {"expected": rates * cells.sums[exposure]}
    if "amount_deaths" in cells.sums:
        sums["amount_expected"] = rates * cells.sums[f"amount_{exposure}"]
        spread = cells.sums["square_exposure"] / np.maximum(cells.sums["amount_exposure"], 1e-300)
        sums["square_expected"] = sums["amount_expected"] * spread
    return replace(cells, sums=cells.sums | sums), list(dict.fromkeys(conventions)), warnings
