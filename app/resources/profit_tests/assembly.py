"""From a profit test's request to its cells on both bases."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from app.core.arrays import Bools, Floats
from app.core.errors import InputError, within
from app.core.portfolios.valuation import Portfolio
from app.core.pricing.profits import Business, CapitalHeld
from app.core.reserving.policies.book import UNIT_LINKED, Book
from app.core.reserving.policies.contracts import SOLVED_BENEFITS, Product, Spouse
from app.db.store import Store
from app.resources.bases.contracts import Placing
from app.resources.bases.doubts import UNLIKELY_RATE, as_percentage, doubted, percentages
from app.resources.bases.placing import WITH_SCENARIOS, WITH_STATUTORY, Finding
from app.resources.bases.prepared import PreparedBasis
from app.resources.bases.resolving import load_basis
from app.resources.bases.statutory import AT_BASIS, StatutoryOptions, statutory_basis, statutory_of, years_back
from app.resources.profit_tests.grid import COLUMN, Grid
from app.resources.profit_tests.schemas import ProfitTestRequest

PER_YEAR = {"yearly": 1, "monthly": 12}
ON_STATUTORY = "On the statutory basis: "
# The columns that are places on a basis.
_PLACES = [COLUMN[name] for name in ("group", "code", "curve", "index", "revaluation_index", "death_benefit_at")]
_UNLIKELY_MARGIN = 0.5
_WHICH_RESERVES = (
    "When a policy's profit emerges depends on the reserves that are held for it. Give `statutory`, with its "
    '`basis_id` and `method`, or set it to "none".'
)


def _solved_fields(contract: Product) -> list[str]:
    return ["premium"] * (contract.premium == "solve") + contract.solved_benefits


def _check_target(request: ProfitTestRequest, grid: Grid, contracts: Sequence[Product]) -> list[str]:
    target, accepted, warnings = request.target, request.accept, []
    if target is not None and len(target.model_dump(exclude_none=True)) != 1:
        raise InputError("Give one of `margin`, `irr` and `npv`.", "/target")
    for cell, contract in zip(grid.firsts, contracts, strict=True):
        with grid.naming(cell):
            if (names := _solved_fields(contract)) and target is None:
                raise InputError(f"To solve for `{names[0]}`, give a `target`: a `margin`, `irr` or `npv`.", "/target")
            if target is not None and not names:
                raise InputError('A `target` needs something to solve for. Set the `premium` to "solve".', "/target")
    for name, value, bound, pointer in (
        ("discount_rate", request.discount_rate, UNLIKELY_RATE, "/discount_rate"),
        ("margin", (target and target.margin) or 0.0, _UNLIKELY_MARGIN, "/target/margin"),
    ):
        if abs(value) >= bound:
            warnings.append(doubted(as_percentage(name, value), "percentage", accepted, pointer))
    return warnings


def _with_guesses(records: Floats, solved: dict[str, Bools]) -> None:
    """Amounts of about the right size, since some findings go by that."""
    book = Book.of_records(records)
    sums = book.death_benefit, book.survival_benefit, book.maturity_guarantee, book.death_guarantee, 10 * book.amount
    guesses = dict.fromkeys(SOLVED_BENEFITS, 10 * book.premium) | {"amount": book.premium / 10}
    guesses["premium"] = np.where((size := np.max([*sums, book.fund], axis=0)) > 0, size / 20, 1000.0)
    for name, own in solved.items():
        records[own, COLUMN[name]] = guesses[name][own]


def _as_held(contract: Product, row: Book) -> Product:
    """Its own expenses and lapses are what is expected. Whether it has a spouse is the same on any basis."""
    values = {name: getattr(contract, name) for name in contract.model_fields_set - {"expenses", "lapses"}}
    if "spouse" in type(contract).model_fields:
        own = contract.__dict__["spouse"]
        values["spouse"] = Spouse.model_construct(fraction=float(row.second_group >= 0), sex=own and own.sex)
    return type(contract).model_construct(**values)


@dataclass(frozen=True)
class PlacedCells:
    """The grid's cells on one basis, as [cell, field of `Book`]."""

    placing: Placing
    records: Floats
    warnings: list[str]

    @classmethod
    def of(
        cls, basis: PreparedBasis, accepted: Collection[str], grid: Grid, contracts: Sequence[Product]
    ) -> "PlacedCells":
        placing, warnings, codes = Placing(basis, accepted), list[str](), dict[str, int]()

        def row_of(kind: int) -> dict[str, float]:
            row, _, said = placing.place(contracts[kind])
            warnings.extend(said)
            # Cells that state the same assumptions share their row of them.
            if (code := int(row["code"])) >= len(basis.assumptions):
                row["code"] = codes.setdefault(placing.assumptions[code].model_dump_json(warnings=False), code)
            return row

        return cls(placing, grid.records(row_of), warnings)

    def judge(self, grid: Grid, *more: Finding) -> list[str]:
        """The warnings. Raises the first refusal, with its cell."""
        book, warnings = Book.of_records(self.records), list(self.warnings)
        for finding in (*more, *self.placing.findings(book)):
            if len(cells := np.flatnonzero(np.broadcast_to(finding.where, len(book))).tolist()):
                if finding.pointer is not None:
                    raise grid.blamed(
                        InputError(finding.about(book, cells[0]), finding.pointer), cells[0], len(cells) - 1
                    )
                warnings.append(finding.about(book, cells[0]))
        return warnings

    def portfolio(self) -> Portfolio:
        return self.placing.portfolio(Book.of_records(np.asfortranarray(self.records)))


@dataclass(frozen=True)
class Assembled:
    """`contracts` has one for each of the grid's kinds. `solved` says which cells solve for each field."""

    grid: Grid
    contracts: list[Product]
    solved: dict[str, Bools]
    weights: Floats | None
    basis: PreparedBasis
    business: Business
    warnings: list[str]


def _not_new(book: Book) -> list[Finding]:
    """What a quote could value, and a profit test cannot."""
    dated = "A profit test starts at issue, so leave `duration` out. A valuation takes policies that are in force."
    free = 'The policy has no premium. Give one, or set it to "solve" and give a `target`.'
    return [
        Finding(book.duration != 0, dated, "/contract/duration"),
        Finding((book.premium == 0) & (book.fund == 0), free, "/contract/premium"),
    ]


def _held(
    store: Store, options: StatutoryOptions, grid: Grid, contracts: Sequence[Product], expected: PlacedCells
) -> tuple[PlacedCells, list[str]]:
    accepted, book = expected.placing.accepted - {WITH_STATUTORY}, Book.of_records(expected.records)
    basis, warnings = statutory_basis(store, options, expected.placing.basis.day, accepted)
    # An account is its own reserve.
    accepted |= set() if options.method == "gross_premium" else {WITH_SCENARIOS}
    contracts = [_as_held(each, book.policy(cell)) for each, cell in zip(contracts, grid.firsts, strict=True)]
    with within(AT_BASIS, whole=True, prefixed=ON_STATUTORY):
        own, records = PlacedCells.of(basis, accepted, grid, contracts), expected.records.copy()
        places = [*_PLACES, COLUMN["second_group"]]
        records[:, places] = own.records[:, places]
        held = replace(own, records=records)
        said = held.judge(grid)
    years_back(options, basis, book)
    return held, warnings + [type(text)(ON_STATUTORY + text) for text in said]


def assemble(store: Store, request: ProfitTestRequest) -> Assembled:
    basis, options = load_basis(store, request.basis_id), request.statutory
    grid = Grid.of(request, any(each.spouse for each in basis.assumptions))
    contracts = [grid.contract(store, cell) for cell in grid.firsts]
    warnings = _check_target(request, grid, contracts)
    names = [_solved_fields(each) for each in contracts]
    solved = {
        name: np.array([name in own for own in names])[grid.kinds]
        for name in ("premium", *SOLVED_BENEFITS)
        if any(name in own for own in names)
    }
    # A quote cannot solve for a unit-linked premium, and so refuses to place one.
    placeable = [
        each.model_copy(update={"premium": 1.0}) if own == ["premium"] else each
        for each, own in zip(contracts, names, strict=True)
    ]
    accepted = [*request.accept, *[WITH_STATUTORY] * isinstance(options, StatutoryOptions)]
    expected = PlacedCells.of(basis, accepted, grid, placeable)
    _with_guesses(expected.records, solved)
    book = Book.of_records(expected.records)
    if options is None and (book.product != UNIT_LINKED).any():
        raise InputError(_WHICH_RESERVES, "/statutory")
    warnings += expected.judge(grid, *_not_new(book)) + basis.warnings
    warnings += percentages(request.stresses, expected.placing.accepted, "/stresses")
    capital = CapitalHeld(**dict(request.capital)) if request.capital else None
    business = Business(expected.portfolio(), None, None, PER_YEAR[request.periods], capital)
    if isinstance(options, StatutoryOptions):
        held, said = _held(store, options, grid, placeable, expected)
        hold = partial(statutory_of, store, options, held.placing.basis)
        business, warnings = replace(business, statutory=held.portfolio(), hold=hold), warnings + said
    return Assembled(grid, contracts, solved, grid.weights(request.mix), basis, business, warnings)
