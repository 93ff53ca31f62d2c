"""Tests for the years in which mortality changed course, by age and for a whole population.

A switch year ends one regime and starts the next: the change into it is the last of the old regime.

    p = (1 + the permutations whose largest statistic reaches the observed one) / (1 + all permutations)

`switch_scans` has the statistics.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import ceil
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from app.core.arrays import Bools, Floats, Ints
from app.core.errors import InputError
from app.core.options import Options, Seed, in_unit
from app.core.processes.shocks import generator
from app.core.runner import Runner
from app.core.time_series.switch_scans import (
    drift_nulls,
    noise_null,
    pooled_scores,
    rank_scores,
    scan_drift,
    scan_ranks,
)

LEAST_YEARS = 8
MOST_YEARS = 500
_BATCH = 500
_LEAST_KNOWN_SHARE = 0.8
_SECONDS_PER_CELL = 4e-8


@dataclass(frozen=True)
class Scan:
    """For the changes in a slice: the statistic [split], and its peaks [order, null law] under these orders."""

    statistics: Callable[[slice, range], Floats]
    nulls: Callable[[slice, Ints, range], Floats]


@dataclass(frozen=True)
class Switch:
    year: int
    statistic: float
    p_value: float


@dataclass(frozen=True)
class Finding:
    """The likeliest switch, with the statistic at all candidate `years`, and the significant `switches`."""

    year: int
    statistic: float
    p_value: float
    critical_value: float
    years: Ints
    statistics: Floats
    switches: tuple[Switch, ...] = ()
    adjusted_p_value: float | None = None


def _p_value(null: Floats, statistic: float) -> float:
    """The data count as one more permutation, which makes the size exact."""
    return (1 + int((null >= statistic * (1 - 1e-9)).sum())) / (1 + len(null))


def _least_favourable(nulls: Floats) -> Floats:
    """From draws [order, null law], a sample that gives the largest of the laws' p-values."""
    return np.sort(nulls, axis=0).max(axis=1)


def testable(log_rates: Floats) -> Bools:
    """The rows that have enough yearly changes."""
    return np.isfinite(np.diff(log_rates, axis=1)).mean(axis=1) >= _LEAST_KNOWN_SHARE


class SwitchSearch(Options):
    """Permutation tests, repeated on each side of every significant switch."""

    permutations: int = Field(2000, ge=99, le=100_000)
    seed: Seed = Field(default=1, title="Random seed", json_schema_extra=in_unit("code"))
    significance: float = Field(0.05, ge=0.001, le=0.5, json_schema_extra=in_unit("share"))
    trim: float = Field(0.1, ge=0, le=0.4, json_schema_extra=in_unit("share"))
    """The share of the yearly changes at each end in which no switch is sought."""
    max_switches: int = Field(3, ge=1, le=10)
    min_regime_years: int = Field(3, ge=3, le=200)
    """Counting the years at both ends."""

    @model_validator(mode="after")
    def _can_reject(self) -> Self:
        if self.significance * (self.permutations + 1) < 1:
            raise ValueError("so few `permutations` can give no p-value as small as `significance`")
        return self

    def require_years(self, years: int, pointer: str) -> None:
        least = max(LEAST_YEARS, 2 * self.min_regime_years - 1)
        if not least <= years <= MOST_YEARS:
            raise InputError(f"A search for switches needs {least} to {MOST_YEARS} years, and has {years}.", pointer)

    def seconds(self, years: int, rows: int) -> float:
        return self.permutations * years * (rows + 2 * years) * _SECONDS_PER_CELL

    def by_age(self, log_rates: Floats, first_year: int, runner: Runner) -> list[Finding]:
        """All rows share each permutation, so the largest statistic's law allows for the dependence between ages."""
        changes = np.diff(log_rates, axis=1)
        scores, whole = rank_scores(changes), slice(0, changes.shape[1])
        splits = self._splits(whole)

        def batch(number: int) -> dict[str, Floats]:
            noisy = noise_null(log_rates, self._orders(slice(0, whole.stop + 1), number), splits)
            return {"peaks": scan_ranks(scores, self._orders(whole, number), splits)[0], "noisy": noisy}

        with runner.part(0.0, 0.8):
            drawn = list(runner.map(batch, self._batches))
        peaks, noisy = (np.concatenate([each[name] for each in drawn]) for name in ("peaks", "noisy"))
        largest, findings = _least_favourable(np.column_stack([peaks.max(axis=1), noisy])), []
        with runner.part(0.8, 1.0):
            for row in range(len(changes)):
                scan = _rank_scan(changes[row : row + 1], rank_scores)
                found = self._finding(scan.statistics(whole, splits), peaks[:, row], first_year + splits.start)
                found = replace(found, adjusted_p_value=_p_value(largest, found.statistic))
                findings.append(self._segmented(found, scan, whole, first_year, runner))
        return findings

    def pooled(self, log_rates: Floats, first_year: int, runner: Runner) -> Finding:
        changes = np.diff(log_rates, axis=1)
        return self._search(_rank_scan(changes, pooled_scores), changes.shape[1], first_year, runner)

    def trend_break(self, index: Floats, first_year: int, runner: Runner) -> Finding:
        changes = np.diff(index)

        scan = Scan(
            lambda stretch, splits: scan_drift(changes[None, stretch], splits)[0],
            lambda stretch, orders, splits: drift_nulls(changes[stretch], orders, splits),
        )
        return self._search(scan, len(changes), first_year, runner)

    @property
    def _batches(self) -> int:
        return -(-self.permutations // _BATCH)

    def _splits(self, stretch: slice) -> range:
        count = stretch.stop - stretch.start
        margin = max(ceil(self.trim * count - 1e-9), self.min_regime_years - 1)
        return range(margin, count - margin + 1)

    def _orders(self, stretch: slice, number: int) -> Ints:
        size = min(_BATCH, self.permutations - number * _BATCH)
        rng = generator(self.seed, stretch.start, stretch.stop, number)
        return rng.permuted(np.tile(np.arange(stretch.stop - stretch.start), (size, 1)), axis=1)

    def _finding(self, statistics: Floats, null: Floats, first_candidate: int) -> Finding:
        years, peak = first_candidate + np.arange(len(statistics)), int(statistics.argmax())
        critical, statistic = float(np.quantile(null, 1 - self.significance, method="higher")), float(statistics[peak])
        return Finding(int(years[peak]), statistic, _p_value(null, statistic), critical, years, statistics)

    def _test(self, scan: Scan, stretch: slice, first_year: int, runner: Runner) -> Finding:
        splits, null = self._splits(stretch), []
        for number in range(self._batches):
            runner.progress(0.0)
            null.append(scan.nulls(stretch, self._orders(stretch, number), splits))
        worst = _least_favourable(np.concatenate(null))
        return self._finding(scan.statistics(stretch, splits), worst, first_year + stretch.start + splits.start)

    def _search(self, scan: Scan, count: int, first_year: int, runner: Runner) -> Finding:
        whole = slice(0, count)
        return self._segmented(self._test(scan, whole, first_year, runner), scan, whole, first_year, runner)

    def _segmented(self, whole: Finding, scan: Scan, changes: slice, first_year: int, runner: Runner) -> Finding:
        """Binary segmentation, the surest switch first. The two sides of a switch share the significance level."""
        significant = (whole.adjusted_p_value or whole.p_value) <= self.significance
        waiting, switches = [(whole, changes)] * significant, list[Switch]()
        while waiting and len(switches) < self.max_switches:
            waiting.sort(key=lambda each: (-each[0].p_value, each[0].statistic))
            found, stretch = waiting.pop()
            switches.append(Switch(found.year, found.statistic, found.p_value))
            split = found.year - first_year
            for side in (slice(stretch.start, split), slice(split, stretch.stop)):
                if side.stop - side.start >= LEAST_YEARS - 1 and self._splits(side):
                    within = self._test(scan, side, first_year, runner)
                    waiting += [(within, side)] * (within.p_value <= self.significance / 2)
        return replace(whole, switches=tuple(sorted(switches, key=lambda each: each.year)))


def _rank_scan(changes: Floats, scores_of: Callable[[Floats], Floats]) -> Scan:
    def statistics(stretch: slice, splits: range) -> Floats:
        as_observed = np.arange(stretch.stop - stretch.start)[None]
        return scan_ranks(scores_of(changes[:, stretch]), as_observed, splits)[1][0]

    return Scan(
        statistics, lambda stretch, orders, splits: scan_ranks(scores_of(changes[:, stretch]), orders, splits)[0]
    )
