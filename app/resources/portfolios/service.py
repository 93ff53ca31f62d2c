"""Storing policy files."""

import json
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from app.core.arrays import Ints
from app.core.options import Name
from app.core.portfolios.book import PRODUCTS, Book
from app.db.store import Kind, Store
from app.formats.files import File
from app.formats.policies import PolicyFileOptions, read_policies
from app.jobs.computation import Outcome, Request, Result

PORTFOLIO = Kind("portfolio", "portfolios")


class PortfolioForm(Request, PolicyFileOptions):
    """Upload a policy file, as CSV, xlsx or JSON. docs/portfolios.md lists the columns."""


class PortfolioJson(Request):
    """Policies as objects, whose keys are the columns of a policy file."""

    policies: Annotated[list[dict[Name, float | Name | None]], Field(min_length=1, max_length=200_000)]
    as_of: date | None = None
    """The date at which dates of birth become ages."""


class PortfolioResult(Result):
    """Policies, ready to be valued."""

    policies: int
    """Rows."""
    count: float
    """Policies, counting each row by its `count`."""
    groups: list[str]
    """A valuation gives `mortality` for each."""
    products: dict[str, int]
    """Rows of each type."""
    ages: list[float]
    """The youngest and the oldest first life."""
    as_of: str | None
    detected: list[dict[str, str]]


def from_files(files: list[File], options: PolicyFileOptions) -> Outcome:
    found = read_policies(files, options)
    book, types = found.book, np.bincount(found.book.product, minlength=len(PRODUCTS))
    result = PortfolioResult(
        policies=len(book),
        count=book.count.sum(),
        groups=found.groups,
        products={name: int(rows) for name, rows in zip(PRODUCTS, types, strict=True) if rows},
        ages=[book.age.min(), book.age.max()],
        as_of=options.as_of.isoformat() if options.as_of else None,
        detected=[found.detected],
    )
    arrays = {"book": book.to_tree(), "groups": found.groups, "ids": found.ids, "rows": found.rows}
    return Outcome(result, arrays, found.warnings, brief={"groups": found.groups})


def from_json(body: PortfolioJson) -> Outcome:
    # pydantic has made every number a float, but an id of 7 must not become 7.0.
    records = [
        {key: int(value) if isinstance(value, float) and value.is_integer() else value for key, value in policy.items()}
        for policy in body.policies
    ]
    return from_files(
        [File("policies", json.dumps(records).encode())], PolicyFileOptions.model_construct(as_of=body.as_of)
    )


@dataclass(frozen=True)
class StoredPortfolio:
    book: Book
    groups: list[str]
    ids: NDArray[Any] | None
    rows: Ints

    def labels(self, part: slice) -> list[str]:
        """The policies' ids, or their rows in the file where it has no ids."""
        return [str(row) for row in self.rows[part]] if self.ids is None else [each.decode() for each in self.ids[part]]


def load_portfolio(store: Store, portfolio_id: str, pointer: str | None = None) -> StoredPortfolio:
    tree = store.arrays(PORTFOLIO, portfolio_id, pointer)
    return StoredPortfolio(Book.from_tree(tree["book"]), tree["groups"], tree["ids"], tree["rows"])
