"""The age-period-cohort family on England and Wales males, ages 0 to 100, beside its peers."""

from typing import Any

import numpy as np

from app.core.models.registry import registered
from app.core.projection.assumptions import Bootstrap
from app.core.projection.forecaster import ForecastOptions
from app.core.runner import Runner
from benchmarks.harness import Row, beside, faster, seconds
from benchmarks.projections import projection_rows
from tests.support.shared import reference, surface

_REFITS = 1000


def _glm_design(clip: int) -> tuple[Any, Any, Any]:
    """Deaths, a full-rank APC design and offsets, built outside the timing."""
    men = surface("EW")
    age, year = np.indices(men.rates.shape)
    cohort = year - age + age.max()
    kept = (cohort >= clip) & (cohort <= cohort.max() - clip)
    ages, years, cohorts = (labels[kept][:, None] == np.unique(labels[kept]) for labels in (age, year, cohort))
    deaths, exposures = men.counts()
    return deaths[kept], np.hstack([ages, years[:, 1:], cohorts[:, 1:-1]]).astype(float), np.log(exposures[kept])


def rows() -> list[Row]:
    import pystmomo
    import statsmodels.api as sm

    men, runner = [surface("EW")], Runner()
    apc, renshaw, lee_carter = (registered()[name]().resolve(men) for name in ("apc", "renshaw_haberman", "lee_carter"))
    deaths, design, offset = _glm_design(3)
    glm = seconds(lambda: sm.GLM(deaths, design, sm.families.Poisson(), offset=offset).fit(), 3, warm_up=False)
    stmomo = reference("stmomo")["timings"]["with_OpenBLAS_0.3.21_one_thread"]["RH_0_100_clip3"]["cpu_s"]

    def peer_fit() -> Any:
        return pystmomo.lc().fit(*men[0].counts(), men[0].ages, men[0].years)

    fit, theirs = lee_carter.fit(men, runner), peer_fit()
    options = lee_carter.resolve_forecast(ForecastOptions(bootstrap=Bootstrap(type="semiparametric", refits=_REFITS)))
    peer_refits = seconds(lambda: pystmomo.semiparametric_bootstrap(theirs, _REFITS, seed=1), 1, warm_up=False)
    return [
        faster("APC fit", seconds(lambda: apc.fit(men, runner)), "statsmodels GLM", glm),
        beside("Renshaw-Haberman fit", seconds(lambda: renshaw.fit(men, runner)), "StMoMo, as recorded", stmomo),
        faster(
            "1,000 Lee-Carter bootstrap refits",
            seconds(lambda: lee_carter.forecaster(fit, options, 0, runner), 3),
            "pystmomo",
            peer_refits,
        ),
        *projection_rows(apc),
    ]
