"""Storing policy files."""

import json
from datetime import date
from typing import Annotated

import numpy as np
from pydantic import Field

from app.core.arrays import Tree
from app.core.options import Name
from app.core.reserving.policies.book import PRODUCTS
from app.db.store import Kind, Store
from app.formats.files import File
from app.formats.policies import PolicyFileOptions, read_policies
from app.jobs.computation import Outcome, Request, Result
from app.resources.portfolios.label import label
from app.resources.portfolios.stored import StoredPortfolio

__all__ = ["PORTFOLIO", "StoredPortfolio", "load_portfolio"]

PORTFOLIO = Kind("portfolio", "portfolios", label)


class PortfolioForm(Request, PolicyFileOptions):
    """Upload a policy file, as CSV, a workbook, Parquet or JSON. docs/policy-files.md lists the columns."""


class PortfolioJson(Request):
    """Policies as objects, whose keys are the columns of a policy file."""

    policies: Annotated[list[dict[Name, bool | float | Name | None]], Field(min_length=1, max_length=200_000)]
    as_of: date | None = None
    """The valuation date, at which dates become ages, durations and terms."""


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
    codes: list[str] = Field(default_factory=list)
    """The insurer's own product codes."""
    columns: list[str] = Field(default_factory=list)
    """What results can be grouped by."""
    ages: list[float]
    """The youngest and the oldest first life."""
    as_of: str | None
    has_durations: bool = True
    """False if the file does not say when its policies began, so that each is taken as just issued."""
    detected: list[dict[str, str]]


def from_files(files: list[File], options: PolicyFileOptions) -> Outcome:
    found = read_policies(files, options)
    book, types = found.book, np.bincount(found.book.product, minlength=len(PRODUCTS))
    arrays: Tree = {"book": book.to_tree(), "groups": found.groups, "ids": found.ids, "rows": found.rows}
    arrays |= {"as_written": found.columns} | ({"codes": found.codes} if found.codes else {})
    arrays |= {"names": found.names} if found.names else {}
    arrays |= {} if found.dead is None else {"dead": found.dead}
    result = PortfolioResult(
        policies=len(book),
        count=book.count.sum(),
        groups=found.groups,
        products={name: int(rows) for name, rows in zip(PRODUCTS, types, strict=True) if rows},
        codes=found.codes,
        columns=StoredPortfolio.from_tree(arrays, None).column_names,
        ages=[book.age.min(), book.age.max()],
        as_of=found.as_of.isoformat() if found.as_of else None,
        has_durations=found.has_durations,
        detected=[found.detected],
    )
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


def load_portfolio(store: Store, portfolio_id: str, pointer: str | None = None) -> StoredPortfolio:
    tree = store.columns(PORTFOLIO, portfolio_id, pointer)
    brief = store.brief(PORTFOLIO, portfolio_id, pointer)
    return StoredPortfolio.from_tree(tree, brief["as_of"], brief["has_durations"])
