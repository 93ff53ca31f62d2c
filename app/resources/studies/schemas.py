"""Studies as requests and answers."""

from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from app.core.options import BasisId, Level, Name, Options, Range, ResourceId, in_unit, tagged
from app.core.reserving.policies.assumptions import AnyLapses
from app.core.studies.exposure import ExitDay, LeapDay, RateYear
from app.core.studies.law_fit import LawName
from app.core.studies.lives import FIRST_YEAR, LAST_YEAR
from app.core.studies.whittaker import LEAST_SMOOTHING, MOST_SMOOTHING
from app.jobs.computation import Request, Result
from app.resources.bases.mortality import AnyMortality, StatedMortality

Axis = Literal["age", "year", "policy_year"]


def _in_order(days: list[date]) -> list[date]:
    if not date(FIRST_YEAR, 1, 1) <= days[0] <= days[1] <= date(LAST_YEAR, 12, 31):
        raise ValueError(f"give the first day and then the last, in the years {FIRST_YEAR} to {LAST_YEAR}")
    return days


Days = Annotated[list[date], Field(min_length=2, max_length=2), AfterValidator(_in_order)]


class ExpectedOnBasis(Options):
    """A stored basis: its mortality for deaths, and its lapses for lapses."""

    type: Literal["basis"] = "basis"
    basis_id: BasisId


class ExpectedLapses(Options):
    type: Literal["lapses"] = "lapses"
    lapses: AnyLapses
    """As in a basis: rates by policy year, or a table of them."""


def _shape(value: Any) -> str:
    return "by_group" if isinstance(value, dict) and not isinstance(value.get("type"), str) else "one"


Expected = Annotated[
    Annotated[Annotated[StatedMortality | ExpectedOnBasis | ExpectedLapses, tagged()], Tag("one")]
    | Annotated[dict[Name, AnyMortality], Tag("by_group")],
    Discriminator(_shape),
]


class LawOptions(Options):
    """A law of the force by exact age, times exp(effect) for each factor."""

    type: LawName
    factors: list[Name] = Field([], max_length=20)
    """A category has an effect for each level, and a number has a slope."""
    references: dict[Name, Name] = Field({}, max_length=20)
    """The level of a factor that has no effect. By default the one with the most exposure."""


class WhittakerHenderson(Options):
    """Smooths the log force, for all lives and for each group."""

    type: Literal["whittaker_henderson"] = "whittaker_henderson"
    over: Annotated[list[Axis], Field(min_length=1, max_length=2)] | None = None
    """By default age for deaths, and the policy year for other decrements."""
    order: int = Field(2, ge=1, le=3)
    """Of the differences that are penalised."""
    smoothing: list[Annotated[float, Field(ge=LEAST_SMOOTHING, le=MOST_SMOOTHING)]] | None = Field(None, max_length=2)
    """One for each axis. By default those of greatest marginal likelihood."""
    last_policy_year: int | None = Field(None, ge=2, le=131)
    """Later policy years are pooled with this one, which then has the ultimate rates."""


class CredibilityOptions(Options):
    """Full credibility is an error within `tolerance` with this `probability`: by default 1,082 events."""

    probability: float = Field(0.9, ge=0.5, le=0.9999, json_schema_extra=in_unit("share"))
    tolerance: float = Field(0.05, ge=0.001, le=1, json_schema_extra=in_unit("share"))


class StudyRequest(Request):
    """Measure exposure, compare actual with expected, and graduate."""

    records_id: ResourceId | None = Field(default=None, title="Records of lives")
    experience_id: ResourceId | None = Field(default=None, title="Counts of events")
    """In place of records: counts whose `age`, `year`, and `policy_year` or `duration` are their axes."""
    period: Days | None = None
    """The first and the last day observed. By default all that the records cover."""
    issued: Days | None = None
    """Only the policies issued from the first of these days to the last."""
    ages: Range | None = None
    """The first and last age observed. By default all."""
    decrement: Name = Field(default="death", title="Event studied")
    """The status that is studied. `lapse` includes surrenders and withdrawals."""
    by: list[Name] = Field([], max_length=10, title="Group by")
    """Factors, or age, year and policy_year, that make the `groups`."""
    rate_year: RateYear | None = Field(default=None, title="Initial exposure runs to the end of the year of")
    """Whether initial exposure runs to the next birthday or policy anniversary. By default `age` for deaths alone."""
    exit_day: ExitDay = Field(default="not_exposed", title="The day of exit is")
    """Whether a life leaves as its exit date begins, or is `exposed` through it. With `first_uncovered`, the exit
    belongs to the day before, as a lapse dated on an anniversary does."""
    leap_day: LeapDay = Field(default="february_28", title="Anniversary of 29 February")
    """The anniversary of 29 February in other years."""
    expected: Expected | None = None
    """Any mortality by age, one for each group, a basis, or lapses."""
    expected_by: Name = Field(default="sex", title="Expected rates go by")
    """The factor whose levels are the groups of `expected`."""
    accept: list[Literal["other_sex"]] = Field([], max_length=1)
    """Compare lives with the other sex's mortality all the same."""
    level: Level = Field(default=0.95, title="Level of confidence", json_schema_extra=in_unit("share"))
    """Of the intervals."""
    credibility: CredibilityOptions = CredibilityOptions()
    law: LawOptions | None = None
    graduation: WhittakerHenderson | None = None
    """By default Whittaker-Henderson, unless there is a `law`. Null for none."""
    weighting: Literal["lives", "amounts"] = Field(default="lives", title="Graduated by")
    """Of the law and the graduation."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.records_id is None) == (self.experience_id is None):
            raise ValueError("give either `records_id` or `experience_id`")
        return self


class Measures(Result):
    deaths: float
    """Exits by the studied decrement, whichever it is."""
    exposure: float
    """Central, in years."""
    initial_exposure: float | None = None
    rate: float | None
    """The crude force: deaths over central exposure."""
    rate_interval: list[float | None]
    q: float | None = None
    """Deaths over initial exposure."""
    expected: float | None = None
    actual_to_expected: float | None = None
    interval: list[float | None] | None = None
    """Of `actual_to_expected`."""
    credibility: float | None = None
    credible_ratio: float | None = None
    """1 + credibility × (actual_to_expected − 1): a multiplier for the expected rates."""


class Figures(Measures):
    amounts: Measures | None = None
    """The same, with each life weighted by its amount."""


class _Grouped(Result):
    group: dict[str, str | int]


class GroupFigures(Figures, _Grouped):
    pass


class FitTest(Result):
    statistic: float
    p_value: float


class FitTests(Result):
    """On cells that are pooled until each expects five events."""

    cells: int
    degrees_of_freedom: float
    chi_square: FitTest
    deviance: FitTest
    signs: FitTest
    runs: FitTest
    serial_correlation: FitTest
    cumulative_deviations: FitTest
    largest_deviation: FitTest


class LawCoefficient(Result):
    term: str
    """A parameter of the law, or a factor."""
    level: str | None
    estimate: float
    """A factor's is on the log scale."""
    standard_error: float | None
    """Null for a parameter on its bound."""
    interval: list[float | None]
    p_value: float | None


class LawResult(Result):
    type: str
    formula: str
    log_likelihood: float
    aic: float
    converged: bool
    coefficients: list[LawCoefficient]
    references: dict[str, str]
    """The level or the number of each factor for which the law's own parameters hold."""
    ages: list[int]
    deaths: list[float]
    exposure: list[float]
    fitted_deaths: list[float]
    tests: FitTests | None


class Graduation(_Grouped):
    """The lists run over the cells, with the first axis slowest. An axis that it lacks is null."""

    smoothing: list[float]
    degrees_of_freedom: float
    tests: FitTests | None
    age: list[int] | None = None
    year: list[int] | None = None
    policy_year: list[int] | None = None
    deaths: list[float]
    exposure: list[float]
    force: list[float]
    log_standard_error: list[float]
    """Along one axis, it allows for having chosen the smoothing."""
    log_standard_error_given_smoothing: list[float]


class StudyResult(Figures):
    """Exposure and events, against what was expected, with graduated rates."""

    decrement: str
    records: int | None
    """Those with exposure or an event in the study."""
    centre: float | None
    """The mean calendar time of the exposure."""
    conventions: list[str]
    """How time and events were counted."""
    full_credibility: float
    groups: list[GroupFigures]
    by_age: list[GroupFigures]
    by_year: list[GroupFigures]
    by_policy_year: list[GroupFigures]
    expected_tests: FitTests | None
    """Of the expected rates."""
    law: LawResult | None
    graduation: Graduation | None
    """Of all lives together."""
    group_graduations: list[Graduation]
