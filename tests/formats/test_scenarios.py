"""One set of scenarios in each of its usual spellings, and the faults that a file may have."""

import numpy as np
import pandas as pd
import pytest

from app.formats.files import File
from app.formats.scenarios import read_scenarios
from app.formats.scenarios.options import ScenarioFileOptions
from app.problems import InvalidFile

RNG = np.random.default_rng(3)
RATES, RETURNS = RNG.normal(0.03, 0.01, (3, 14)), RNG.normal(0.003, 0.04, (3, 14))
DEFLATORS = np.hstack([np.ones((3, 1)), np.cumprod(np.exp(-RATES / 12), axis=1)])
INDEX = np.hstack([np.ones((3, 1)), np.cumprod(1 + RETURNS, axis=1)])
GAP = np.full((3, 1), np.nan)


def long(start=0, time="month", per=1, **series):
    steps = next(iter(series.values())).shape[1]
    keys = {"scenario": np.repeat([1, 2, 10], steps), time: np.tile(np.arange(start, start + steps) / per, 3)}
    return pd.DataFrame(keys | {name: values.ravel() for name, values in series.items()})


def wide(values, prefix="month_"):
    frame = pd.DataFrame(values, columns=[f"{prefix}{month}" for month in range(values.shape[1])])
    return frame.assign(scenario=[1, 2, 10]).set_index("scenario").reset_index()


def read(frames, **options):
    named = frames if isinstance(frames, dict) else {"set.csv": frames}
    files = [
        File(name, each.to_parquet() if name.endswith("parquet") else each.to_csv(index=False).encode())
        for name, each in named.items()
    ]
    return read_scenarios(files, ScenarioFileOptions(**options)).items[0]


PLAIN = long(deflator=DEFLATORS, equity_index=100 * INDEX)
MONTH_ENDS = pd.date_range("2025-12-31", periods=15, freq="ME")
SPELLINGS = {
    "plain": (PLAIN, {}),
    "parquet, shuffled": ({"set.parquet": PLAIN.sample(frac=1, random_state=1)}, {}),
    "rounded years": (long(0, "t", 12, deflator=DEFLATORS, equity=INDEX).round({"t": 2}), {}),
    "dates": (PLAIN.drop(columns="month").assign(date=np.tile(MONTH_ENDS, 3)), {}),
    "with other series": (
        PLAIN.assign(year=PLAIN.month // 12, cpi_index=1.1, spot_10y=0.02, weight=1 / 3, by="Q4"),
        {},
    ),
    "returns from 1": (long(1, short_rate=RATES, equity_return=RETURNS), {}),
    "returns from 0": (long(0, short_rate=RATES, equity_return=RETURNS), {}),
    "no return at 0": (long(cash_index=50 / DEFLATORS, EquityReturn=np.hstack([GAP, RETURNS])), {}),
    "zero return at 0": (long(deflator=DEFLATORS, equity_log_return=np.diff(np.log(INDEX), prepend=0)), {}),
    "no rate at the end": (long(short_rate=np.hstack([RATES, GAP]), equity_total_return_index=INDEX), {}),
    "percent": (long(1, **{"Short rate (%)": 100 * RATES, "Equity return %": 100 * RETURNS}), {}),
    "yearly rates": (
        long(1, interest_rate=np.expm1(RATES), equity_annual_return=(1 + RETURNS) ** 12 - 1),
        {"compounding": "annual"},
    ),
    "no time 0": (long(1, deflator=DEFLATORS[:, 1:], equity_index=100 * INDEX[:, 1:]), {"index_start": 100}),
    "melted": (PLAIN.melt(["scenario", "month"]), {}),
    "a file each": ({"equity_index.csv": wide(INDEX)[::-1], "Deflators.csv": wide(DEFLATORS, "M")}, {}),
    "stacked": (
        pd.concat([wide(DEFLATORS, "").assign(variable="deflator"), wide(INDEX, "").assign(variable="equity")]),
        {"time_unit": "month"},
    ),
    "scenarios across": (
        {
            f"{name}.csv": pd.DataFrame(values.T, columns=["sim_1", "sim_2", "sim_3"]).assign(month=range(15))
            for name, values in {"deflator": DEFLATORS, "equity": INDEX}.items()
        },
        {},
    ),
}


@pytest.mark.parametrize(("frames", "options"), SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_is_the_same_set(frames, options):
    found = read(frames, **options)
    assert (found.count, found.months, found.funds, found.has_interest) == (3, 14, ("equity",), True)
    deflators, indices = found.paths(0, 3, 14)
    assert deflators == pytest.approx(DEFLATORS.T, rel=1e-12)
    assert indices[0] == pytest.approx(INDEX.T, rel=1e-12)


def test_years_are_interpolated_geometrically_and_steps_may_lengthen():
    deflators, indices = read(long(2026, "year", deflator=DEFLATORS, equity=INDEX)).paths(1, 3, 30)
    assert deflators[27] == pytest.approx(DEFLATORS[1:, 2] ** 0.75 * DEFLATORS[1:, 3] ** 0.25)
    assert indices[0, 12] == pytest.approx(INDEX[1:, 1])
    assert (deflators.flags.c_contiguous, indices.flags.c_contiguous) == (True, True)
    assert read(PLAIN.replace({"month": {13: 24, 14: 36}})).paths(0, 3, 36)[1][0, 36] == pytest.approx(INDEX[:, 14])


def changed(row, column, value):
    frame = PLAIN.copy()
    frame.loc[row, column] = value
    return frame


FAULTS = {
    "row 22, column month: There is a gap: scenario 2 lacks month 5": PLAIN.drop(20),
    "row 9, column month: There is a gap: no scenario has a time between month 6 and month 8": PLAIN.query(
        "month != 7"
    ),
    "between month 12 and month 14": PLAIN.query("month != 13"),
    "between month 0 and month 3": PLAIN.query("month > 2"),
    "row 29, column month: Scenario 2 ends at month 12, and others run to month 14": PLAIN.drop([28, 29]),
    "row 47, column month: Scenario 1 has month 4 twice, first in row 6": pd.concat([PLAIN, PLAIN[4:5]]),
    "row 20, column month: Scenario 2 has month 30, which most scenarios lack": changed(18, "month", 30),
    "row 20, column month: The time is not a whole number of months": changed(18, "month", 3.5),
    "row 19, column equity_index: The value is missing": changed(17, "equity_index", np.nan),
    "row 19, column deflator: As a deflator, the value must be above 0": changed(17, "deflator", 0),
    "row 17, column deflator: A deflator is 1 at time 0": changed(15, "deflator", 0.99),
    "equally likely": PLAIN.assign(probability=PLAIN.scenario / 13),
    "`index_start`": PLAIN.query("month > 0"),
    "`time_unit`": PLAIN.rename(columns={"month": "step"}),
    "`compounding`": long(1, interest_rate=RATES),
    "Set `unit`": long(1, equity_return=100 * RETURNS),
    "`funds_as` if they are no returns": long(1, equity_return=1 + RETURNS),
    "Set `funds_as`": long(1, equity=1 + RETURNS),
    "row 3, column month_4: The value is missing": {"deflator.csv": wide(DEFLATORS).replace(DEFLATORS[1, 4], np.nan)},
    "between month 3 and month 5": {"deflator.csv": wide(DEFLATORS).drop(columns="month_4")},
    "scenario .?1.? is given twice": {"deflator.csv": wide(DEFLATORS).replace({"scenario": {2: 1}})},
    "Only one has: 10": {"deflator.csv": wide(DEFLATORS), "equity.csv": wide(INDEX)[:2]},
    "equity ends at month 9": {"deflator.csv": wide(DEFLATORS), "equity.csv": wide(INDEX[:, :10])},
}


@pytest.mark.parametrize(("said", "frames"), FAULTS.items(), ids=range(len(FAULTS)))
def test_a_fault_is_refused_with_its_place(said, frames):
    with pytest.raises(InvalidFile, match=said):
        read(frames)
