"""Quotes on one basis's tables. Contracts are placed one by one, and then judged and projected together."""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
from pydantic_core import to_json

from app import __version__
from app.core.arrays import Floats, Json
from app.core.errors import InputError
from app.core.notices import notes_among, warnings_among
from app.core.reserving.policies.book import DEFAULTS, PACKED, Book
from app.core.reserving.policies.contracts import Contract, Product
from app.core.reserving.valuation import solved_premium
from app.resources.bases.contracts import Placed, Placing
from app.resources.bases.prepared import PreparedBasis
from app.resources.quotes.projecting import not_finite, projected, solve_benefits
from app.resources.reserves.fields import QuoteFields

TERMS = ("instalment", "single_premium", "amount", "amount_instalment", "sum_assured")
FIGURES = ("value", "premium", "net_premium", "premium_error_estimate", "error_estimate", *TERMS)

# Up to so many are judged one by one, since numpy's calls on columns cost as much.
_FEW = 16
# The fields of a contract that placing it merely copies to its row, and those that choose its place.
_PLAIN = frozenset(
    {"age", "duration", "term", "deferral", "rating", "guarantee", "escalation", "frequency", "timing"}
    | {"amount", "death_benefit", "survival_benefit", "premium", "premium_frequency", "premium_term"}
    | {"type", "sex", "product"}
)
_COLUMNS = {name: place for place, name in enumerate(DEFAULTS)}
_HEAD = ("{" + "".join(f'"{name}":%b,' for name in FIGURES) + "%b").encode()


def figures(contract: Contract, legs: list[float], errors: list[float], benefit: float | None) -> tuple[Any, ...]:
    """The `FIGURES` of a quote. `benefit` is any that was solved for."""
    if not isinstance(premium := contract.premium, str):
        value = 0.0 if benefit else legs[0] + legs[1] - legs[2] + legs[3]
        return value, premium, None, None, sum(errors), *terms_of(contract, premium, benefit)
    gross, net, error, income = solved_premium(legs, errors)
    return 0.0, gross, net, error / income, error, *terms_of(contract, gross, None)


def terms_of(contract: Contract, premium: float, benefit: float | None) -> tuple[Any, ...]:
    """The `TERMS` of a quote."""
    if benefit is None:
        return *contract.instalments(premium), None, None, None
    if contract.solved_benefits != ["amount"]:
        return *contract.instalments(premium), None, None, benefit
    frequency = contract.__dict__["frequency"]
    return *contract.instalments(premium), benefit, None if frequency == "continuous" else benefit / frequency, None


def described(basis: PreparedBasis, settings: Json, two_lives: bool, warnings: list[str]) -> Json:
    """The other fields of a quote."""
    said = list(dict.fromkeys(warnings + basis.warnings))
    return {
        "method": "expected_survival",
        "standard_error": None,
        "distribution": None,
        "settings": settings,
        "correlation": basis.correlation.tolist() if two_lives and basis.correlation is not None else None,
        "fuzzy_band": None,
        "valuation_date": basis.day and str(basis.day),
        "warnings": warnings_among(said),
        "notes": notes_among(said),
    }


def provenance(basis_id: str | None) -> Json:
    """The fields of a `PricedBy`."""
    return {"basis_id": basis_id, "version": __version__}


class Together:
    def __init__(self, basis: PreparedBasis, accepted: Collection[str]) -> None:
        self._placing, self._records = Placing(basis, accepted), bytearray()
        self._has_spouses = any(each.spouse for each in basis.assumptions)
        self._places: dict[Hashable, Placed] = {}
        self._contracts: list[Product] = []
        self._solving: list[tuple[int, list[str]]] = []
        self._first_rows: list[dict[str, float]] = []
        # Each contract's settings, whether it has two lives, and its warnings.
        self._about: list[tuple[Json, bool, list[str]]] = []

    def _placed(self, contract: Product) -> tuple[dict[str, float], Json, list[str]]:
        """Plain contracts of one type, sex and product have one place on the basis, which is found once."""
        placing = self._placing
        if (first := self._places.get(key := (contract.type, contract.sex, contract.product))) is None:
            first = self._places[key] = placing.place(contract)
            return first.row, first.settings, first.warnings.copy()
        row, theirs = contract.columns(placing.schedules), first.row
        row["group"], row["code"], row["curve"] = theirs["group"], theirs["code"], theirs["curve"]
        return row, first.settings, first.warnings.copy()

    def add(self, contract: Contract) -> None:
        assert isinstance(contract, Product)
        solved = contract.solved_benefits
        is_plain = not solved and not self._has_spouses and contract.__pydantic_fields_set__ <= _PLAIN
        row, settings, warnings = self._placed(contract) if is_plain else self._placing.place(contract)
        if solved:
            self._solving.append((len(self._contracts), solved))
        self._records += PACKED.pack(*row.values())
        self._contracts.append(contract)
        self._about.append((settings, row["second_group"] >= 0, warnings))
        if len(self._first_rows) < _FEW:
            self._first_rows.append(row)

    def _judge(self, records: Floats) -> dict[int, InputError]:
        """Adds to the warnings, and returns each refused row's first refusal."""
        refused: dict[int, InputError] = {}
        if len(records) <= _FEW:
            for row, values in enumerate(self._first_rows):
                try:
                    self._about[row][2].extend(self._placing.judge(Book(*values.values())))
                except InputError as error:
                    refused[row] = error
            return refused
        for finding in self._placing.findings(book := Book.of_records(records)):
            for row in np.flatnonzero(finding.where).tolist():
                if finding.pointer is None:
                    self._about[row][2].append(finding.about(book, row))
                elif row not in refused:
                    refused[row] = InputError(finding.about(book, row), finding.pointer)
        return refused

    def _figures(self) -> tuple[list[Any], dict[int, InputError]]:
        """The `FIGURES` of each contract in turn, and the refusals by row."""
        records = np.frombuffer(self._records).reshape(-1, len(DEFAULTS))
        if refused := self._judge(records):
            records[list(refused), _COLUMNS["count"]] = 0
        benefits: list[float | None] = [None] * len(records)
        if solving := self._solving:
            refused = solve_benefits(self._placing, records, solving) | refused
            for row, names in solving:
                benefits[row] = float(records[row, _COLUMNS[names[0]]])
        legs, errors = (each.tolist() for each in projected(self._placing, records))
        numbers: list[Any] = []
        for row, given in enumerate(zip(self._contracts, legs, errors, benefits, strict=True)):
            try:
                if not sum(given[1]) + sum(given[2]) < 1e100:
                    raise not_finite(self._placing.basis, Book.of_records(records).policy(row))
                numbers += figures(*given)
            except InputError as error:
                numbers += [None] * len(FIGURES)
                refused.setdefault(row, error)
        return numbers, refused

    def answers(self) -> list[bytes | InputError]:
        """Each contract's `Quote` as JSON, or its refusal."""
        if not self._contracts:
            return []
        basis, (numbers, refused) = self._placing.basis, self._figures()
        texts = iter(to_json(numbers, inf_nan_mode="null")[1:-1].split(b","))
        # Most quotes differ only in their figures, so the rest is written once.
        rests: dict[Hashable, bytes] = {}
        found: list[bytes | InputError] = []
        for (settings, two_lives, warnings), *own in zip(self._about, *[texts] * len(FIGURES), strict=True):
            if (rest := rests.get(key := (id(settings), two_lives, *warnings))) is None:
                rest = rests[key] = to_json(described(basis, settings, two_lives, warnings) | provenance(basis.id))[1:]
            found.append(_HEAD % (*own, rest))
        for row, error in refused.items():
            found[row] = error
        return found

    def only(self) -> QuoteFields:
        """The quote of its one contract. Raises its refusal."""
        numbers, refused = self._figures()
        if refused:
            raise refused[0]
        fields: Any = dict(zip(FIGURES, numbers, strict=True)) | described(self._placing.basis, *self._about[0])
        return fields


def quote_on(basis: PreparedBasis, contract: Contract, accepted: Collection[str] = ()) -> QuoteFields:
    (alone := Together(basis, accepted)).add(contract)
    return alone.only()
