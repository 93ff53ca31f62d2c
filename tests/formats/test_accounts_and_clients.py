"""Savings files that name no type, and the numbers that say whose life a policy is on."""

import pytest

from app.problems import InvalidFile
from tests.formats.test_policies import PENSION, TERM, read, without

UNTYPED = without(TERM, "type")


@pytest.mark.parametrize(
    ("more", "right"),
    [
        ({"fund": 41_000.5}, (41_000.5, 0)),
        ({"Fund value": 41_000, "GMMB": 45_000, "Fund": "Equity"}, (41_000, 45_000)),
        ({"Account value": 612.37, "Product": "Endowment 20"}, (612.37, 0)),
        ({"GMMB": 45_000, "premium": 2400}, (0, 45_000)),
    ],
)
def test_an_account_makes_a_file_without_types_unit_linked(more, right):
    book = read(UNTYPED | more).book
    assert book.is_a("unit_linked").all()
    assert (book.fund[0], book.maturity_guarantee[0]) == right
    assert (book.death_guarantee[0], book.death_benefit[0]) == (1000, 0)


@pytest.mark.parametrize("fund", [2, 101, "Life", ""])
def test_a_funds_code_is_no_account(fund):
    for header in ("fund", "Fund"):
        assert read(UNTYPED | {header: fund}).book.is_a("term").all()


@pytest.mark.parametrize(
    "rows", [[{"Fund": 41_000}], [{"Fund value": 41_000}, {"Fund value": 0}], [{"fund": 9100.2}, {"fund": ""}]]
)
def test_what_only_may_be_an_account_is_asked_about(rows):
    rows = [UNTYPED | {"premium": 100} | row for row in rows]
    with pytest.raises(InvalidFile, match="type=unit_linked"):
        read(*rows)
    assert read(*rows, defaults="type=unit_linked").book.fund[0] > 9000


@pytest.mark.parametrize("name", ["Unit-linked saver", "Universal Life"])
def test_a_unit_linked_product_is_no_term_cover(name):
    with pytest.raises(InvalidFile, match=f"says {name}: give the `type`"):
        read(UNTYPED | {"Product": name})


def test_a_guarantee_under_another_type_is_told_whose_it_is():
    with pytest.raises(InvalidFile, match="GMMB is read only for the `type` unit_linked"):
        read(TERM | {"type": "endowment", "GMMB": 1100})


def lives(book):
    """For each row, the first that is on the same life."""
    member = book.member.tolist()
    return [member.index(each) if each >= 0 else at for at, each in enumerate(member)]


@pytest.mark.parametrize("header", ["Client No", "CLIENTID", "Customer number", "Life assured ID", "NI Number"])
def test_a_clients_policies_are_on_one_life(header):
    held = [("C17", 41.3), ("C20", 41.3), ("C17", 41.3), ("C17", 12.6), ("0", 55.1), ("0", 55.1)]
    assert lives(read(*(TERM | {header: client, "age": age} for client, age in held)).book) == [0, 1, 0, 3, 4, 5]


def test_the_insureds_number_comes_before_the_clients():
    both = [TERM | {"Client ID": "C1", "Insured ID": each} for each in ("L1", "L2", "L1")]
    assert lives(read(*both).book) == [0, 1, 0]


def test_whole_ages_at_entry_do_not_part_a_life():
    issued = [
        without(TERM, "age") | {"Issue age": x, "duration": t, "Client No": 7}
        for x, t in ((35, 6.2), (39, 1.6), (9, 1))
    ]
    assert lives(read(*issued).book) == [0, 0, 2]


def test_a_client_with_many_lives_is_an_employer():
    staff = [TERM | {"Client No": 7, "age": age} for age in (31, 31, 35, 44, 44, 49, 52, 58)]
    own = TERM | {"Client No": 8}
    assert lives(read(*staff, own, own).book) == [*range(9), 8]


def test_a_clients_incomes_are_tranches_unless_each_has_a_number():
    row = PENSION | {"Client No": 7}
    assert read(row, row).book.further_tranche.tolist() == [False, True]
    book = read(row | {"id": "A1"}, row | {"id": "A2"}).book
    assert (lives(book), book.further_tranche.tolist()) == ([0, 0], [False, False])
