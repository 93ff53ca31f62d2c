"""The book that a policy file's cells describe: each field from its column, or from those that imply it."""

from datetime import date

import numpy as np

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import listed
from app.core.notices import Note
from app.core.reserving.policies.book import FIELDS, PRODUCTS, Book, Column
from app.core.smoking import with_habit
from app.formats.cells.names import words
from app.formats.cells.numbers import looks_missing
from app.formats.policies import members, times
from app.formats.policies.cells import PolicyCells
from app.formats.policies.ratings import ratings
from app.formats.policies.units import FLOWS
from app.formats.policies.vocabulary import (
    ARREARS,
    CONTINUOUS,
    ESCALATION_TYPES,
    FREQUENCIES,
    HABITS,
    INDEX_BOUNDS,
    MONTHS_APART,
    OF_SAVINGS,
    SHORT_TYPES,
    TYPES,
)

MOST_GROUPS = 20
_MOST_CODES = 1000
# Administration systems end a whole-life policy at their table's last age.
_LIMITING_AGE = 110
_NEED_A_TYPE = ("survival_benefit", "disabled")
_OF_MEMBERS = (
    "spouse_proportion",
    "spouse_age_difference",
    "spouse_years_younger",
    "spouse_before_retirement",
    "spouse_overlap",
    "value_protection",
    "protection_left",
    "proportionate",
)
_IN_MONTHS = {"months", "mths", "monate", "monaten", "mois", "meses", "mesi"}


def _by_smoking(cells: PolicyCells, column: str, labels: list[str], places: Ints) -> tuple[list[str], Ints]:
    """Each group parted by the habit in this column. A life whose habit is not known stays in its group."""
    if column not in cells:
        return labels, places
    habits = list(dict.fromkeys(HABITS.values()))
    known = {word: habits.index(habit) for word, habit in HABITS.items()}
    habit = cells.coded(column, known, "smoker, non-smoker, ex-smoker or unknown", habits.index(""))
    return [with_habit(label, each) for label in labels for each in habits], places * len(habits) + habit


def _groups(cells: PolicyCells, paired: Bools, single: Bools) -> tuple[list[str], Ints, Ints]:
    """The names of the groups, and each life's. A file with no such column is one group.

    The spouse of a `single` life may have none, and is then of the other sex.
    """
    table = cells.table
    paired = (paired & ~single) | (single & ~table.missing("second_sex") if "second_sex" in table else False)
    found: dict[str, int] = {}
    codes = []
    places: Ints
    for column, needed in (("sex", np.ones(len(table), bool)), ("second_sex", paired)):
        if "sex" not in table and column not in table:
            labels, places = ["total"], np.zeros(len(table), np.int64)
        elif column in table or needed.any():
            labels, places = table.sexes(column)
            table.refuse(np.array(list(map(looks_missing, labels)))[places] & needed, column, "The value is missing.")
        else:
            codes.append(np.full(len(table), -1))
            continue
        labels, places = _by_smoking(cells, column.replace("sex", "smoker"), labels, places)
        numbers = np.full(len(labels), -1)
        for place in np.flatnonzero(np.bincount(places[needed])):
            numbers[place] = found.setdefault(labels[place], len(found))
            if len(found) > MOST_GROUPS:
                raise table.error(f"There are more than {MOST_GROUPS} groups.", column=column)
        codes.append(np.where(needed, numbers[places], -1))
    return list(found), codes[0], codes[1]


def _codes(cells: PolicyCells) -> tuple[list[str], Ints]:
    """The insurer's product codes, and each row's index among them, or −1."""
    if "product" not in cells:
        return [], np.broadcast_to(-1, len(cells))
    labels, places = cells.table.categories("product")
    codes = {label: place for place, label in enumerate(label for label in labels if label)}
    if len(codes) > _MOST_CODES:
        raise cells.table.error(f"There are more than {_MOST_CODES:,} product codes.", column="product")
    found = np.array([codes.get(label, -1) for label in labels])[places]
    if codes and len(rows := cells.table.rows[found < 0]):
        header = cells.table.headers["product"]
        cells.warnings.append(Note(f"{header} is empty in rows {listed(rows.tolist())}, which belong to no product."))
    return list(codes), found


def _inferred(cells: PolicyCells, products: Ints) -> Ints:
    taken = " and ".join(PRODUCTS[each] for each in np.unique(products))
    cells.warnings.append(
        Note(f"The file names no type, so its columns were taken to mean {taken}. `defaults` can set another.")
    )
    return products


def _products(cells: PolicyCells, amount: Floats, term: Floats, paired: Bools, deferred: Bools) -> Ints:
    if "type" in cells:
        return cells.coded("type", TYPES | SHORT_TYPES, f"one of {', '.join(PRODUCTS)}")
    spouses = "spouse_fraction" in cells or "spouse_amount" in cells
    shared = spouses or "second_survivor_fraction" in cells
    if any(name in cells for name in _NEED_A_TYPE) or (paired.any() and not shared):
        raise cells.table.error(f"Say what the policies are, in a column type or in `defaults`: {', '.join(PRODUCTS)}.")
    ask = "Say what the policies are, in a column type or in `defaults`"
    if accounts := [name for name in OF_SAVINGS if name in cells]:
        saves = np.logical_or.reduce([cells.field(name) > 0 for name in accounts]) & (amount == 0)
        detail = f"Some policies have an account, but this one may be of another type. {ask}, as type=unit_linked."
        cells.table.refuse(~saves, accounts[0], detail)
        return _inferred(cells, np.full(len(cells), TYPES["unitlinked"]))
    cover = (amount == 0) & ~paired
    if (cover & np.isfinite(term)).any() and not cells.is_settled("term"):
        column = next(name for name in ("term", "maturity_date", "remaining_term") if name in cells)
        detail = (
            f"The term is missing among policies that have one. {ask}, or set `defaults` to term= if it is for life."
        )
        cells.table.refuse(cover & np.isinf(term), column, detail)
    saving = cover & np.isfinite(term) & (cells.field("surrender_value") > 0)
    cells.table.refuse(saving, "surrender_value", f"With a surrender value this may be an endowment. {ask}.")
    insurance = np.where(np.isinf(term), TYPES["wholelife"], TYPES["term"])
    # A pension that is still deferred must say what its spouse gets until then.
    member = any(name in cells for name in _OF_MEMBERS) | (deferred & spouses)
    # Only a member's spouse is taken to be of the other sex.
    if spouses and "sex" in cells:
        member = member | ("second_sex" not in cells or cells.table.missing("second_sex"))
    member = (member | members.has_tranches(cells)) & (amount > 0) & ~(cells.field("survivor_fraction") < 1)
    alone = np.where(amount > 0, TYPES["annuity"], insurance)
    return _inferred(cells, np.where(paired & ~member, TYPES["lastsurvivor"], alone))


def _frequency(cells: PolicyCells, column: str, default: float = 1.0) -> Floats:
    """Without a column of its own, an amount by the month is paid by the month."""
    for amount in (name for name, paid in FLOWS.items() if paid == column and name in cells and column not in cells):
        unit, header = cells.unit(amount), cells.table.headers[amount]
        if unit.per_instalment and not unit.period:
            raise cells.table.error(
                f"It is per instalment. Give {column}, in a column or in `defaults`.", column=amount
            )
        if unit.period and unit.period > 1:
            default = min(unit.period, 52.0)
            cells.warnings.append(Note(f"The file has no {column}, so {header} is paid {default:g} times a year."))
    if _IN_MONTHS & set(words(header := cells.table.headers.get(column, ""))):
        cells.warnings.append(Note(f"{header} is the months between payments, so that 3 is quarterly."))
        return cells.coded(column, MONTHS_APART, "1, 2, 3, 4, 6 or 12 months", default).astype(float)
    return cells.coded(column, FREQUENCIES | CONTINUOUS, "1, 2, 3, 4, 6, 12, 26 or 52 payments a year", default).astype(
        float
    )


def _income(cells: PolicyCells, names: dict[str, Ints]) -> dict[str, Column]:
    """Its `frequency` and `arrears` are NaN where the row's type must decide them. `names` has its indices."""
    frequency = _frequency(cells, "frequency", np.nan)
    paid = np.nan_to_num(frequency, nan=1.0)
    amounts = {name: cells.field("amount", np.nan, name, paid) for name in ("amount", "current_amount")}
    timing = cells.coded("timing", ARREARS, "advance or arrears", np.nan).astype(float)
    if "arrears" in cells:
        said = cells.flags("arrears")
        clash = np.isfinite(timing) & ~cells.table.missing("arrears") & (said != (timing == 1))
        cells.table.refuse(
            clash, "arrears", "This disagrees with the timing. Name the column that is wrong in `ignore`."
        )
        timing = np.fmax(timing, said)
    named = {name: names.get(name, np.broadcast_to(-1, len(cells))) >= 0 for name in ("index", "revaluation_index")}
    bounded = np.isfinite(cells.field("revaluation_floor")) | np.isfinite(cells.field("revaluation_cap"))
    revalued = cells.field("revalued", named["revaluation_index"] | bounded)
    # An income follows inflation in payment too, unless something says how it rises then.
    following = named["index"] | (revalued & ~named["revaluation_index"] & ~bounded)
    unsaid = ~cells.given("escalation_type") & (cells.field("escalation") == 0)
    guarantees = {name: cells.field("guarantee", np.nan, name) for name in ("guarantee", "guarantee_months")}
    linked, *typed = level = ESCALATION_TYPES["level"]
    if "escalation_type" in cells:
        linked, *typed = cells.coded("escalation_type", ESCALATION_TYPES, listed(list(ESCALATION_TYPES), 20), level).T
    bounds = {name: cells.field(name, bound) for name, bound in zip(INDEX_BOUNDS, typed, strict=True)}
    limited = np.logical_or(*map(np.isfinite, bounds.values()))
    # Where a row has both, the income as it stands is the better one to go on from.
    current = np.isfinite(amounts["current_amount"])
    return {
        "amount": np.nan_to_num(np.where(current, amounts["current_amount"], amounts["amount"])),
        "amount_is_current": current,
        "frequency": frequency,
        "arrears": timing,
        "indexed": cells.field("indexed", limited | (linked == 1) | (following & unsaid)),
        "revalued": revalued,
        **bounds,
        "guarantee": np.nan_to_num(times.one_of(cells, guarantees)),
        "deferral": cells.field("deferral"),
    }


def _cover(cells: PolicyCells, product: Ints) -> dict[str, Column]:
    assured, pure = cells.field("death_benefit", column="sum_assured"), product == TYPES["pureendowment"]
    linked = product == TYPES["unitlinked"]
    guarantee, assured = cells.field("death_guarantee", assured * linked), assured * ~linked
    matures, loan_rate = pure | (product == TYPES["endowment"]), cells.field("loan_rate")
    on_death, on_survival = (
        cells.field("death_benefit", assured * ~pure),
        cells.field("survival_benefit", assured * matures),
    )
    overruled = (assured > 0) & (assured != on_death) & (assured != on_survival)
    cells.note(overruled, "sum_assured plays no part in rows {}, whose death_benefit or survival_benefit is used.")
    decreasing = cells.field("decreasing", loan_rate > 0)
    return {
        "death_guarantee": guarantee,
        "death_benefit": on_death,
        "survival_benefit": on_survival,
        "decreasing": decreasing,
        "loan_rate": loan_rate,
    }


def _check_second_lives(cells: PolicyCells, income: dict[str, Column], paired: Bools, single: Bools) -> None:
    detail = "There is a survivor's share but no second life. Give a `second_age`, or a share of 0."
    # A spouse's age may come from the basis, but a second survivor's cannot.
    if cells.table.headers.get(column := "second_survivor_fraction"):
        cells.table.refuse(
            cells.given(column) & (income["spouse_fraction"] > 0) & ~cells.given("spouse_fraction") & ~paired,
            column,
            detail,
        )
    # A single life keeps the whole of its own income, so 1 says nothing here.
    if (given := cells.given("survivor_fraction")).any():
        share = cells.field("survivor_fraction")
        cells.table.refuse(
            given & (share > 0) & (share != 1) & (income["amount"] > 0) & ~paired, "survivor_fraction", detail
        )
        detail = "An annuity pays its member in full. For an income that falls on either death, use last_survivor."
        cells.table.refuse(given & (share < 1) & paired & single, "survivor_fraction", detail)


def book_of(cells: PolicyCells, as_of: date | None) -> tuple[Book, list[str], list[str], list[str]]:
    """With the names of its groups, its product codes, and its indices and funds."""
    named, names = members.named_columns(cells)
    income = _income(cells, named)
    duration, term = times.durations_and_terms(cells, income["deferral"], as_of)
    age, second_age = times.first_ages(cells, duration, as_of), times.second_ages(cells, as_of)
    paired, waits = np.isfinite(second_age), members.years_to_retirement(cells, income, age)
    if waits.any():
        income["deferral"] = np.where(waits > 0, duration + waits, income["deferral"])
        term = term - income["deferral"] * (waits > 0) * ~cells.given("term")
    product, (codes, code) = (
        _products(cells, income["amount"], term, paired, income["deferral"] > duration),
        _codes(cells),
    )
    single = product == TYPES["annuity"]
    groups, group, second_group = _groups(cells, paired, single)
    income |= members.spouse_columns(cells, income, single, paired)
    limited = (product == TYPES["wholelife"]) & np.isfinite(term) & (age - duration + term >= _LIMITING_AGE)
    cells.note(limited, f"A whole_life term to age {_LIMITING_AGE} or more is taken as for life, in rows {{}}.")
    term = np.where(limited, np.inf, term)
    _check_second_lives(cells, income, paired, single)
    premium_frequency = _frequency(cells, "premium_frequency")
    disability = product == TYPES["disability"]
    # As in a single contract, a disability income is continuous, or else in arrears.
    income["frequency"] = np.where(np.isnan(income["frequency"]), ~disability, income["frequency"])
    income["arrears"] = np.where(np.isnan(income["arrears"]), disability, income["arrears"] == 1)
    columns = income | named | _cover(cells, product)
    columns |= {"product": product, "code": code, "group": group, "second_group": second_group, "age": age}
    columns |= {"second_age": np.where(paired, second_age, 0.0), "duration": duration, "term": term}
    columns |= {"next_payment": times.next_payments(cells, as_of), "premium_frequency": premium_frequency}
    columns["premium"] = cells.field("premium", times=np.maximum(premium_frequency, 1))
    columns["premium_term"] = cells.numbers("premium_term", 0, FIELDS["premium_term"].high)
    columns |= {name: ratings(cells, name) for name in ("rating", "second_rating")}
    # Every other field is the column of its name.
    columns |= {name: cells.field(name) for name in FIELDS if name not in columns}
    return members.with_members(cells, Book.from_tree(columns | {"size": len(cells)}), codes), groups, codes, names
