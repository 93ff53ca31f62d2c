"""Putting contracts on a basis: each becomes a row of a book, with its group and its row of assumptions."""

from collections.abc import Collection, Iterator
from itertools import chain
from typing import Any, NamedTuple

from app.core.arrays import Json
from app.core.errors import InputError
from app.core.portfolios.valuation import Portfolio
from app.core.reserving.policies.book import ANNUITY, Book
from app.core.reserving.policies.charges import Schedules
from app.core.reserving.policies.contracts import OWN_ASSUMPTIONS, Contract, Product, can_lapse
from app.core.reserving.policies.rules import faults
from app.resources.bases.doubts import doubted, percentages
from app.resources.bases.groups import other_sex
from app.resources.bases.placing import Finding, findings
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.products import check_layers, layered
from app.resources.bases.spouses import usual_terms, with_spouses

_LIFE_COLUMNS = (("group", "/contract/sex"), ("second_group", "/contract/second_sex"))


class Placed(NamedTuple):
    """A contract's row of a book, whose assumptions it takes, and what there is to say so far."""

    row: dict[str, float]
    settings: Json
    warnings: list[str]


def _check_solving(contract: Product, names: list[str]) -> None:
    if contract.premium == "solve" or not contract.premium:
        raise InputError(f"Give the `premium` that is to buy the `{names[0]}`.", "/contract/premium")
    if names[0] == "amount" and len(names) > 1:
        raise InputError("Solve for the income or for the sum assured, not both.", f"/contract/{names[1]}")


class Placing:
    """`assumptions` and `schedules` start as the basis's, and grow by what contracts state themselves."""

    def __init__(self, basis: PreparedBasis, accepted: Collection[str]) -> None:
        self.basis, self.accepted = basis, basis.accepted.union(accepted) if accepted else basis.accepted
        self.assumptions, self.schedules = basis.assumptions, Schedules(basis.charges[1].values)

    def _groups(self, contract: Contract, pointers: list[str]) -> tuple[list[int], list[str]]:
        basis, lives, groups, warnings = self.basis, contract.lives, [], []
        code, count = getattr(contract, "product", None), len(lives) + bool(contract.__dict__.get("spouse"))
        if basis.names is None and basis.general_groups not in (1, count):
            detail = f"The contract has {count} life or lives, and {basis.general_groups} bases are given."
            raise InputError(detail, "/mortality")
        for number, life in enumerate(lives):
            group, said = basis.group_for(life.sex, number, self.accepted, pointers[number], code)
            groups.append(group)
            warnings += said
        return groups, warnings

    def _own_row(self, contract: Product, row: dict[str, float], inherited: int) -> tuple[int, list[str]]:
        own = contract.assumptions()
        if own.lapses is not None and not can_lapse(Book(**row)):
            raise InputError(
                "An annuity can lapse only during its deferral, and this one has none.", "/contract/lapses"
            )
        costs = own.expenses
        if costs and costs.growth and (costs.yearly or costs.per_claim) and row["duration"] and not costs.in_money_of:
            detail = "The expenses grow, and the policy has a duration. Set `in_money_of` to issue or valuation_date."
            raise InputError(detail, "/contract/expenses/in_money_of")
        check_layers(own, self.assumptions[inherited], "/contract")
        if self.assumptions is self.basis.assumptions:
            self.assumptions = list(self.assumptions)
        self.assumptions.append(layered(own, self.assumptions[inherited]))
        return len(self.assumptions) - 1, percentages(contract, self.accepted, "/contract")

    def _add_spouse(self, contract: Product, row: dict[str, float]) -> list[str]:
        basis, own = self.basis, contract.__dict__["spouse"]
        sex = contract.sex or basis.coverage[int(row["group"])].sex
        book, married = with_spouses(Book(**row), usual_terms(self.assumptions[int(row["code"])].spouse, sex))
        row |= vars(book)
        if not married:
            return []
        # A list of mortalities gives the spouse the second, whatever the member's sex.
        theirs = (own and own.sex) or (other_sex(sex) if contract.sex or basis.general_groups == 1 else None)
        row["second_group"], said = basis.group_for(theirs, 1, self.accepted, "/contract/spouse/sex", contract.product)
        return said

    def place(self, contract: Product) -> Placed:
        """Any tables that it names have been read into it."""
        basis, (groups, warnings) = self.basis, self._groups(contract, [at for _, at in _LIFE_COLUMNS])
        if names := contract.solved_benefits:
            _check_solving(contract, names)
        try:
            row = contract.columns(self.schedules)
        except InputError as error:
            raise InputError(error.detail, f"/contract{error.pointer}") from None
        for (column, _), group in zip(_LIFE_COLUMNS, groups, strict=False):
            row[column] = group
        code, unlisted = basis.row_for(contract.product, self.accepted, "/contract/product")
        settings, doubtful = basis.settings[code], list[str]()
        if not OWN_ASSUMPTIONS.isdisjoint(contract.model_fields_set):
            settings = basis.settings_for(contract.assumptions(), contract.product)
            code, doubtful = self._own_row(contract, row, code)
        row["code"], row["curve"], values = (
            code,
            basis.economy.curve_of.get(contract.product or "", 0),
            contract.__dict__,
        )
        for name in ("index", "revaluation_index"):
            if values.get(name) is not None:
                row[name] = basis.economy.index_named(values[name], f"/contract/{name}")
        if values.get("revaluation_index") and values["index"]:
            used = {values["index"].casefold(), values["revaluation_index"].casefold()}
            warnings += basis.economy.on_one_index(used, self.accepted, "/contract/revaluation_index")
        if row["product"] == ANNUITY and (values["spouse"] or self.assumptions[code].spouse):
            warnings += self._add_spouse(contract, row)
        return Placed(row, settings, warnings + unlisted + doubtful)

    def portfolio(self, book: Book, **more: Any) -> Portfolio:
        """Of placed contracts, on a basis that has its tables."""
        return self.basis.portfolio(book, self.assumptions, schedules=self.schedules.values, **more)

    def findings(self, book: Book) -> Iterator[Finding]:
        """The faults of placed contracts, and then what the basis makes of them."""
        broken = (
            Finding(where, text, f"/contract/{field}") for where, field, text in faults(book) if where is not False
        )
        return chain(broken, findings(self.basis, book, self.assumptions, self.accepted))

    def judge(self, book: Book) -> list[str]:
        """The warnings of a book of one. Raises its first refusal."""
        warnings = []
        for finding in self.findings(book):
            if finding.where:
                if finding.pointer is not None:
                    raise InputError(finding.about(book), finding.pointer)
                warnings.append(finding.about(book))
        return warnings

    def place_lives(self, contract: Contract) -> tuple[list[int], list[str]]:
        """For a contract that no row describes: the group of each life, and the warnings."""
        groups, warnings = self._groups(contract, ["/contract/sexes"] * len(contract.lives))
        if any(getattr(self.basis.general, name) for name in ("expenses", "lapses", "claims")):
            text = "A multi_state contract takes no expenses, lapses or claim timing from the basis."
            warnings.append(doubted(text, "no_charges", self.accepted, "/accept"))
        for life, group in zip(contract.lives, groups, strict=True):
            warnings += self.judge(Book(group=group, code=0, age=life.age, term=contract.ends))
        return groups, warnings + percentages(contract, self.accepted, "/contract")
