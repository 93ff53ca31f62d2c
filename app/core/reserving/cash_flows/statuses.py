"""Which statuses a policy has, and filling their rows for a year."""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import any_of, each_lane, entry, floor, where
from app.core.reserving.cash_flows.calendar import at_point
from app.core.reserving.cash_flows.decrements import fill_hazards, follow, follow_states
from app.core.reserving.cash_flows.dependence import common_force, fill_joint_forces
from app.core.reserving.cash_flows.frailty import carry_past, set_past_ratings
from app.core.reserving.cash_flows.payments import share_of
from app.core.reserving.cash_flows.rates import add_errors, fill_forces, fill_intensity, fill_lapsing, read_rates
from app.core.reserving.cash_flows.rows import CERTAINLY, NEVER, SPOUSE, STATUSES, WIDOWED, Bundle, Shocked, Status
from app.core.reserving.cash_flows.spouses import fill_dependence
from app.core.reserving.policies.book import DISABILITY, LAST_SURVIVOR
from app.core.reserving.timeline import INSTANT
from app.core.structs import new_row, several


@inlined
def _begin_shock(bundle: Bundle, number: int) -> None:
    """A policy starts in its first state, unless it is disabled or another is attached."""
    shocked, disability = bundle.shocked[number], bundle.policy.product == DISABILITY
    shocked.opening, shocked.reached = new_row(bundle.room, 3), new_row(bundle.room, 3)
    shocked.lapsing, shocked.settled = new_row(bundle.room, bundle.year.periods), False
    state = where(bundle.state < 0, bundle.disabled * (1.0 * disability), bundle.state)
    for status in range(3):
        alive = state != 2 - status if bundle.member else (state == status) | (state == (-1 if disability else 0))
        shocked.opening[status] = where(alive, 1.0, 0.0)
        shocked.reached[status] = where(bundle.retirement > INSTANT, 0.0, 1.0)
    shocked.bereaved = where(state == 2, 1.0, 0.0)
    for place in range(bundle.streams if bundle.member else 0):
        bundle.payings[place].bereaved[number] = shocked.bereaved


@lean_helper
def begin_statuses(bundle: Bundle) -> None:
    """Makes their rows. A count since the year began starts at 0, and so is the entry after the year's end."""
    room, periods, none, one = bundle.room, bundle.year.periods, each_lane(0.0), each_lane(1.0)
    size, spans = periods + 2, bundle.year.spans
    bundle.status = several(room, Status, STATUSES)
    for number in range(STATUSES):
        status = bundle.status[number]
        status.force, status.hazard, status.in_force = new_row(room, spans), new_row(room, size), new_row(room, size)
        status.deaths, status.lived = new_row(room, size), new_row(room, size)
        status.mean_discount, status.mean_point = new_row(room, size), new_row(room, size)
        status.units = bundle.scale * share_of(bundle, (one, one, one), number)
        status.steep = bundle.inputs.run.repeatable != 0
        status.deaths[0] = status.lived[0] = status.in_force[periods + 1] = none
    if bundle.member:
        bundle.status[WIDOWED].units = bundle.scale * bundle.spouse_proportion
    for number in range(2):
        bundle.lives[number].hazard, bundle.lives[number].extra = new_row(room, spans), new_row(room, spans)
    bundle.incidence, bundle.recovery, bundle.dependence = new_row(room, size), new_row(room, size), new_row(room, 4)
    bundle.lapsed, bundle.disablements = new_row(room, size), new_row(room, size)
    bundle.both_alive, bundle.retired_first = new_row(room, size), new_row(room, size)
    bundle.lapsed[0] = bundle.disablements[0] = none
    bundle.both_alive[periods + 1] = bundle.retired_first[periods + 1] = none
    cuts, bundle.met = bundle.year.cuts, new_row(room, 3)
    bundle.discount, bundle.interest = new_row(room, cuts), new_row(room, cuts)
    for number in range(len(bundle.inputs.shocks)):
        _begin_shock(bundle, number)


@inlined
def fill_certain(bundle: Bundle) -> None:
    """The status that nobody leaves, for guaranteed payments."""
    for period in range(bundle.year.periods):
        bundle.status[CERTAINLY].hazard[period] = each_lane(0.0)
    follow(bundle, bundle.status[CERTAINLY], each_lane(1.0), NEVER)


@inlined
def _note_retirements(bundle: Bundle, shocked: Shocked, now: int) -> None:
    retiring = (bundle.retirement > INSTANT) & (floor(bundle.retirement + INSTANT) == now)
    for status in range(bundle.statuses if any_of(retiring) else 0):
        alive = at_point(bundle.year, bundle.status[status].in_force, bundle.retirement - now)
        shocked.reached[status] = where(retiring, alive, shocked.reached[status])


@inlined
def fill_statuses(bundle: Bundle, number: int, now: int, lapses: int) -> None:
    """Who is in force, dies and lapses in the year `now`, under the shock with this number."""
    inputs, policy, shocked, statuses = bundle.inputs, bundle.policy, bundle.shocked[number], bundle.status
    shock, opening, disability = entry(inputs.shocks, number), shocked.opening, policy.product == DISABILITY
    if lapses and not shock.same_lapses:
        fill_lapsing(bundle, shocked, inputs.schedules[number], now)
        bundle.lapsing = shocked.lapsing
    frail = disability and bundle.charges.disabled_mortality != 1 and bundle.lives[0].group.moments_at >= 0
    frail, second = frail and number == 0 and shock.expected != 0, policy.second_group >= 0
    if frail:
        set_past_ratings(bundle, opening, now)
    joint = second and not bundle.member
    for place in range(2 if second or disability else 1):
        life, status = bundle.lives[place], statuses[place + joint]
        if number == 0:
            read_rates(bundle, life, shock, now)
        if shock.erring and shock.expected and life.group.moments_at >= 0:
            add_errors(bundle, life, now)
        bump = shock.bump if shock.bumped_life < 0 or shock.bumped_life == place * second else 0.0
        fill_forces(bundle, life, shock, bump, now, status.force)
        if not joint or policy.product == LAST_SURVIVOR:
            fill_hazards(bundle, status, now)
    if second:
        dependent = shock.expected != 0 and min(bundle.lives[0].group.moments_at, bundle.lives[1].group.moments_at) >= 0
        error = shock.erring * inputs.run.correlation_error
        if joint:
            fill_joint_forces(bundle, common_force(bundle, error, now) if dependent else each_lane(0.0), now)
            fill_hazards(bundle, statuses[0], now)
        else:
            opening[SPOUSE] = follow(bundle, statuses[SPOUSE], opening[SPOUSE], NEVER)
            fill_dependence(bundle, error, dependent, now)
    if disability:
        incidence = shock.later_incidence if now else shock.first_year_incidence
        fill_intensity(bundle, bundle.charges.incidence_at, incidence, now, bundle.incidence)
        fill_intensity(bundle, bundle.charges.recovery_at, shock.recovery, now, bundle.recovery)
    if frail:
        carry_past(bundle, lapses)
    if bundle.statuses > 1 and (disability or lapses):
        follow_states(bundle, opening, lapses, disability)
    else:
        for place in range(bundle.statuses):
            opening[place] = follow(bundle, statuses[place], opening[place], lapses)
    _note_retirements(bundle, shocked, now)
