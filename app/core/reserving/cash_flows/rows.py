"""What the projection holds of a bundle. Times run from time 0, and points from a year's start."""

from typing import Annotated, Any

from numba import from_dtype

from app.core.lanes import Lanes, Row
from app.core.reserving.cash_flows.records import Array4, Inputs
from app.core.reserving.expected.layout import GROUP
from app.core.reserving.policies.book import RECORD
from app.core.reserving.policies.charges import CHARGES
from app.core.reserving.policies.shapes import Shape
from app.core.structs import Room, Struct

# How a stream pays: on dates, for a period's deaths, all the time, at the moment of an event, or at a period's end.
INSTALMENTS, CLAIMS, CONTINUOUSLY, AT_ONCE, AT_END = range(5)
# How policies lapse.
NEVER, AT_ANY_TIME, ON_DATES = range(3)
# A member's other statuses are the spouse being alive, and being widowed. The last is that of certain payments.
SPOUSE, WIDOWED, CERTAINLY, STATUSES = range(1, 5)


class Life(Struct):
    """At time 0 it reads its group's rates at `age`, `selected` years after selection. It has died by `limit`.

    Time 0 is `phase` years after the start of the group's first calendar year.
    """

    group: Annotated[Any, from_dtype(GROUP)]
    phase: Lanes
    age: Lanes
    rating: Lanes
    selected: Lanes
    limit: Lanes
    # The mean rating at which those who now have this one have met random mortality.
    past_rating: Lanes
    # The ultimate hazard with which the year ends, and so the next begins.
    next_cell: Lanes
    # By span: the table's hazard, and the force that random mortality adds.
    hazard: Row
    extra: Row


class Date(Struct):
    """A cut whose discount is wanted. It lies `gap` into a piece of the curve, which is at these `places`.

    If all lanes have the same place, it is `shared`. It heads so many `cuts`, each a month after the last.
    """

    cuts: list[int]
    count: int
    gap: Lanes
    places: Lanes
    shared: bool
    place: int


class Year(Struct):
    """Cuts divide it into periods. Where some policies have a cut and others none, those have a period of no length."""

    periods: int
    # By cut, of which the last is the year's end.
    start: Row
    spare: Row
    length: Row
    longest: Lanes
    bucket: list[int]
    # The first period of each bucket.
    edges: list[int]
    # The finest dates that it has been cut at.
    first_date: Lanes
    frequency: float
    # In a span all forces stand still.
    spans: int
    span_start: Row
    middle: Row
    # The years that a period has of a span. Each period has one `overlap` in its own place, and any others follow.
    overlaps: int
    overlap: Row
    overlap_span: list[int]
    overlap_period: list[int]
    # By period: the years for which policies lapse in it, or 1 if they lapse at its end. And the point when they do.
    lapse_exposure: Row
    lapse_point: Row
    # Further cuts stand for dates of payment that are no cut of the year. By cut: whether its discount is wanted, and
    # if so its point.
    cuts: int
    point: Row
    dated: list[int]
    dates: list[Date]
    date_count: int


class Due(Struct):
    """A payment in each year. Its count is a row's entry at the cut `until` less that at `since`.

    It is paid at the cut `paid`, and `booked` at this place among a year's entries. If it is paid `elsewhen`, that
    place lies in the year before or after.
    """

    since: int
    until: int
    paid: int
    booked: int
    elsewhen: bool


class Dues(Struct):
    each: list[Due]
    count: int
    # By due: 1 for the policies that have it, a point that tells if it is within its stream, and that of its amount.
    unit: Row
    point: Row
    begins: Row
    # All that are paid `elsewhen` lie between these places.
    first_stray: int
    last_stray: int


class Amounts(Struct):
    """What a stream pays for one count in the `year` that it was last worked out for: `by_due` times the `factor`.

    If `steady`, the next year's differ only by their growth, as long as the stream runs.
    """

    shape: Shape
    year: int
    by_due: Row
    factor: Lanes
    steady: bool
    rise: Lanes
    # By due: its share of the shape's amount, which steps at the point `step` to this year's `stepped` one.
    units: Row
    step: Lanes
    stepped: Lanes
    spare: Row


class Payee(Struct):
    """A status that has a `share` of a stream, with the rows by cut that the payments are counted and discounted by."""

    status: int
    share: Lanes
    counts: Row
    discounts: Row
    points: Row


class Paying(Struct):
    """A stream, whose dues count between the times `after` and `before`. Each is `size` of its amount."""

    share: Lanes
    first_share: Lanes
    second_share: Lanes
    first_date: Lanes
    after: Lanes
    before: Lanes
    # What it adds to the gross reserve, and to what the insurer keeps of that.
    gross: Lanes
    net: Lanes
    manner: int
    event: int
    leg: int
    frequency: float
    delay: float
    size: float
    revisable: bool
    # Of a spouse's: whether it rises otherwise than the member's until the death, and whether its count is traced.
    revalued_apart: bool
    traces_heirs: bool
    # The rows from the policy's own to that of the stream.
    tranche: int
    dues: Dues
    # For each growth that the shocks give it.
    amounts: list[Amounts]
    payees: list[Payee]
    payee_count: int
    # By turn and shock: its present value. By shock: the deaths that have left it to a spouse so far.
    worth: Row
    bereaved: Row


class Status(Struct):
    """One way of being in force, in the year that is being projected.

    The first status is that all the lives are alive and active. A last survivor also has each life being alive,
    whatever became of the other, and a disability policy has being disabled.
    """

    # What one counts for among the policies in force, and whether its hazards have been too `steep` for a short series.
    units: Lanes
    steep: bool
    # The force of mortality by span, and its hazard by period.
    force: Row
    hazard: Row
    # By cut: who is in force, and since the year began, the deaths and the years lived.
    in_force: Row
    deaths: Row
    lived: Row
    # The discount factor and the point of a payment that is spread over a period as its lives are.
    mean_discount: Row
    mean_point: Row


class Shocked(Struct):
    """What is carried from year to year under one shock."""

    # By status: who is in force as the year begins, and who was when the income began.
    opening: Row
    reached: Row
    # The deaths that have left any pension to a spouse.
    bereaved: Lanes
    # By period: the hazard of lapsing, or the share that lapses at its end. If `settled`, later years have the same.
    lapsing: Row
    settled: bool
    # Its place among an expense's `amounts`.
    growth: int
    skipped: bool
    # For the losses: who is in force by year, the net worth by year and side, and by side that of guaranteed payments.
    in_force: Row
    worth: Row
    guaranteed: Row


class Ledger(Struct):
    """What each lane has for its key in an output [key, row, bucket, year], kept as [year, row, bucket] till posted."""

    output: Array4
    keys: Lanes
    entries: Row
    size: int
    years: int


class Bundle(Struct):
    """Like policies, one in each lane. Any lanes that are left over repeat the first with a `count` of 0."""

    inputs: Inputs
    room: Room
    # What they have in common is read from the first.
    policy: Annotated[Any, from_dtype(RECORD)]
    charges: Annotated[Any, from_dtype(CHARGES)]
    # Fields of the policies, and of what is attached to them.
    count: Lanes
    duration: Lanes
    deferral: Lanes
    term: Lanes
    guarantee: Lanes
    age: Lanes
    rating: Lanes
    second_age: Lanes
    second_rating: Lanes
    disabled: Lanes
    survival_benefit: Lanes
    spouse_proportion: Lanes
    spouse_before_retirement: Lanes
    offset: Lanes
    state: Lanes
    start: Lanes
    months: Lanes
    yearly_surrender_at: Lanes
    lapse_factors_at: Lanes
    kept_benefits: Lanes
    kept_pensions: Lanes
    kept_premiums: Lanes
    first_year_allowance: Lanes
    # Their rows and keys. They are in force from `entry` to `end`, and may lapse until `lapses_until`.
    row: Lanes
    key: Lanes
    entry: Lanes
    end: Lanes
    lapses_until: Lanes
    retirement: Lanes
    last_year: int
    # The second is the first again if there is no other, or the first once disabled.
    lives: list[Life]
    payings: list[Paying]
    streams: int
    # Their death benefit if it is level, or else 0. If it `varies`, it is `assured` as each bucket begins.
    cover: Lanes
    varies: bool
    assured: Paying
    statuses: int
    member: bool
    retired: bool
    lapses: int
    # Whether anything is paid `within` periods, and the years `lived` are wanted. If `plain`, only a period's whole
    # hazard matters. A force may never stand still, if `shaped`, and that may matter, if `smooth`.
    within: bool
    lived: bool
    plain: bool
    shaped: bool
    smooth: bool

    year: Year
    # All that is paid counts by `scale`. A second `turn` is on halved periods.
    turn: int
    scale: Lanes
    shocked: list[Shocked]
    status: list[Status]
    # By cut: the discount factor to it, and the force of interest then.
    discount: Row
    interest: Row
    # By period: the hazards of lapsing, disablement and recovery.
    lapsing: Row
    incidence: Row
    recovery: Row
    # By cut: the first status's lapses and disablements since the year began.
    lapsed: Row
    disablements: Row
    # The integrals of `frailty.py`: the upper for all who are in each status, and then the lower.
    met: Row
    # As `spouses.py` has them.
    dependence: Row
    both_alive: Row
    retired_first: Row

    booked: Ledger
    weights: Ledger
    losses: Ledger
    traced: Ledger
    # By leg: Σ t · worth and Σ t² · worth.
    timed: Row
    # By year: the policies that can lapse as it begins, and the worth of what all of those would be paid.
    lapsable: Row
    surrenders: Row
