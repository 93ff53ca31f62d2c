"""What a stored reserve holds besides its value: variance, probabilities, later reserves and their sensitivities."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from app.core.errors import InputError
from app.core.reserving.scenarios import SimulatedScenario
from app.core.reserving.surface import ReserveSurface
from app.resources.reserves.case import check
from app.resources.reserves.schemas import ReserveRequest
from app.resources.reserves.service import load_surface
from tests.support.by_hand import STEP, ByHand
from tests.support.known_bases import MAKEHAM, THREE_PERCENT, LeeCarter, makeham, on_makeham, three_percent
from tests.support.known_diffusions import CIR, LOG_OU, VASICEK, bond_prices, expected_hazards

ENDOWMENT = {"type": "endowment", "age": 72, "term": 5, "death_benefit": 5000, "survival_benefit": 2000, "premium": 300}
FIT = LeeCarter()


def reserve(desk, contract=ENDOWMENT, mortality=MAKEHAM, interest=THREE_PERCENT, **more):
    return desk.create("reserves", {"contract": contract, "mortality": mortality, "interest": interest} | more)


def later(contract, years):
    return contract | {"age": contract["age"] + years, "duration": years}


def variance_over_deaths(contract, hazards):
    """Of an endowment's present value, which is a function of the time of death."""
    times = (np.arange(5 * 240) + 0.5) * STEP
    alive = np.exp(-np.cumsum(hazards(times)))
    if contract.get("premium_frequency") == "continuous":
        premiums, claims = (1 - three_percent(np.append(times, 5))) / np.log(1.03), three_percent(times)
    else:
        premiums, claims = (
            np.cumsum(three_percent(np.arange(5)))[np.append(times, 4).astype(int)],
            three_percent(np.ceil(times)),
        )
    values = np.append(5000 * claims, 2000 * three_percent(5)) - 300 * premiums
    return np.cov(values, aweights=np.append(-np.diff(alive, prepend=1), alive[-1]), ddof=0)


@pytest.mark.parametrize("terms", [{"premium_frequency": "continuous"}, {"death_benefit_frequency": 1}])
@pytest.mark.parametrize(
    ("mortality", "method", "close"),
    [
        (MAKEHAM, {"type": "ode"}, 1e-6),
        (CIR, {"type": "auto"}, 1e-4),
        (VASICEK, {"type": "monte_carlo", "paths": 1500}, 3e-3),
    ],
)
def test_variance_probabilities_and_cash_flows(desk, terms, mortality, method, close):
    contract, hazards = ENDOWMENT | terms, makeham(72) if mortality is MAKEHAM else expected_hazards(mortality)
    found, paid = (
        reserve(desk, contract, mortality, method=method),
        ByHand(contract, [hazards], three_percent).payments(),
    )
    assert found["variance"] == pytest.approx(variance_over_deaths(contract, hazards), rel=close)
    assert found["probabilities"]["alive"] == pytest.approx(paid.in_force[:6], rel=close)
    benefits, _, premiums, _ = paid.by_period(1, 6)
    assert found["cash_flows"]["benefits"] + found["cash_flows"]["premiums"] == pytest.approx(
        [*benefits, *premiums], rel=close
    )
    if mortality is not CIR:
        ahead = [paid.worth_from(year) / paid.in_force[year] / three_percent(year) for year in range(6)]
        waiting = (
            5000 * -np.diff(paid.in_force[:6], prepend=1) / paid.in_force[:6] * ("death_benefit_frequency" in terms)
        )
        assert found["reserves"]["alive"] == pytest.approx(ahead - waiting, rel=5 * close)


def test_a_general_contract_against_the_matrix_exponential(desk):
    transitions = [
        {"source": "well", "target": "ill", "intensity": {"a": 0.2}},
        {"source": "ill", "target": "well", "intensity": {"a": 6}, "start": 1.5, "end": 3},
        {"source": "well", "target": "dead", "life": 0},
        {"source": "ill", "target": "dead", "life": 1, "multiplier": 4, "intensity": {"a": 0.05}},
    ]
    payments = [
        {"type": "in_state", "state": "ill", "amount": [100, 300], "start": 0.5, "end": 3.5, "growth": 0.1},
        {"type": "in_state", "state": "well", "amount": 2, "kind": "premium", "frequency": 2, "timing": "arrears"},
        {"type": "in_state", "state": "well", "amount": 0.5, "kind": "commission", "frequency": 1, "end": 2},
        {
            "type": "in_state",
            "state": "dead",
            "amount": 7,
            "kind": "expense",
            "growth": 0.2,
            "growth_timing": "continuous",
        },
        {"type": "on_transition", "source": "ill", "target": "dead", "amount": 900, "start": 1},
        {"type": "at_date", "state": "well", "time": 2.25, "amount": 40, "kind": "fixed_premium"},
    ]
    contract = {"type": "multi_state", "ages": [50, 60], "term": 4, "states": ["well", "ill", "dead"], "premium": 10}
    lives = [{"type": "makeham", "a": force, "b": 0, "c": 1} for force in (0.01, 0.03)]
    steps = [expm(np.array([[-0.21, 0.2, 0.01], [back, -back - 0.17, 0.17], [0, 0, 0]]) * STEP / 2) for back in (0, 6)]
    times, chances = np.arange(4 * 480 + 1) / 480, [np.eye(3)[0]]
    for time in times[:-1]:
        chances.append(chances[-1] @ steps[int(1.5 <= time < 3)])
    (well, ill, dead), t = np.array(chances).T * three_percent(times), times[1::2]
    income = np.where(t < 1, 100, 300) * 1.1 ** np.floor(t - 0.5) * (t > 0.5) * (t < 3.5)
    paid = STEP * (ill[1::2] @ (income + 900 * 0.17 * (t > 1)) + dead[1::2] @ (7 * 1.2**t)) - 40 * well[1080]
    per_unit = well[240::240].sum() - 0.5 * well[[0, 480]].sum()
    contract |= {"transitions": transitions, "payments": payments}
    found = reserve(desk, contract, lives)
    assert found["value"] == pytest.approx(paid - 10 * per_unit, abs=1e-5 * paid)
    assert found["probabilities"]["ill"] == pytest.approx(np.array(chances)[::480, 1])
    assert reserve(desk, contract | {"premium": "solve"}, lives)["premium"] == pytest.approx(paid / per_unit, rel=1e-5)


def sensitivities(value_at):
    """By central differences of `value_at(multiple of mortality, shift of interest)`."""
    return {
        "mortality": (value_at(1.001, 0) - value_at(0.999, 0)) / 0.002,
        "interest": (value_at(1, 1e-4) - value_at(1, -1e-4)) / 2e-4,
    }


def from_then(time, hazards_of, discount=three_percent):
    def value_at(multiple=1, shift=0):
        def discounted(times):
            return discount(times) * np.exp(-shift * times)

        return ByHand(later(ENDOWMENT, time), [hazards_of(multiple)], discounted).payments().value

    return value_at


def test_a_surface_in_time_and_state(desk):
    found = reserve(desk)
    for time in (0, 0.3, 2, 3.85, 5):
        value_at, read = (
            from_then(time, lambda multiple, time=time: makeham(72 + time, multiple)),
            desk.read(found, time=time),
        )
        # Between dates of payment, the surface is a parabola in time.
        assert read["value"] == pytest.approx(value_at(), rel=1e-4 if time % 1 else 1e-6)
        assert read["sensitivities"] == pytest.approx(sensitivities(value_at), rel=1e-3, abs=1e-3)
    assert desk.read(found, time=2, state="dead")["value"] == 0
    rates = {"incidence": {"a": 0.05}, "recovery": {"a": 0.2}, "disabled_mortality": 3}
    disability = {"type": "disability", "age": 60, "term": 5, "amount": 100} | rates
    in_claim = on_makeham(later(disability, 2) | {"disabled": True}).value
    assert desk.read(reserve(desk, disability), time=2, state="disabled")["value"] == pytest.approx(in_claim, rel=1e-5)


@pytest.mark.parametrize("method", [{"type": "pde"}, {"type": "monte_carlo", "paths": 2000}], ids=["pde", "regression"])
@pytest.mark.parametrize("stated", [VASICEK, CIR, LOG_OU], ids=lambda stated: stated["type"])
def test_a_surface_in_mortality(desk, stated, method):
    found, exact = reserve(desk, mortality=stated | {"multiplier": 2}, method=method), method["type"] == "pde"
    for time, force in ((1.3, 0.026 if stated is LOG_OU else 0.05), (3, 0.02 if stated is LOG_OU else 0.045)):
        now = stated | {"initial": force}
        if stated is LOG_OU:
            now = stated | {"initial": 0.02 * np.exp(0.08 * time), "state": np.log(force / 0.02) - 0.08 * time}
        value_at = from_then(time, lambda multiple, now=now: expected_hazards(now, 2 * multiple))
        read = desk.read(found, time=time, mortality=2 * force)
        assert read["value"] == pytest.approx(value_at(), abs=read.get("error_estimate", 0.15))
        assert read["sensitivities"] == pytest.approx(sensitivities(value_at), rel=2e-3 if exact else 0.08)
        if not exact:
            assert 0.5 < read["error_estimate"] < found["surface"]["error_estimate"] < 0.5 * found["value"]
    assert desk.read(found, time=0)["value"] == pytest.approx(found["value"], rel=1e-4)


def test_a_surface_in_interest_and_mortality_together(desk):
    rate = VASICEK | {"initial": 0.01, "level": 0.04}
    found = reserve(desk, mortality=VASICEK, interest=rate, method={"type": "pde", "tolerance": 1e-3})
    assert found["surface_axes"] == ["mortality", "interest"]
    value_at = from_then(
        1.5, lambda _: expected_hazards(VASICEK | {"initial": 0.06}), bond_prices(rate | {"initial": 0.035})
    )
    assert desk.read(found, time=1.5, mortality=0.06, interest=0.035)["value"] == pytest.approx(value_at(), rel=2e-4)
    central = desk.read(found, time=1.5)
    assert [central["mortality"], central["interest"]] == pytest.approx(
        [0.08, 0.04] - np.exp(-0.375) * np.array([0.05, 0.03])
    )


def test_a_surface_in_a_fund(desk):
    contract = {"type": "unit_linked", "age": 60, "term": 5, "fund": 100, "volatility": 0.2, "fee": 0.01}
    immortal = {"type": "makeham", "a": 0, "b": 0, "c": 1}
    found = reserve(desk, contract | {"maturity_guarantee": 110}, immortal)
    units, floor, spread = 90 * np.exp(-0.03), 110 * three_percent(3), 0.2 * np.sqrt(3)
    above = np.log(units / floor) / spread + spread / 2
    expected = units * norm.cdf(above) + floor * norm.cdf(spread - above)
    assert desk.read(found, time=2, fund=90)["value"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("method", [{"type": "pde"}, {"type": "monte_carlo", "paths": 3000}], ids=["pde", "regression"])
def test_a_surface_in_a_fits_index(desk, method):
    found = reserve(desk, mortality=FIT.stated(desk, year=2023), method=method)
    known = 1.5 * FIT.deviation
    force = FIT.rates(74, 6 * FIT.drift + known)
    expected = from_then(2.25, lambda _: FIT.expected([(74.25, 1)], 2025.25, known))()
    read = desk.read(found, time=2.25, mortality=force)
    assert read["value"] == pytest.approx(expected, abs=read.get("error_estimate", 0.01))
    assert read.get("error_estimate", 0) < 2
    if method["type"] == "pde":
        assert desk.read(found, time=2.25, factors=[1.5])["mortality"] == pytest.approx(force)
        times, factors, levels, values = load_surface(desk.store, found["id"]).by_year(None)
        assert times == found["times"]
        assert levels[3][0] == pytest.approx(FIT.rates(72, 4 * FIT.drift + factors[3] * FIT.deviation))
        assert values[3][2] == desk.read(found, time=2, factors=[factors[3]])["value"]


def test_a_read_off_the_surface_is_refused(desk):
    found = reserve(desk, mortality=LOG_OU)
    points = {
        "time": [-0.01, 5.01],
        "state": ["ill"],
        "fund": [1],
        "mortality": [1e-9, 50],
        "factors": [[99], [-99], [0, 0]],
    }
    for name, value in ((name, value) for name, values in points.items() for value in values):
        with pytest.raises(InputError) as refusal:
            desk.read(found, **{name: value})
        assert refusal.value.pointer == name


def test_a_simulation_too_small_for_a_surface_still_has_its_reserves(desk):
    found = reserve(desk, method={"type": "monte_carlo", "paths": 2})
    expected = [on_makeham(later(ENDOWMENT, year)).value for year in range(6)]
    assert (found["surface"], found["reserves"]["alive"]) == (None, pytest.approx(expected, rel=1e-5))
    assert (found["reserves"]["dead"], found["settings"]["detail_paths"]) == ([0] * 6, 2)


def test_a_regression_surface_is_least_squares_with_its_standard_errors(desk):
    contract, method = (
        {"type": "pure_endowment", "age": 60, "term": 3, "survival_benefit": 1},
        {"type": "monte_carlo", "paths": 100},
    )
    body = {"contract": contract, "mortality": VASICEK, "interest": {"type": "force", "rate": 0}, "method": method}
    case, surface = (
        check(desk.store, ReserveRequest(**body)),
        load_surface(desk.store, desk.create("reserves", body)["id"]),
    )
    timeline, force = case.basis.timeline(case.policy, 12), case.basis.lives[0].force
    hazards, errors = SimulatedScenario(case.basis, None, timeline, 1, 0, 100, True).drawn(force), []
    at_nodes = np.vander(surface.axes[0]["nodes"], 4)
    # The second year's first and last months.
    for month, edge in ((23, 24), (12, 12)):
        z = (hazards[month] - hazards[month].mean()) / hazards[month].std()
        cubic, covariance = np.polyfit(z, np.exp(-hazards[edge:].sum(axis=0)), 3, cov=True)
        errors.append(np.sqrt(np.diag(at_nodes @ covariance @ at_nodes.T)))
    assert surface.values[3 * 12, 0, 0] == pytest.approx(at_nodes @ cubic)
    assert surface.errors[12, 0] == pytest.approx(4 * np.sqrt(2) * np.max(errors, axis=0), rel=1e-4)


def test_a_regression_surface_between_two_payments(desk):
    contract = {"type": "annuity", "age": 60, "term": 3, "amount": 12, "frequency": 12}
    still = VASICEK | {"volatility": 1e-7, "initial": 0.08}
    found = reserve(desk, contract, still, method={"type": "monte_carlo", "paths": 100})
    expected = ByHand(later(contract, 1.05), [lambda times: 0.08 * STEP + 0 * times], three_percent).payments().value
    assert desk.read(found, time=1.05)["value"] == pytest.approx(expected, rel=1e-4)


def test_a_fits_regression_has_monthly_steps_and_starts_afresh_at_each_birthday(desk):
    found = reserve(desk, ENDOWMENT | {"age": 72.5}, FIT.stated(desk), method={"type": "monte_carlo", "paths": 200})
    surface = load_surface(desk.store, found["id"])
    assert surface.edges == pytest.approx(np.arange(61) / 12)
    assert (np.flatnonzero(np.diff(surface.errors[:, 0, 7])) + 1).tolist() == list(range(6, 60, 6))


def test_a_surface_whose_mortality_falls_along_its_axis():
    """Over the first year the mortality is 5% + 1% · (t − z), and the reserve 3 + z."""
    nodes, times = np.linspace(-2, 2, 5), np.array([[0, 0.5, 1], [1, 1.5, 2]])
    observed = 0.05 + 0.01 * (times[..., None] - nodes)
    axis = {"name": "mortality", "log": False, "nodes": nodes, "centre": np.zeros((2, 3)), "observed": observed}
    surface = ReserveSurface(np.arange(3.0), ["alive"], [0], [axis], np.tile(3 + nodes, (7, 3, 1, 1)))
    assert surface.read(0.5, None, {"mortality": 0.05}).figures[0] == pytest.approx(3.5)
    assert surface.read(2, None, {}).observed == pytest.approx({"mortality": 0.07})
    for time, factors, words in ((2.5, (), "from time 0 to 2."), (1, [3], "factors from -2 to 2.")):
        with pytest.raises(InputError, match=words):
            surface.read(time, None, {}, factors)


def test_a_surface_in_a_fund_and_in_mortality_names_each_axis(desk):
    contract = {"type": "unit_linked", "age": 60, "term": 2, "fund": 100, "volatility": 0.2}
    found = reserve(desk, contract, VASICEK, method={"type": "pde", "tolerance": 1e-2})
    assert found["surface_axes"] == ["mortality", "fund"]
    # Without a fee or a guarantee, the contract is worth its fund.
    assert desk.read(found, time=1, fund=90, mortality=0.04)["value"] == pytest.approx(90, rel=1e-3)


def test_a_surface_leaves_out_the_nodes_near_its_boundary(desk):
    found = reserve(desk, mortality=VASICEK | {"reversion": 0}, method={"type": "pde"}, accept=["negative_mortality"])
    nodes = load_surface(desk.store, found["id"]).axes[0]["nodes"]
    # The grid reaches six deviations and a margin, of which two and a half deviations are not read.
    reach = check(desk.store, ReserveRequest(**found["request"])).engine.grid.nodes[0][-1]
    assert reach - nodes[-1] == pytest.approx(2.5 * 5**0.5, abs=2 * (nodes[1] - nodes[0]))


def test_a_claim_in_payment_has_each_state_once(desk):
    contract = {"type": "disability", "age": 60, "term": 3, "amount": 1, "incidence": {"a": 0.05}, "disabled": True}
    case = check(desk.store, ReserveRequest(contract=contract, mortality=MAKEHAM, interest=THREE_PERCENT))
    assert case.policy.states == ["disabled", "active", "dead"]
