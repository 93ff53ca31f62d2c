"""What the projection is told, and the rows that it fills."""

from typing import Any, NamedTuple

import numpy as np

from app.core.arrays import Floats, Ints
from app.core.compiled import inlined
from app.core.lanes import Lanes, Row, entry, row_from


class Run(NamedTuple):
    """How one pass over the policies is made. Nothing is projected beyond so many `years`.

    `correlation_error` is how far off the correlation of two lives' survival may be, and `relative_error` the share
    by which any payment's worth may be. Present values are booked in each year's first bucket, unless
    `worth_by_bucket`.
    """

    years: float = np.inf
    worth_by_bucket: float = False
    correlation_error: float = 0.0
    relative_error: float = 0.0


class Shock(NamedTuple):
    """One set of assumptions on which each policy is projected, as changes to the basis.

    It is on `expected` survival, or else on the central path. Only the first shock of a pass can differ in that.

    Each yearly q becomes `q_factor` · q, plus `q_added` for `added_years`. A life's force in the year `bumped_year`
    gains `bump` times its rating: that of the `bumped_life`, 0 or 1, or else of both. If `erring`, each hazard is
    raised by the bound on its error. `revision` multiplies revisable incomes. Lapse rates are the shock's own row of
    the schedules. A policy's curve of interest is so many `curves_on` from its own.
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


class Inputs(NamedTuple):
    """As `Pricing` gives them. `schedules` has a row for each shock."""

    policies: Any
    attachments: Any
    keys: Ints
    charges: Any
    schedules: Floats
    groups: Any
    cells: Floats
    correlations: Any
    pieces: Floats
    curves: Floats
    prices: Floats
    shocks: Any
    buckets: Floats
    run: Any


class Year(NamedTuple):
    """As `calendar` cuts it: its periods, where each span starts, and the first period of each bucket."""

    periods: Any
    spans: Floats
    edges: Ints


class Room(NamedTuple):
    """What each policy writes on in turn."""

    streams: Any
    payings: Any
    # The policy's own lists, and those of any tranches that are projected with it.
    lists: Floats
    further_lists: Floats
    # For the errors: each stream's present value, on the longer and the shorter periods and under each shock.
    found: Floats
    # By shock and status: what is in force as a year begins, and what was when the income began.
    opening: Floats
    reached: Floats
    # By shock: the deaths that each of a spouse's streams has met so far, and lastly those that leave any pension.
    bereaved: Floats
    # [side, shock, row, year], for the losses.
    yearly: Floats
    # These grow when a policy has more cuts in its year, or more dues, than any before.
    cuts: Any
    year: Year
    dues: Any
    scratch: Floats


class Life(NamedTuple):
    """At time 0 it reads its group's rates at `age`, `selected` years after selection. It has died by `limit`.

    Time 0 is `phase` years after the start of the group's first calendar year.
    """

    group: Any
    phase: float
    age: float
    rating: float
    selected: float
    limit: float


class Plan(NamedTuple):
    """One policy's times, in years from time 0, and how its year is cut.

    It is in force from `entry` to `end`, and may lapse until `lapses_until`. `within` says that something is paid
    inside periods and not only at their edges, and `runs` that instalments are. `lived` says that the years lived are
    wanted.
    """

    entry: float
    end: float
    lapses_until: float
    within: bool
    runs: bool
    lived: bool
    statuses: int
    periods: int
    spans: int
    longest_period: float


class Status(NamedTuple):
    """One way of being in force. Its rows are per unit of `opening`, which is in force as each year begins.

    The first status is that all the lives are alive and active. A last survivor also has each life being alive,
    whatever became of the other, and a disability policy has being disabled. A member's first status is being alive,
    and the next two are those of `spouses.py`.
    """

    opening: Row
    # The force of mortality, by span.
    force: Row
    # At each period's start: who is in force, and since the year began, the deaths and the years lived.
    in_force: Row
    deaths: Row
    lived: Row
    # The discount factor and the time of a payment that is spread over a period as its lives are.
    mean_discount: Row
    mean_time: Row


class Rows(NamedTuple):
    """Rows that all statuses share. Each has room for `size` periods."""

    # The time of a period's start, the discount factor to it, and the force of interest then.
    time: Row
    discount: Row
    interest: Row
    # By span: the force of lapsing, or the probability on each date for lapses, and those of disablement and recovery.
    lapsing: Row
    incidence: Row
    recovery: Row
    # The first status's lapses and disablements, from the year's start to each period's.
    lapses: Row
    disablements: Row
    # Each life's unshocked rates, two for each span.
    rates: Row
    statuses: Row
    # What each stream pays for one count, by due.
    amounts: Row
    size: int


class Stretch(NamedTuple):
    """Eight `years` of one policy, from `year` on. All that it pays counts by `scale`.

    `cover` is the stream of any death benefit, and `lapses` says how it lapses in these years. A second `turn` is on
    halved periods.
    """

    place: int
    policy: Any
    attached: Any
    lives: tuple[Life, Life]
    streams: Any
    cover: Any
    plan: Plan
    rows: Rows
    year: int
    years: Lanes
    lapses: int
    turn: int
    scale: float


# The last status stands for payments that are certain.
CERTAINLY = 3
_STATUS_ROWS = len(Status._fields)
ROWS_BEFORE_AMOUNTS = 12 + (CERTAINLY + 1) * _STATUS_ROWS


@inlined
def attached_to(inputs: Inputs, row: int) -> Any:
    """One record may stand for all."""
    return entry(inputs.attachments, min(row, len(inputs.attachments) - 1))


@inlined
def rows_in(row: Row, size: int) -> Rows:
    return Rows(
        row,
        row_from(row, size),
        row_from(row, 2 * size),
        row_from(row, 3 * size),
        row_from(row, 4 * size),
        row_from(row, 5 * size),
        row_from(row, 6 * size),
        row_from(row, 7 * size),
        row_from(row, 8 * size),
        row_from(row, 12 * size),
        row_from(row, ROWS_BEFORE_AMOUNTS * size),
        size,
    )


@inlined
def status_of(rows: Rows, number: int) -> Status:
    size = rows.size
    row = row_from(rows.statuses, number * _STATUS_ROWS * size)
    return Status(
        row,
        row_from(row, size),
        row_from(row, 2 * size),
        row_from(row, 3 * size),
        row_from(row, 4 * size),
        row_from(row, 5 * size),
        row_from(row, 6 * size),
    )
