"""From a model's age rows to every single age up to 120.

Above the oldest closed row, rates follow Kannisto's law (Thatcher, Kannisto and Vaupel, 1998):

    ln(m / (1 − m)) = α + β (x − x̄),    β ≥ 0.

The line is fitted by least squares to the oldest rows, whose mean age is x̄, anew for each year and path. An open row
such as 85+ is an average over many ages, so it is replaced too. Below that, age bands are graduated.
"""

from collections.abc import Callable

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.elementwise import exp_of
from app.core.errors import InputError
from app.core.life_tables.bands import Bands
from app.core.life_tables.kannisto import fitted_line, rates_on
from app.core.notices import Note
from app.core.surface import Surface

OLDEST_AGE = 120

# Data above 100 are too thin to set the slope, and a short stretch would make it noisy.
_LAST_TRUSTED_AGE = 100
_FITTED_SPAN = 15
_GRADUATED = Note("Age bands are graduated to single ages, by log-linear curves that keep each band's deaths.")
_CONSTANT = Note("Within each age band the rate is taken as constant.")


class Closure:
    """`first_age` to `last_age` are the single ages that the model's own rows cover.

    `factors` [age above those, projected year] multiply the law's rates, where a stated scale sets their improvement.
    `tilt` is added to the line's α and β, where data above the rows show that it misses them.
    """

    def __init__(self, surface: Surface, factors: Floats | None = None, tilt: Floats | None = None) -> None:
        self._factors, self.tilt = factors, tilt
        closed = len(surface.ages) - int(surface.open_age and len(surface.ages) > 1)
        self._starts = surface.ages[:closed]
        self._bands = Bands(surface, closed) if (surface.widths[:closed] > 1).any() else None
        self.first_age = int(surface.ages[0])
        self.last_age = min(int(surface.ages[closed - 1] + surface.widths[closed - 1] - 1), OLDEST_AGE)
        midpoints = surface.midpoints[:closed]
        end = max(int(np.searchsorted(midpoints, _LAST_TRUSTED_AGE, "right")), min(closed, _FITTED_SPAN))
        start = int(np.searchsorted(midpoints, midpoints[end - 1] - _FITTED_SPAN, "right"))
        self.rows: Ints = np.arange(max(min(start, end - 2), 0), end)
        fitted = (midpoints if self._bands is None else self._bands.centres)[self.rows]
        self._centre = fitted.mean()
        offsets = fitted - self._centre
        # The least-squares weights of the line's mean and of its slope.
        self._line = np.array([np.full(len(offsets), 1 / len(offsets)), offsets / max(offsets @ offsets, 1e-9)])

    @property
    def possible(self) -> bool:
        return len(self.rows) >= 2

    @property
    def too_young(self) -> bool:
        """Whether the rows end before the ages at which Kannisto's law holds."""
        return self.last_age < 79

    def row_of(self, ages: Ints) -> Ints:
        """The row that covers each age up to `last_age`."""
        return np.searchsorted(self._starts, ages, "right") - 1

    def within(self, log_rates: Callable[[Ints], Floats], ages: Ints, out: Floats | None = None) -> Floats:
        """Rates [age, ...] at ages up to `last_age`. `log_rates(rows)` gives those of one row for each of the ages."""
        if self._bands is None:
            return exp_of(log_rates(self.row_of(ages)), out)
        rates = self._bands.graduated(log_rates, ages)
        return rates if out is None else np.positive(rates, out=out)

    def extend(
        self,
        log_rates: Floats,
        ages: Ints,
        years: Ints | int = -1,
        out: Floats | None = None,
        lines: Ints | None = None,
    ) -> Floats:
        """Rates at `ages`, from the log rates of `rows` on the first axis.

        `ages` and `years` broadcast over the rest, unless `lines` gives each age's place on the second axis.
        The first projected year is 0, and the past is below it.
        """
        if not self.possible:
            raise InputError(f"Closing the ages above {self.last_age} needs a fit of two ages or more.")
        line = fitted_line(log_rates, self._line)
        if self.tilt is not None:
            line += self.tilt.reshape(2, *[1] * (line.ndim - 1))
        # Mortality that falls with age would make lives endless.
        rates = rates_on(line[0], np.maximum(line[1], 0), ages - self._centre, out, lines)
        if (factors := self._factors) is not None:
            own = factors[np.minimum(ages, OLDEST_AGE) - self.last_age - 1, np.clip(years, 0, factors.shape[1] - 1)]
            rates *= np.where(np.less(years, 0), 1.0, own).astype(rates.dtype)
        return rates

    def complete(self, log_rates: Floats, years: Ints | int = -1) -> Floats:
        """Rates for every age from `first_age` to 120, from log rates with the rows on the first axis."""
        ages, own = np.arange(self.first_age, OLDEST_AGE + 1), self.last_age + 1 - self.first_age
        rates = np.empty((len(ages), *log_rates.shape[1:]), log_rates.dtype)
        if self._bands is None:
            exp_of(log_rates[:own], rates[:own])
        else:
            rates[:own] = self.within(lambda rows: log_rates[rows], ages[:own])
        if own < len(ages):
            above = ages[own:].reshape(-1, *[1] * (log_rates.ndim - 1))
            self.extend(log_rates[self.rows[0] : self.rows[-1] + 1], above, years, rates[own:])
        return rates

    def warnings(self, oldest_needed: float = OLDEST_AGE, graduated: bool = True) -> list[str]:
        """What a user should know of rates that are used up to this age. Those read by `row_of` are not `graduated`."""
        notes: list[str] = [] if self._bands is None else [_GRADUATED if graduated else _CONSTANT]
        if oldest_needed > self.last_age and self.possible:
            fitted = f"{self._starts[self.rows[0]]} to {self._starts[self.rows[-1]]}"
            fitted += ", and moved to meet the data above them" * (self.tilt is not None)
            note: str = Note(f"Ages above {self.last_age} are closed by Kannisto's law, fitted to ages {fitted}.")
            if self.too_young:
                note += " That is too young for this law: fit up to age 80 or more."
            notes.append(note)
        return notes
