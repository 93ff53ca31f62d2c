"""From coded covariates to a GLM's sparse design matrix, and to a network's inputs."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.errors import InputError
from app.core.regression.covariates import Coded, Coding

MOST_COEFFICIENTS = 2000
_MOST_ENTRIES = 150_000_000
_FURTHEST_INPUT = 10.0


@dataclass(frozen=True)
class _Block:
    """Columns of which each row touches one: that at `places`, with `values`."""

    term: str
    levels: list[str | None]
    places: Any
    values: Any


def _blocks(coding: Coding, coded: Coded) -> list[_Block]:
    covariate = coding.covariate
    if covariate.type == "numeric":
        assert coded.values is not None
        name, centre = covariate.column, covariate.centre or 0.0
        name = f"log({name})" if covariate.transform == "log" else name
        name = f"({name} - {centre:.12g})" if centre else name
        return [
            _Block(f"{name}^{power}" if power > 1 else name, [None], 0, (coded.values - centre) ** power)
            for power in range(1, covariate.degree + 1)
        ]
    assert coded.codes is not None
    others: list[str | None] = [level for place, level in enumerate(coding.levels) if place != coding.reference]
    places = np.maximum(coded.codes - (coded.codes >= coding.reference), 0)
    return [_Block(covariate.column, others, places, coded.codes != coding.reference)] if others else []


def _crossed(first: _Block, second: _Block) -> _Block:
    levels = [":".join(filter(None, pair)) or None for pair in product(first.levels, second.levels)]
    places = first.places * len(second.levels) + second.places
    return _Block(f"{first.term}:{second.term}", levels, places, first.values * second.values)


def design_matrix(
    codings: list[Coding], coded: list[Coded], interactions: list[list[str]], portfolio: Ints, portfolios: int
) -> tuple[Any, list[tuple[str, str | None]]]:
    """The matrix, in which each portfolio has columns of its own, and the term and level of one portfolio's."""
    from scipy.sparse import csr_array

    by_column = {coding.covariate.column: _blocks(coding, each) for coding, each in zip(codings, coded, strict=True)}
    blocks = [_Block("intercept", [None], 0, 1.0), *(block for each in by_column.values() for block in each)]
    pairs = [pair for first, second in interactions for pair in product(by_column[first], by_column[second])]
    width = sum(len(each.levels) for each in blocks) + sum(len(one.levels) * len(two.levels) for one, two in pairs)
    if width * portfolios > MOST_COEFFICIENTS:
        detail = f"The GLM would have {width * portfolios:,} coefficients, and may have {MOST_COEFFICIENTS:,}."
        raise InputError(f"{detail} Use fewer levels, interactions or portfolios.", "/covariates")
    if len(portfolio) * (len(blocks) + len(pairs)) > _MOST_ENTRIES:
        raise InputError(f"Rows times terms may be at most {_MOST_ENTRIES:,}. Use fewer of either.", "/covariates")
    blocks += [_crossed(*pair) for pair in pairs]
    columns, values = np.empty((len(blocks), len(portfolio)), np.int32), np.empty((len(blocks), len(portfolio)))
    first = portfolio * width
    for number, block in enumerate(blocks):
        columns[number], values[number] = first + block.places, block.values
        first = first + len(block.levels)
    starts = np.arange(0, columns.size + 1, len(blocks), dtype=np.int32)
    matrix = csr_array((values.T.ravel(), columns.T.ravel(), starts), shape=(len(portfolio), width * portfolios))
    matrix.eliminate_zeros()
    return matrix, [(block.term, level) for block in blocks for level in block.levels]


def network_inputs(codings: list[Coding], coded: list[Coded], rows: int) -> tuple[Floats, Ints]:
    """Standardised numbers and category codes, each as [row, input]."""
    pairs = zip(codings, coded, strict=True)
    numbers = [(each.values - own.spread[2]) / own.spread[3] for own, each in pairs if each.values is not None]
    standard = np.clip(np.reshape(numbers, (len(numbers), rows)), -_FURTHEST_INPUT, _FURTHEST_INPUT)
    codes = [each.codes for each in coded if each.codes is not None]
    return standard.T.astype(np.float32, "C"), np.reshape(codes, (len(codes), rows)).T.astype(np.int32, "C")
