"""Which values of a policy go together. Each test is written to suit a column and a single number alike."""

from collections.abc import Iterator
from math import inf

import numpy as np

from app.core.reserving.policies.book import (
    ANNUITY,
    DISABILITY,
    ENDOWMENT,
    FIELDS,
    JOINT_LIFE,
    LAST_SURVIVOR,
    PURE_ENDOWMENT,
    TERM,
    UNIT_LINKED,
    Book,
    Column,
    anywhere,
)
from app.core.reserving.policies.streams import income_is_next, is_pension

# The policies that break a rule, the field to change, and what is wrong.
Fault = tuple[Column, str, str]

# Extracts fill these for every row, whatever its type.
_HARMLESS = (
    "amount_is_current",
    "frequency",
    "arrears",
    "second_age",
    "second_rating",
    "spouse_proportion",
    "spouse_age_difference",
    "spouse_before_retirement",
    "spouse_overlap",
    "survivor_fraction",
    "second_survivor_fraction",
)
_GRACE = 0.01


def misplaced(book: Book) -> Iterator[Fault]:
    """Values that a policy's type would have to ignore, and those that it lacks. A contract's schema allows neither."""
    kind = book.product
    two = (kind == JOINT_LIFE) | (kind == LAST_SURVIVOR)
    yield two & (book.second_group < 0), "second_age", "This type needs a second life."
    alone = (two == 0) & (kind != ANNUITY) & ((book.second_group >= 0) | (book.second_age > 0))
    yield alone, "second_age", "Only joint_life, last_survivor and an annuity with a spouse have a second life."
    partial = (book.survivor_fraction < 1) | (book.second_survivor_fraction < 1)
    yield (kind == JOINT_LIFE) & partial, "type", "A joint_life pays a survivor nothing. Use last_survivor."
    ends = np.isin(kind, (TERM, ENDOWMENT, PURE_ENDOWMENT, DISABILITY, UNIT_LINKED))
    yield ends & (book.term == inf), "term", "This type needs a term."
    for name, values in book.columns_in_use().items():
        if (field := FIELDS.get(name)) and name not in _HARMLESS:
            detail = f"This type of policy has no {name}. Empty it, or change the type."
            given = abs(values) > 0 if np.isnan(field.default) else values != field.default
            yield given & np.isin(kind, field.types, invert=True), name, detail


def _skips_payments(book: Book) -> Column:
    """Whether `next_payment` lies so far ahead that an instalment would be lost."""
    starts, income = book.deferral - book.duration, income_is_next(book)
    period = 1 / np.maximum(np.where(income, book.frequency, book.premium_frequency), 1)
    late = book.next_payment > np.maximum(np.where(income, starts, -book.duration), 0) + period + _GRACE
    # A deferred income that is paid up has no premium to lose.
    return late & (income | (book.product == DISABILITY) | (book.premium != 0) | (book.amount == 0))


def faults(book: Book) -> Iterator[Fault]:
    """The rules of every policy, whether it comes as a contract or as a row."""
    kind, covered, level = book.product, book.death_benefit > 0, book.indexed == 0
    yield book.duration > book.age + 1, "duration", "The policy would have been issued before the life was born."
    yield book.premium_term > book.deferral + book.term, "premium_term", "Premiums run for longer than the contract."
    yield book.guarantee > book.term, "guarantee", "The guarantee is longer than the term."
    yield (kind == ANNUITY) & covered & (book.deferral == 0), "death_benefit", "An annuity pays it only while deferred."
    yield book.disabled * book.duration < 0, "disabled", "A policy that has not begun cannot be in claim."
    yield level & book.index_is_bounded, "indexed", "A floor or a cap is for an income that is indexed."
    yield book.index_floor > book.index_cap, "index_floor", "The floor is above the cap."
    yield book.indexed * book.escalation != 0, "escalation", "An income is indexed or escalates, not both."
    yield (book.decreasing != 0) & (book.term == inf), "decreasing", "Decreasing cover needs a term."
    yield (book.decreasing == 0) & (book.loan_rate != 0), "decreasing", "A loan rate is for cover that is decreasing."
    if anywhere(two := (kind == JOINT_LIFE) | (kind == LAST_SURVIVOR)):
        no_income = two & (is_pension(book) == 0)
        yield no_income & (covered == 0), "amount", "Give an annuity's `amount`, a `death_benefit`, or both."
        of_income = (book.deferral + book.guarantee > 0) | (book.escalation != 0) | (level == 0)
        yield no_income & of_income, "amount", "Only an income can be deferred, guaranteed, escalated or indexed."
        shaped = (book.decreasing != 0) | (book.death_benefit_growth != 0)
        yield two & shaped & (covered == 0), "death_benefit", "Only a death benefit can decrease or grow."
        waits = two & (book.guarantee > 0) & (book.deferral > book.duration)
        yield waits & covered, "guarantee", "A deferred guarantee on two lives cannot go with a death benefit."
    if anywhere((book.revalued != 0) | (book.revaluation != 0) | book.revaluation_is_bounded):
        unlinked = (book.revalued == 0) & book.revaluation_is_bounded
        yield unlinked, "revalued", "A floor or a cap on revaluation is for an income that is `revalued` by inflation."
        yield book.revaluation_floor > book.revaluation_cap, "revaluation_floor", "The floor is above the cap."
        yield (
            book.revalued * book.revaluation != 0,
            "revaluation",
            "An income is revalued by inflation or at a fixed rate.",
        )
    if anywhere(protected := (book.value_protection > 0) | (book.protection_left > 0)):
        yield (
            protected & (book.guarantee > 0),
            "value_protection",
            "An annuity has a guarantee or value protection, not both.",
        )
        like_a_share = (
            (book.value_protection > 0) & (book.value_protection <= 100) & (book.amount > 12 * book.value_protection)
        )
        yield (
            like_a_share,
            "value_protection",
            "Value protection is a sum of money, and this looks like a share of the price.",
        )
        often = (book.frequency == 0) | (book.frequency > 12)
        yield protected & often, "frequency", "Value protection needs an income that is paid 1 to 12 times a year."
        risen = (level == 0) & (book.duration - book.deferral >= 1) & (book.protection_left != book.protection_left)
        yield (
            protected & risen,
            "protection_left",
            "An indexed income's past payments are not known. Give `protection_left`.",
        )
    if anywhere(book.proportionate != 0):
        in_advance = (book.arrears == 0) | (book.frequency == 0)
        yield (
            (book.proportionate != 0) & in_advance,
            "proportionate",
            "Only instalments in arrears leave a part unpaid.",
        )
    if anywhere(linked := kind == UNIT_LINKED):
        detail = "A policy that has not begun has no fund. Give what will be paid in as a `premium`."
        yield linked & (book.fund > 0) & (book.duration < 0), "duration", detail
    if anywhere(book.next_payment >= 0):
        detail = "The next payment is more than one period away. Check the frequency, or give the deferral."
        yield _skips_payments(book), "next_payment", detail + " It is counted in years."
