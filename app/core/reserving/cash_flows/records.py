"""What the projection is told, and the arrays that it fills."""

from typing import Annotated, Any, NamedTuple

import numpy as np
from numba import float32, float64, from_dtype, int64

from app.core.arrays import Floats, Ints
from app.core.compiled import inlined
from app.core.lanes import entry
from app.core.reserving.expected.layout import GROUP
from app.core.reserving.policies.attachments import ATTACHED
from app.core.reserving.policies.book import RECORD
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.shapes import Numbers
from app.core.structs import Struct


class Run(NamedTuple):
    """How one pass over the policies is made. Nothing is projected beyond so many `years`.

    `correlation_error` is how far off the correlation of two lives' survival may be, and `relative_error` the share
    by which any payment's worth may be. Present values are booked in each year's first bucket, unless
    `worth_by_bucket`. If `repeatable`, a policy's values are the same to the last digit whichever others it is
    projected with, so no short cut is taken that depends on the others.
    """

    years: float = np.inf
    worth_by_bucket: float = False
    repeatable: float = False
    correlation_error: float = 0.0
    relative_error: float = 0.0


class Shock(NamedTuple):
    """One set of assumptions on which each policy is projected, as changes to the basis.

    It is on `expected` survival, or else on the central path. Only the first shock of a pass can differ in that.

    Each yearly q becomes `q_factor` · q, plus `q_added` for `added_years`. A life's force in the year `bumped_year`
    gains `bump` times its rating: that of the `bumped_life`, 0 or 1, or else of both. If `erring`, which only the last
    can be, each hazard is raised by the bound on its error. `revision` multiplies revisable incomes. Lapse rates are
    the shock's own row of the schedules. A policy's curve of interest is so many `curves_on` from its own.
    """

    expected: float = True
    q_factor: float = 1.0
    q_added: float = 0.0
    added_years: float = 1.0
    bumped_year: float = -1
    bump: float = 0.0
    bumped_life: float = -1
    erring: float = False
    first_year_incidence: float = 1.0
    later_incidence: float = 1.0
    recovery: float = 1.0
    expenses: float = 1.0
    expense_growth: float = 0.0
    revision: float = 1.0
    curves_on: float = 0
    # What need not be worked out again, because it is as under the shock before.
    same_counts: float = False
    same_lapses: float = False
    # Where only losses are wanted, a shock to lapses alone is skipped for a policy that cannot lapse, and one that only
    # adds deaths for a policy that pays only for survival.
    only_lapses: float = False
    only_deaths: float = False


RUN, SHOCK = (np.dtype([(name, "f8") for name in record._fields]) for record in (Run, Shock))

# What is booked by period: each leg's cash, then its present value, then these.
WORTH = 4
COUNTS = ("in_force", "entries", "deaths", "lapses", "maturities", "sum_assured")
IN_FORCE, ENTRIES, DEATHS, LAPSES, MATURITIES, SUM_ASSURED, BOOKED_ROWS = range(8, 15)


# What is traced of each policy by period: each leg's present value, and then these. The first is part of the benefits.
TRACED_GUARANTEED, TRACED_IN_FORCE, TRACED_STATES = range(4, 7)
# Then, if wanted, who is in each state: active or disabled; or both lives, the first alone and the second alone. A
# spouse who is left counts by the share of a full pension that is due.
STATES = 3


_NO_MATRIX, _NOT_KEPT = np.empty((0, 0)), np.empty((0, 0, 0, 0))


class Outputs(NamedTuple):
    """The arrays that the projection adds to. An empty one is not computed."""

    values: Floats
    """Present values [policy, shock, leg], for as many shocks as it has room for. It may have the treaties' legs
    too."""
    errors: Floats = _NO_MATRIX
    """Bounds [policy, leg] on the first shock's values, if the last shock is `erring` or nothing is uncertain."""
    booked: Floats = _NOT_KEPT
    """[key, row, bucket, year from −1], by the rows above. `by_period` puts it in the order of time."""
    timed: Floats = _NO_MATRIX
    """With `booked`, and like it of the first shock: Σ t · worth and Σ t² · worth, as [leg, 2], of the gross legs."""
    weights: Floats = _NOT_KEPT
    """[policy, side, status, year]: the net worth under the last shock, which is not the one that is `booked`, by
    whose survival, and until when, it depends on.

    The first side is gross, and any second is what the insurer keeps under its treaties.
    """
    losses: Floats = _NOT_KEPT
    """[key, side, shock, year] as `add_losses` gives them, and then each gross leg's worth under the first shock."""
    traced: Floats = _NOT_KEPT
    """[policy, row, bucket, year] under the first shock, by the rows above. It may begin with who is in force. With
    `booked`, it is as wide."""

    def of(self, part: slice) -> "Outputs":
        """For some of the policies."""
        return self._replace(**{name: getattr(self, name)[part] for name in ("values", "errors", "weights", "traced")})


Array4 = Annotated[Floats, float64[:, :, :, ::1]]


class Inputs(Struct):
    """As `Pricing` gives them. `schedules` has a row for each shock. Each policy is booked under one of the `keys`."""

    # The `Policies`, and the column that says which are further tranches, or −1.
    columns: Annotated[Floats, float64[:, ::1]]
    fields: Annotated[Ints, int64[::1]]
    tranche_column: int
    # Whole records of the few that are being worked on, and the same as numbers.
    policies: Annotated[Any, from_dtype(RECORD)[::1]]
    numbers: Annotated[Floats, float64[:, ::1]]
    attachments: Annotated[Any, from_dtype(ATTACHED)[::1]]
    attached_numbers: Numbers
    lists: Numbers
    keys: Annotated[Ints, int64[::1]]
    charges: Annotated[Any, from_dtype(CHARGES)[::1]]
    schedules: Annotated[Floats, float64[:, ::1]]
    groups: Annotated[Any, from_dtype(GROUP)[::1]]
    cells: Numbers
    correlations: Annotated[Any, float32[:, :, ::1]]
    pieces: Numbers
    curves: Array4
    prices: Annotated[Floats, float64[:, :, ::1]]
    shocks: Annotated[Any, from_dtype(SHOCK)[::1]]
    buckets: Numbers
    run: Annotated[Any, from_dtype(RUN)]
    # The `Outputs`.
    values: Annotated[Floats, float64[:, :, ::1]]
    errors: Annotated[Floats, float64[:, ::1]]
    booked: Array4
    timed: Annotated[Floats, float64[:, ::1]]
    weights: Array4
    losses: Array4
    traced: Array4


@inlined
def read_policy(inputs: Inputs, row: int, slot: int) -> Any:
    """Into one of the whole records, which already holds all that the policies share."""
    own, given, fields = inputs.numbers[slot], inputs.columns[row], inputs.fields
    for place in range(len(fields)):
        own[np.uintp(entry(fields, place))] = entry(given, place)
    return entry(inputs.policies, slot)


@inlined
def attached_to(inputs: Inputs, row: int) -> Any:
    """One record may stand for all."""
    return entry(inputs.attachments, min(row, len(inputs.attachments) - 1))


@inlined
def key_of(inputs: Inputs, row: int) -> int:
    return entry(inputs.keys, row) if len(inputs.keys) else 0
