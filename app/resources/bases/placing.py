"""Whether a basis can value policies, and what to say of how it does.

A quote, a batch, a reserve and a book are all judged here. Each test suits a column and a single number alike.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from math import inf
from typing import Any, NamedTuple

import numpy as np

from app.core.notices import Note
from app.core.projection.doubts import refusal_of
from app.core.reserving.expected.layout import table_age
from app.core.reserving.policies.assumptions import Lapses, ProductAssumptions, by_year
from app.core.reserving.policies.book import DISABILITY, FIELDS, LAST_SURVIVOR, UNIT_LINKED, Book, Column, anywhere
from app.core.reserving.policies.streams import has_spouse, holds_savings, is_pension
from app.core.reserving.timeline import INSTANT
from app.resources.bases.doubts import UNLIKELY_RATE, as_percentage
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.spouses import unsettled

_RATES = [name for name, field in FIELDS.items() if field.unit == "rate" and name != "volatility"]
# What a request has besides a basis is told to `findings` along with the doubts that it accepts.
WITH_SCENARIOS, WITH_STATUTORY, BY_THIELE = "with scenarios", "with a statutory reserve", "by Thiele's equations"
_ENDLESS = "Some lives may outlive the years for which this mortality is followed. They are taken to die then."
_JUST_SELECTED = Note("A life with no `duration` is taken as just selected. `select: false` gives ultimate rates.")
_NO_VOLATILITY = (
    "A floor or a cap on inflation is an option, whose value depends on how much inflation varies. "
    "Give the basis's `inflation.volatility`, which may be 0."
)
_NO_FUND_VOLATILITY = (
    "A guarantee's value depends on how much the fund varies. "
    "Give a `volatility`, which may be 0, in the policy or its `account`. A best estimate may take scenarios instead."
)
_NO_RESERVE = (
    "The surrender value is a share of the statutory reserve, which only a valuation or a profit test with `statutory` "
    "has. Give `statutory` there, or other lapses here."
)
_SURVIVOR_WAITS = Note(
    "A deferred last_survivor pays a survivor only from the end of the deferral. "
    "For a member whose spouse is paid at once, or not at all, use an annuity with a `spouse`."
)
_NOT_REVALUED = Note("An indexed income rises only once it is in payment. `revalued` makes it rise while deferred too.")
_AS_IT_STANDS = Note("An indexed income's `amount` is that at time 0, with all past inflation in it.")
_EXPIRED = Note("A policy whose duration is beyond its term is worth nothing.")
_NO_SURRENDER_VALUE = (
    "The policy holds savings, and its lapses do not say what is paid on surrender. "
    "Set `lapses.surrender_value`, which may be 0, or give its product other lapses."
)
_NO_LATER_VALUES = (
    "The policy's `surrender_value` is today's, and its lapses do not say what the later ones are. "
    "Set `lapses.surrender_value`, which may be 0."
)
_FOR_PROTECTION = (
    "The policy is pure protection, and the basis's general lapses have a surrender value. "
    "Set their `surrender_for` to savings or all, or give its product other lapses."
)
_LIKE_A_SHARE = "The surrender value is 1 at most, in money. For shares, set `surrender_value_of` to sum_assured."
_NO_SUM_ASSURED = (
    "The surrender value is a share of the sum assured, and a deferred income has none. "
    "Give its product `lapses.surrender_value` in money."
)


class Finding(NamedTuple):
    """What to say of the policies `where` it holds. With a `pointer` it is a refusal.

    A text that is a function takes the policy, as a book of one.
    """

    where: Column
    text: str | Callable[[Book], str]
    pointer: str | None = None

    def about(self, book: Book, place: int | None = None) -> str:
        return self.text if isinstance(self.text, str) else self.text(book if place is None else book.policy(place))


def _doubt(where: Column, text: Callable[[Book], str], doubt: str, accepted: Collection[str], pointer: str) -> Finding:
    if doubt in accepted:
        return Finding(where, text)
    return Finding(where, lambda policy: refusal_of(text(policy), doubt), pointer)


def _each(places: Column) -> list[int]:
    return np.flatnonzero(np.bincount(places + 1)[1:]).tolist() if type(places) is np.ndarray else [places]


def _least(one: Column, other: Column) -> Column:
    return np.minimum(one, other) if np.ndarray in (type(one), type(other)) else min(one, other)


def _of_lives(
    basis: PreparedBasis, book: Book, life: int, group: int, own: Column, accepted: Collection[str]
) -> Iterator[Finding]:
    """For the first or second lives that are of one group."""
    covered, duration, remaining = basis.coverage[group], book.duration, book.remaining
    at = "/contract" if basis.id else basis.pointers[group]

    def entering(policies: Book) -> Column:
        age = table_age(covered, policies.second_age if life else policies.age, policies.duration)
        return age - _least(policies.duration, 0.0)

    first = entering(book)
    age = first + _least(duration, 0.0)
    if anywhere(outside := own & ((first + INSTANT < covered.first_age) | (first + INSTANT >= covered.limit))):
        ages = f"{covered.first_age:g} " + ("and over" if covered.limit == inf else f"to {covered.limit - 1:g}")
        field = "/age_shift" if covered.source == "law" else f"/{covered.source}_id"
        text = f"The {covered.source} covers ages {ages}, and this life is "
        remedy = " Make a fit whose `ages` include it." if covered.source == "fit" else ""
        yield Finding(outside, lambda policy: f"{text}{entering(policy):g}.{remedy}", at if basis.id else at + field)
    if covered.caveats:
        last, years = age + remaining, _least(remaining, covered.limit - age)
        for caveat in covered.caveats:
            if anywhere(where := own & caveat.concerns(first, last, years)):
                if caveat.refusal is None or caveat.doubt in accepted:
                    yield Finding(where, caveat.text)
                else:
                    text = refusal_of(caveat.text, caveat.doubt) if caveat.doubt else caveat.text
                    yield Finding(where, text, at if basis.id else at + caveat.refusal)
    if covered.endless and BY_THIELE not in accepted:
        yield Finding(own & (book.term == inf), _ENDLESS)
    if covered.select and basis.selected_before[group]:
        detail = "The policy has a `duration`, so leave the table's out."
        yield Finding(own & (duration != 0), detail, at if basis.id else f"{at}/duration")
    elif covered.select:
        yield Finding(own & (duration == 0), _JUST_SELECTED)
    for place, (ends, ending) in enumerate(basis.economy.extents):
        if ends < inf:
            yield Finding(own & (book.curve == place) & (_least(remaining, covered.limit - age) > ends), ending)
    for place, (ends, ending) in enumerate(basis.economy.price_extents):
        if ends < inf:
            following = (book.indexed != 0) & ((book.index == place) | (book.index < 0))
            yield Finding(own & following & (_least(remaining, covered.limit - age) > ends), ending)


def _of_rows(
    book: Book, assumptions: Sequence[ProductAssumptions], test: Callable[[ProductAssumptions], Any]
) -> Column:
    """Whether each policy's assumptions pass a test."""
    if type(book.code) is not np.ndarray:
        return bool(test(assumptions[book.code]))
    passing = np.array([bool(test(each)) for each in assumptions])
    return passing[book.code] if passing.any() else False


def _by_row(book: Book, assumptions: Sequence[ProductAssumptions], test: Callable[[Any], bool]) -> Column:
    """Whether each policy has lapses that pass a test."""

    def passes(each: ProductAssumptions) -> bool:
        return isinstance(each.lapses, Lapses) and test(each.lapses) and any(by_year(each.lapses.rate))

    return _of_rows(book, assumptions, passes)


def _in_money(lapses: Lapses) -> float:
    """The largest surrender value, if it is an amount."""
    return max(by_year(lapses.surrender_value or 0)) if lapses.surrender_value_of == "money" else 0.0


def _of_reserve(lapses: Lapses) -> bool:
    return lapses.surrender_value_of == "reserve" and any(by_year(lapses.surrender_value or 0))


def _of_surrenders(
    book: Book, assumptions: Sequence[ProductAssumptions], live: Column, general: Any, accepted: Collection[str]
) -> Iterator[Finding]:
    pointer = "/contract/lapses/surrender_value"
    if general is not None and general.surrender_for is None and _in_money(general):
        reached = live & _by_row(book, assumptions, lambda lapses: lapses is general) & (holds_savings(book) == 0)
        yield Finding(reached & (is_pension(book) == 0) & ((book.surrender_value > 0) == 0), _FOR_PROTECTION, pointer)
    if anywhere(tiny := live & _by_row(book, assumptions, lambda lapses: 0 < _in_money(lapses) <= 1)):
        large = (book.death_benefit >= 1000) | (book.survival_benefit >= 1000)
        yield _doubt(tiny & large, lambda _: _LIKE_A_SHARE, "percentage", accepted, pointer)
    if anywhere(unstated := live & _by_row(book, assumptions, lambda lapses: lapses.surrender_value is None)):
        yield Finding(unstated & holds_savings(book) & (book.product != UNIT_LINKED), _NO_SURRENDER_VALUE, pointer)
        yield Finding(unstated & (book.surrender_value > 0) & (is_pension(book) == 0), _NO_LATER_VALUES, pointer)
    if WITH_STATUTORY not in accepted and anywhere(_by_row(book, assumptions, _of_reserve)):
        for_savings = _by_row(book, assumptions, lambda lapses: lapses.surrender_for == "savings")
        can_lapse = ((is_pension(book) == 0) | (book.deferral > book.duration)) & (book.product != UNIT_LINKED)
        reached = live & _by_row(book, assumptions, _of_reserve) & can_lapse
        yield Finding(reached & (holds_savings(book) | (for_savings == 0)), _NO_RESERVE, pointer)
    if anywhere(waiting := live & (book.deferral > 0) & (book.deferral > book.duration)):

        def is_share(lapses: Lapses) -> bool:
            return lapses.surrender_value_of == "sum_assured" and any(by_year(lapses.surrender_value or 0))

        for_savings = _by_row(book, assumptions, lambda lapses: lapses.surrender_for == "savings")
        share = _by_row(book, assumptions, is_share)
        yield Finding(waiting & share & (for_savings | (book.death_benefit == 0)), _NO_SUM_ASSURED, pointer)


def _of_disability(book: Book, assumptions: Sequence[ProductAssumptions], insured: Column) -> Iterator[Finding]:
    for row in _each(book.code[insured] if type(book.code) is type(insured) is np.ndarray else book.code):
        own, rates = insured & (book.code == row), assumptions[row].disability
        if rates is None:
            yield Finding(
                own, "Disability income needs an `incidence`, or a basis with `disability`.", "/contract/incidence"
            )
            continue
        if not (rates.incidence.a or rates.incidence.b or any(rates.incidence.by_age or ())):
            yield Finding(own & (book.disabled == 0), "The incidence is zero, so no income is ever paid.")
        for name, each in (("incidence", rates.incidence), ("recovery", rates.recovery)):
            if each is not None and each.by_age is not None:
                young, end = book.age - _least(book.duration, 0.0) < each.first_age, each.first_age + len(each.by_age)
                detail = f"The table of {name} starts at age {each.first_age}, above this life's."
                yield Finding(own & young, detail, f"/contract/{name}/first_age")
                detail = f"A table of disability rates ends at age {end - 1}. Its last rate is used beyond."
                yield Finding(own & (each.table_id is not None) & (book.age + book.remaining > end), detail)


def _of_indices(basis: PreparedBasis, book: Book, live: Column, accepted: Collection[str]) -> Iterator[Finding]:
    economy, drawn = basis.economy, book.duration - book.deferral
    indexed, revalued = live & (book.indexed != 0), live & (book.revalued != 0) & (drawn < 0)
    if not economy.indices:
        yield Finding(indexed | revalued, "An indexed income needs a basis with `inflation`.", "/contract/indexed")
    if len(economy.indices) > 1:
        detail = f"The basis has the price indices {', '.join(map(str, economy.indices))}. Name one in `index`."
        yield Finding(
            (indexed | (revalued & (book.revaluation_index < 0))) & (book.index < 0), detail, "/contract/index"
        )
    for place in (
        place for place, known in enumerate(economy.knows_volatility) if not known and "volatility" not in accepted
    ):
        rising = (book.index == place) | (book.index < 0)
        revaluing = (book.revaluation_index == place) | ((book.revaluation_index < 0) & rising)
        bounded = (indexed & rising & book.index_is_bounded) | (revalued & revaluing & book.revaluation_is_bounded)
        yield Finding(bounded, _NO_VOLATILITY, "/contract/index_cap")
    level_while_deferred = (drawn < 0) & (book.deferral > 0) & (book.revalued == 0) & (book.revaluation == 0)
    yield Finding(indexed & level_while_deferred, _NOT_REVALUED)
    risen = (book.amount_is_current == 0) & (drawn + book.deferral * book.revalued >= 1)
    yield Finding((indexed | revalued) & risen, _AS_IT_STANDS)


def _of_accounts(
    basis: PreparedBasis,
    book: Book,
    assumptions: Sequence[ProductAssumptions],
    linked: Column,
    accepted: Collection[str],
) -> Iterator[Finding]:
    """Where there are no scenarios."""
    floored = _of_rows(book, assumptions, lambda each: each.account and each.account.credited_floor is not None)
    options = linked & ((book.maturity_guarantee > 0) | (book.death_guarantee > 0) | floored)
    unstated = _of_rows(book, assumptions, lambda each: not each.account or each.account.volatility is None)
    yield Finding(options & unstated & np.isnan(book.volatility), _NO_FUND_VOLATILITY, "/contract/volatility")
    if basis.interest.type == "vasicek" and basis.economy.interest.error > 0 and BY_THIELE not in accepted:
        detail = "Random interest changes a guarantee's value. Value it on scenarios of interest, or on a curve."
        yield Finding(options & (book.curve == 0), detail, "/contract/volatility")


def _of_loadings(book: Book, assumptions: Sequence[ProductAssumptions], new: Column) -> Iterator[Finding]:
    loaded = _of_rows(book, assumptions, lambda each: each.expenses and each.expenses.initial_of_premiums)
    if anywhere(loaded := new & loaded & (book.premium > 0)):
        endless = np.isnan(book.premium_term) & (book.term == inf) & (is_pension(book) == 0)
        detail = "An expense is a share of the sum of all premiums, and these are paid for life. Give a `premium_term`."
        yield Finding(loaded & endless, detail, "/contract/premium_term")


def _of_lengths(book: Book, live: Column, accepted: Collection[str]) -> Iterator[Finding]:
    """Lengths that are far more likely to be months, or an age, than years."""
    if anywhere(long := live & (book.guarantee >= 60)):
        yield _doubt(long, lambda one: _in_months("guarantee", one.guarantee), "years", accepted, "/contract/guarantee")
    if anywhere(long := live & (book.term >= 120) & (book.term < inf)):
        long &= _least(book.term, 1000.0) % 60 == 0
        yield _doubt(long, lambda one: _in_months("term", one.term), "years", accepted, "/contract/term")
    if anywhere(late := live & (book.deferral >= 50)):
        late &= book.age - book.duration + book.deferral > 75
        text = "`deferral` is in years from issue, and is not an age. This income would begin after age 75."
        yield _doubt(late, lambda _: text, "years", accepted, "/contract/deferral")


def _in_months(name: str, years: float) -> str:
    return f"`{name}` is {years:g} years. If months were meant, write {years / 12:g}, or set a file's `units`."


def findings(
    basis: PreparedBasis, book: Book, assumptions: Sequence[ProductAssumptions], accepted: Collection[str]
) -> Iterator[Finding]:
    """The book's groups are the basis's, and its codes are rows of `assumptions`. Some findings hold for no policy."""
    expired = book.remaining < 0
    live = (book.count > 0) & (expired == 0)
    yield Finding(expired, _EXPIRED)
    if anywhere(married := live & has_spouse(book)):
        yield from (
            Finding(where, text, f"/contract/spouse/{field}") for where, field, text in unsettled(book, married)
        )
    for name in _RATES:
        size = abs(getattr(book, name))
        if anywhere(large := (size >= UNLIKELY_RATE) & (size < inf)):

            def text(policy: Book, name: str = name) -> str:
                return as_percentage(name, getattr(policy, name))

            yield _doubt(live & large, text, "percentage", accepted, f"/contract/{name}")
    yield from _of_lengths(book, live, accepted)
    for life, (groups, _) in enumerate(book.lives):
        for group in _each(groups):
            yield from _of_lives(basis, book, life, group, live & (groups == group), accepted)
    if anywhere((book.indexed != 0) | (book.revalued != 0)):
        yield from _of_indices(basis, book, live, accepted)
    if anywhere(waiting := (book.product == LAST_SURVIVOR) & (book.second_survivor_fraction < 1)):
        yield Finding(
            waiting & (book.survivor_fraction == 1) & (book.deferral > book.duration) & (book.deferral > 0),
            _SURVIVOR_WAITS,
        )
    if WITH_SCENARIOS not in accepted and anywhere(linked := live & (book.product == UNIT_LINKED)):
        yield from _of_accounts(basis, book, assumptions, linked, accepted)
    yield from _of_loadings(book, assumptions, live & (book.duration <= 0))
    if type(book.code) is np.ndarray or assumptions[book.code].lapses is not None:
        yield from _of_surrenders(book, assumptions, live, basis.assumptions[0].lapses, accepted)
    if anywhere(insured := live & (book.product == DISABILITY)):
        yield from _of_disability(book, assumptions, insured)
