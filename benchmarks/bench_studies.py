"""Exposure of the actxps census beside that package, and a study of a million lives over ten years."""

import tempfile
import time
import tracemalloc
from datetime import date
from pathlib import Path

import polars as pl
from actxps import ExposedDF

from app.cli.hosting import in_background
from app.core.studies.exposure import StudyWindow, expose
from app.core.studies.lives import Lives
from app.formats.files import File
from app.formats.lives import RecordsFileOptions, read_records
from app.settings import EMBEDDED_BROKER, Settings
from benchmarks.harness import Row, beside, faster, seconds
from tests.support.api import Api
from tests.support.lives import PERIOD, as_csv, dated_lives
from tests.support.shared import shared

_END = date(2019, 12, 31)
_LIVES = 1_000_000


def _read(name: str, content: bytes) -> Lives:
    return read_records([File(name, content)], RecordsFileOptions(), []).lives


def _census_rows() -> list[Row]:
    """Both start from the table in memory."""
    path, first = shared("data/experience/actxps_census_dat.csv"), date(1900, 1, 1)
    lives, frame = _read(path.name, path.read_bytes()), pl.read_csv(path, try_parse_dates=True)
    window = StudyWindow(
        ["surrender"], (first, _END), (first, date(2019, 12, 30)), rate_year="policy", exit_day="exposed"
    )

    def ours() -> float:
        return expose(lives, window).cells.by(["policy_year"]).sums["initial_exposure"].sum()

    def theirs() -> float:
        rows = ExposedDF(frame, _END, target_status="Surrender").data
        return rows.group_by("pol_yr").agg(pl.col("exposure").sum())["exposure"].sum()

    what = f"Exposure by policy year of {len(lives):,} policies in memory"
    return [
        faster(what, seconds(ours, 15), "actxps", seconds(theirs, 15)),
        Row("Its total, in years", f"{ours():,.4f}", f"actxps: {theirs():,.4f}"),
    ]


def _million_rows() -> list[Row]:
    file = as_csv(dated_lives(_LIVES, youngest=30, oldest=80))
    lives, window = _read(*file), StudyWindow(["death"], [date.fromisoformat(day) for day in PERIOD])
    alone = seconds(lambda: expose(lives, window, ["sex"]), 3)
    tracemalloc.start()
    cells = expose(lives, window, ["sex"]).cells
    peak, years = tracemalloc.get_traced_memory()[1] / 1e6, cells.sums["exposure"].sum()
    tracemalloc.stop()
    # A row for each life-year would hold its life, age, year, policy year, exposure and event.
    rows = years * 6 * 8 / 1e6
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), database_url=None, broker_url=EMBEDDED_BROKER)
        with in_background(settings) as url, Api(url) as api:
            api.upload("records", as_csv(dated_lives(10)))
            started = time.perf_counter()
            body = {"records_id": api.upload("records", file)["id"], "period": PERIOD, "by": ["sex"]}
            upload = time.perf_counter() - started
            law = {
                "expected": {"type": "fit", "fit_id": "example-fit"},
                "law": {"type": "gompertz", "factors": ["sex"]},
            }
            usual, fuller = (seconds(lambda each=each: api.create("studies", each), 3) for each in (body, body | law))
    what = f"A default study by sex of {_LIVES:,} stored lives, {years / 1e6:.1f} million life-years, over HTTP"
    return [
        beside(what, usual, "its exposure alone", alone),
        beside("The same with expected deaths and a Gompertz law", fuller, "uploading their CSV", upload),
        Row("Memory that its exposure allocates", f"{peak:.0f} MB", f"a row a life-year: {rows:.0f} MB"),
    ]


def rows() -> list[Row]:
    return _census_rows() + _million_rows()
