"""Lee-Carter's fit and projection on England and Wales, beside pystmomo."""

import tracemalloc
from collections.abc import Iterator

import pystmomo

from app.core.models.cohort.lee_carter import LeeCarter
from app.core.runner import Runner
from benchmarks import projections
from benchmarks.harness import Row, faster, seconds
from tests.support.shared import surface


def peak_megabytes(work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def rows() -> Iterator[Row]:
    data = surface("EW")
    model = LeeCarter().resolve([data])

    def theirs():
        return pystmomo.lc(link="log").fit(data.deaths, data.exposures, ages=data.ages, years=data.years)

    ours = seconds(lambda: model.fit([data], Runner()), 101)
    yield faster("Lee-Carter fit, 101 ages × 51 years", ours, "pystmomo", seconds(theirs))

    fit, their_fit = model.fit([data], Runner()), theirs()

    def project(paths: int = 10_000):
        return projections.project(model, fit, projections.EXPECTANCY_AGES, paths)

    def simulate():
        return pystmomo.simulate(their_fit, nsim=10_000, h=50, seed=1)

    what = "Lee-Carter: 10,000 paths × 50 years × 101 ages, with quantiles and life expectancy"
    yield faster(what, seconds(project), "pystmomo, no quantiles", seconds(simulate, 5))
    peak = peak_megabytes(project)
    yield Row("Its peak of traced memory", f"{peak:.0f} MB", f"pystmomo: {peak_megabytes(simulate):.0f} MB")
    small, large = (seconds(lambda paths=paths: project(paths), 3) for paths in (50_000, 500_000))
    yield Row("Ten times the paths: time", f"{large / small:.1f}×", "50,000 paths")
    more = peak_megabytes(lambda: project(500_000))
    yield Row("Fifty times the paths: traced memory", f"{more:.0f} MB", f"10,000 paths: {peak:.0f} MB")
