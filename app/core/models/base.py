"""What a model is, and what fitting it gives."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal, Self, TypeVar

from app.core import learning
from app.core.arrays import Floats, Json, Tree
from app.core.errors import InputError
from app.core.models.axes import FitGrid, FitParameters, GroupLayout, Parameter, labelled
from app.core.options import Options
from app.core.projection.forecaster import Forecaster, ForecastOptions
from app.core.runner import Runner
from app.core.surface import Surface

ALL_AGES, ADULT_AGES, PENSION_AGES = (0, 130), (20, 100), (55, 89)
# A trend from further back is that of infections and wars, and says little of the next decades.
RECENT_YEARS = 60
PANDEMIC_YEARS = (2020, 2021, 2022)

AnyOptions = TypeVar("AnyOptions", bound=ForecastOptions)
# From a fit's surfaces with one more year: each population's new central path, and whether the refit converged.
Refitter = Callable[[Sequence[Surface]], tuple[list[Floats], bool]]


@dataclass(frozen=True)
class About:
    """A model's entry in the catalogue, and what is checked before it runs.

    `needs_counts` is for a model that can never use rates alone; `needs` says what else it asks of
    the data. `forecast_options` lists the options that it honours besides `jump_off` and `converge`: any
    other is refused, and never ignored. `seconds` is a typical fit, for choosing a queue.
    `example` holds values for any options that have no default. `needs_learning` is for a model that is
    fitted with the `learning` extra. A `fuzzy` model's forecasters have a band. One that `takes_references`
    overrides `fit_with`. `ages` are those that it was made for, and is fitted to by default.
    """

    title: str
    family: str
    formula: str
    source: str
    needs: str = ""
    needs_counts: bool = False
    needs_learning: bool = False
    fuzzy: bool = False
    takes_references: bool = False
    ages: tuple[int, int] = ALL_AGES
    least_ages: int = 1
    least_years: int = 3
    populations: tuple[int, int] = (1, 1)
    jump_off: Literal["fitted", "observed"] = "fitted"
    forecast_options: tuple[str, ...] = ("parameter_uncertainty",)
    seconds: float = 0.1
    example: Json = field(default_factory=dict)


@dataclass(frozen=True)
class Fit:
    """Named arrays and scalars, from which the model's `forecaster` needs nothing more.

    `surfaces` and `fitted_rates` have one entry per population; fitted rates are central rates
    [row, year], NaN where the model gives none. `parts` holds the fits that this one is built from.
    Every projection and valuation repeats the `forecast_warnings`. `tilts` move the law that closes each population,
    by jump-off, where the data go on above the fit.

    `parameters` and `state` are in the form in which they are stored. The first is shown to the user, and
    `Model.labelled_parameters` gives its arrays their axes. The second is not, and each family reads it through a
    class of its own, such as `ApcState`.
    """

    surfaces: list[Surface]
    fitted_rates: list[Floats]
    parameters: FitParameters
    converged: bool
    parameter_count: float
    observations: int
    log_likelihood: float | None = None
    deviance: float | None = None
    iterations: int | None = None
    warnings: list[str] = field(default_factory=list)
    state: Tree = field(default_factory=dict)
    parts: list["Fit"] = field(default_factory=list)
    forecast_warnings: list[str] = field(default_factory=list)
    tilts: list[dict[str, Floats | None]] = field(default_factory=list)

    def to_tree(self) -> Tree:
        tree = {item.name: getattr(self, item.name) for item in fields(self)}
        return tree | {
            "surfaces": [surface.to_tree() for surface in self.surfaces],
            "parts": [part.to_tree() for part in self.parts],
        }

    @classmethod
    def from_tree(cls, tree: Tree) -> Self:
        nested: Tree = {
            "surfaces": [Surface.from_tree(surface) for surface in tree["surfaces"]],
            "parts": [cls.from_tree(part) for part in tree["parts"]],
        }
        return cls(**(tree | nested))


class Model(Options):
    """A model's options, with its `fit` and its `forecaster`. Subclasses narrow `type` to a literal."""

    about: ClassVar[About]
    type: Any

    def made_for(self) -> tuple[int, int]:
        """The first and last age that are fitted by default."""
        return self.about.ages

    def first_year(self, last_year: int) -> int:
        """Of those that are fitted by default."""
        return last_year + 1 - RECENT_YEARS

    def resolve(self, surfaces: Sequence[Surface]) -> Self:
        """This model with the defaults that depend on the data filled in, or an error if it cannot fit them.

        It runs inside the request, so it is cheap. Pointers are those of the whole fit request.
        """
        about, (least, most) = self.about, self.about.populations
        if about.needs_learning:
            learning.require(self.type, "/model/type")
        if not least <= len(surfaces) <= most:
            wanted = str(least) if least == most else f"{least} to {most}"
            raise InputError(f"{self.type} takes {wanted} population(s), not {len(surfaces)}.", "/populations")
        for surface in surfaces:
            if about.needs_counts and not surface.has_counts:
                detail = f"{self.type} needs deaths and exposures, but the dataset holds rates alone."
                raise InputError(detail, "/model/type")
            positive = surface.used & (surface.rates > 0)
            for noun, axis, needed in (("years", 0, about.least_years), ("ages", 1, about.least_ages)):
                if (have := int(positive.any(axis=axis).sum())) < needed:
                    raise InputError(f"{self.type} needs {needed} {noun} with deaths, and has {have}.", f"/{noun}")
        return self

    def resolve_forecast(self, options: AnyOptions) -> AnyOptions:
        """The options with this model's defaults filled in, or an error for one that it cannot honour."""
        for name, declared in ForecastOptions.model_fields.items():
            honoured = name in ("jump_off", "converge") or name in self.about.forecast_options
            if not honoured and getattr(options, name) != declared.default:
                raise InputError(f"{self.type} does not support `{name}`: leave it out.", f"/{name}")
        if options.converge is not None and options.long_term_improvement is not None:
            raise InputError("Give either `converge` or `long_term_improvement`.", "/converge")
        return options.model_copy(update={"jump_off": options.jump_off or self.about.jump_off})

    def cell_weights(self, fit: Fit, population: int) -> Floats:
        """The weight [row, year] that each cell had in the fit: zero for those that it left out."""
        return fit.surfaces[population].weights

    def is_smooth(self) -> bool:
        """Whether its fitted rates are smooth over age and time, so that their changes make a scale as they are."""
        return False

    def is_binomial(self, fit: Fit) -> bool:
        """Whether the fit takes deaths as binomial, and not as Poisson."""
        return False

    def forecast_seconds(self, options: ForecastOptions) -> float:
        """Roughly how long `forecaster` takes, which matters where it refits."""
        return 0.0

    def central(self, fit: Fit, options: ForecastOptions, population: int, horizon: int, runner: Runner) -> Floats:
        """The forecaster's central path. A model that is refitted a thousand times may have a quicker way."""
        return self.forecaster(fit, options, population, runner).central(horizon)

    def refitter(self, fit: Fit, options: ForecastOptions, horizon: int, runner: Runner) -> Refitter:
        """For many refits with one more year each. A model may prepare here what they all share."""

        def refit(surfaces: Sequence[Surface]) -> tuple[list[Floats], bool]:
            new = self.fit(surfaces, runner)
            return [self.central(new, options, each, horizon, runner) for each in range(len(surfaces))], new.converged

        return refit

    @abstractmethod
    def fit(self, surfaces: Sequence[Surface], runner: Runner) -> Fit:
        """Fit a resolved model. The surfaces share their ages and years."""

    @abstractmethod
    def layout(self, parameters: FitParameters, grid: FitGrid) -> GroupLayout:
        """The axes of every array in the `parameters` of a fit by this model."""

    def labelled_parameters(self, parameters: FitParameters, grid: FitGrid) -> list[Parameter]:
        return labelled(parameters, self.layout(parameters, grid))

    def fit_with(self, surfaces: Sequence[Surface], references: Sequence[Surface], runner: Runner) -> Fit:
        """As `fit`, with references in the same rows that end no later. Most models have no use for them."""
        return self.fit(surfaces, runner)

    @abstractmethod
    def forecaster(self, fit: Fit, options: ForecastOptions, population: int, runner: Runner) -> Forecaster:
        """The future of `fit.surfaces[population]`, under resolved options.

        Given equal shocks, the populations of one fit must follow the same scenario.
        """
