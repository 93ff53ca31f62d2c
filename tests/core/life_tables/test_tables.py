"""Life tables from each source, against integrals of survival and rates that are known by formula."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit, logit

from app.core.errors import InputError
from app.core.life_tables.closing import Closure
from app.core.life_tables.expectancy import life_expectancy
from app.core.life_tables.laws import LAWS
from app.core.life_tables.mortality_table import MortalityTable
from app.core.life_tables.profiles import Line, closed_observed_rates, observed_rates, tabulated_q
from app.core.life_tables.table import Conventions, LifeTable
from app.core.sexes import sex_of
from app.core.surface import Surface
from tests.support.known_bases import SELECT_TABLE, TABLE, LeeCarter, select_q, ultimate_q

SURVIVAL = {
    "uniform": lambda s, q: 1 - s * q,
    "constant_force": lambda s, q: (1 - q) ** s,
    "balducci": lambda s, q: (1 - q) / (1 - (1 - s) * q),
}


@pytest.mark.parametrize("convention", SURVIVAL)
def test_a_convention_ties_q_to_the_central_rate(convention):
    q, ages, conventions = np.array([1e-9, 9e-5, 2e-3, 0.3, 0.95, 0.5]), np.arange(60, 66), Conventions(convention)
    lived = np.array([quad(SURVIVAL[convention], 0, 1, (each,), epsabs=1e-14)[0] for each in q])
    table = LifeTable.from_rates(ages, q / lived, conventions)
    assert conventions.rates_of(ages, q) == pytest.approx(q / lived, rel=1e-7)
    assert table.q == pytest.approx([*q[:-1], 1], rel=1e-10)
    assert table.lived == pytest.approx([*lived[:-1], lived[-1] / q[-1]], rel=1e-11)


def test_under_uniform_deaths_all_die_above_a_rate_of_two():
    table = LifeTable.from_rates(np.arange(90, 93), np.array([2.0, 5, 1]), Conventions())
    assert [*table.q, *table.lived] == pytest.approx([1, 1, 1, 0.5, 0.2, 1])


# a₀ at m₀ = 0.01, 0.05, 0.075, 0.1 and 0.2.
INFANTS = {
    ("andreev_kingkade", "female"): [0.1284773, 0.2407145, 0.31411, 0.31411, 0.31411],
    ("andreev_kingkade", "male"): [0.1293355, 0.1913305, 0.27283575, 0.29915, 0.29915],
    ("coale_demeny", "female"): [0.081, 0.193, 0.263, 0.333, 0.35],
    ("coale_demeny", "male"): [0.07184, 0.1792, 0.2463, 0.3134, 0.33],
}


@pytest.mark.parametrize("rule", ["andreev_kingkade", "coale_demeny"])
@pytest.mark.parametrize("sex", ["female", "male", "total"])
def test_the_first_year_of_life(rule, sex):
    shares = np.mean([INFANTS[rule, each] for each in ("female", "male") if sex in (each, "total")], axis=0)
    conventions, ages = Conventions("uniform", rule, sex), np.arange(3)
    for rate, share in zip((0.01, 0.05, 0.075, 0.1, 0.2), shares, strict=True):
        table = LifeTable.from_rates(ages, np.full(3, rate), conventions)
        assert table.q[:2] == pytest.approx([rate / (1 + (1 - share) * rate), rate / (1 + rate / 2)], rel=1e-9)
        assert conventions.rates_of(ages[:2], table.q[:2]) == pytest.approx([rate, rate], rel=1e-9)
        assert LifeTable.from_rates(ages + 1, np.full(3, rate), conventions).q[0] == pytest.approx(table.q[1])


def test_the_sex_that_a_name_states():
    names = {"F": "female", "m": "male", "NOR:Males": "male", "females retired": "female", "male female": "total"}
    assert {name: sex_of(name) for name in names} == names


@pytest.mark.parametrize("abridged", [False, True])
def test_the_columns_of_a_laws_table_are_integrals_of_its_survival(desk, abridged):
    law = {"type": "siler", "a1": 0.2, "b1": 3, "a2": 0.001, "a3": 4e-5, "b3": 0.09}

    def alive(x):
        return 500 * np.exp(0.2 * np.expm1(-3 * x) / 3 - 0.001 * x - 4e-5 * np.expm1(0.09 * x) / 0.09)

    body = {"source": {"type": "law", "law": law}, "ages": [0, 70], "radix": 500, "abridged": abridged}
    found = desk.create("life-tables", body)
    ages = np.array([0, 1, *range(5, 71, 5)] if abridged else range(71))
    lived = np.array([quad(alive, *ends)[0] for ends in zip(ages, [*ages[1:], 140], strict=True)])
    deaths, above = -np.diff(alive(ages), append=0), np.cumsum(lived[::-1])[::-1]
    expected = {"ages": ages, "lx": alive(ages), "dx": deaths, "qx": deaths / alive(ages), "mx": deaths / lived}
    for name, column in (
        expected | {"person_years": lived, "person_years_above": above, "ex": above / alive(ages)}
    ).items():
        assert found[name] == pytest.approx(column, rel=1e-7), name
    assert found["warnings"] == []


def test_a_law_without_an_end_is_cut_off_with_a_warning(desk):
    found = desk.create("life-tables", {"source": {"type": "law", "law": {"type": "constant", "a": 0.001}}})
    assert found["ex"][-1] == pytest.approx(-np.expm1(-2) / 0.001)
    assert f"{np.exp(-2):.2g}" in found["warnings"][0]


def slope_of(log_survival):
    return lambda x: (log_survival(x - 1e-4) - log_survival(x + 1e-4)) / 2e-4


FORCES = {
    "constant": ({"a": 0.02}, lambda x: 0.02),
    "de_moivre": ({"omega": 100}, slope_of(lambda x: np.log(1 - x / 100))),
    "lambert": (
        {"a": 96, "b": 0.6176, "c": 31.682, "d": 2.43114},
        slope_of(lambda x: np.log(((96 - x) / 96) ** 2 - 0.6176 * (np.exp(-x / 31.682) - np.exp(-x / 2.43114)))),
    ),
    "gompertz": ({"b": 3e-5, "c": 1.1}, lambda x: 3e-5 * 1.1**x),
    "makeham": ({"a": 0.002, "b": 3e-5, "c": 1.1}, lambda x: 0.002 + 3e-5 * 1.1**x),
    "opperman": ({"a": 0.02, "b": 0.001, "c": 0.003}, lambda x: 0.02 * x**-0.5 + 0.001 + 0.003 * x ** (1 / 3)),
    "thiele": (
        {"a1": 0.02, "b1": 0.7, "a2": 0.003, "b2": 0.04, "c": 22, "a3": 5e-5, "b3": 0.09},
        lambda x: 0.02 * np.exp(-0.7 * x) + 0.003 * np.exp(-0.02 * (x - 22) ** 2) + 5e-5 * np.exp(0.09 * x),
    ),
    "wittstein": (
        {"a": 1.4, "m": 6, "n": 0.6, "omega": 95},
        lambda x: -np.log(1 - 1.4 ** -((6 * int(x)) ** 0.6) / 6 - 1.4 ** -((95 - int(x)) ** 0.6)),
    ),
    "steffensen": ({"a": -0.7, "b": 7}, slope_of(lambda x: -np.log(10) * 10 ** (0.7 * x**0.5 - 7))),
    "perks": ({"a": 0.002, "b": 3e-5, "c": 1.1, "d": 2e-4}, lambda x: (0.002 + 3e-5 * 1.1**x) / (1 + 2e-4 * 1.1**x)),
    "perks_extended": (
        {"a": 0.002, "b": 3e-5, "c": 1.1, "d": 2e-4, "k": 4},
        lambda x: (0.002 + 3e-5 * 1.1**x) / (4 * 1.1**-x + 1 + 2e-4 * 1.1**x),
    ),
    "harper": ({"b": 0.3, "c": 0.02, "d": -5}, slope_of(lambda x: -np.log(10) * 10 ** (0.3 * x**0.5 + 0.02 * x - 5))),
    "weibull": ({"a": 2e-6, "b": 3.5}, lambda x: 2e-6 * x**2.5),
    "van_der_maen": (
        {"a": 0.002, "b": 1e-4, "c": 3e-6, "n": 105},
        lambda x: 0.002 + 1e-4 * x + 3e-6 * x * x + 1 / (105 - x),
    ),
    "van_der_maen_exponential": (
        {"a": 0.002, "b": 3e-5, "c": 1.1, "i": 0.4, "n": 105},
        lambda x: 0.002 + 3e-5 * 1.1**x + 0.4 / (105 - x),
    ),
    "logistic": ({"a": 3e-5, "b": 0.11}, lambda x: expit(np.log(3e-5) + 0.11 * x)),
    "kannisto": ({"a": 3e-5, "b": 0.11}, lambda x: expit(np.log(3e-5) + 0.11 * x)),
    "heligman_pollard": (
        {"a": 5e-4, "b": 0.02, "c": 0.1, "d": 0.001, "e": 8, "f": 22, "g": 3e-5, "h": 1.1},
        lambda x: np.log(
            1 + 5e-4 ** ((int(x) + 0.02) ** 0.1) + 1e-3 * np.exp(-8 * np.log(int(x) / 22) ** 2) + 3e-5 * 1.1 ** int(x)
        ),
    ),
    "siler": (
        {"a1": 0.02, "b1": 0.7, "a2": 0.003, "a3": 5e-5, "b3": 0.09},
        lambda x: 0.02 * np.exp(-0.7 * x) + 0.003 + 5e-5 * np.exp(0.09 * x),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_each_laws_force_and_its_integral(name):
    (parameters, force), ages = FORCES[name], np.array([1.5, 19.25, 60.5, 65.1])
    law = LAWS[name](type=name, **parameters)
    assert law.force(ages) == pytest.approx([force(age) for age in ages], rel=1e-6)
    assert law.hazard(ages, ages + 0.4) == pytest.approx([quad(force, age, age + 0.4)[0] for age in ages], rel=1e-6)


def test_a_law_at_birth_and_beyond_its_last_age():
    unbounded = LAWS["opperman"](a=0.02, b=0, c=0)
    assert unbounded.hazard(np.zeros(1), np.array([0.64])) == pytest.approx(0.04 * 0.8)
    for name in ("de_moivre", "lambert", "wittstein", "van_der_maen"):
        assert np.exp(-LAWS[name](**FORCES[name][0]).force(np.array([105.0, 120])) / 365).max() == 0


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_life_expectancy_at_the_extremes(precision):
    rates = np.array([[0, 1e-7, 40], [0.5, 0, 0.5]], precision)
    assert life_expectancy(rates, np.array([1, 0])) == pytest.approx(
        np.array([[2, 1000, 2], [3, 1001, 0.025]]), rel=1e-6
    )


def kannisto(ages):
    return expit(-10 + 0.105 * ages)


def one_year(ages, rates, widths=None, open_age=False, exposures=None):
    widths = np.ones_like(ages) if widths is None else widths
    exposures = None if exposures is None else exposures[:, None]
    return Surface.assemble("total", ages, widths, open_age, np.array([2000]), None, exposures, rates[:, None])


@pytest.mark.parametrize(
    ("first", "last", "open_age", "fitted"),
    [
        (60, 90, False, (76, 90)),
        (60, 90, True, (75, 89)),
        (70, 110, False, (86, 100)),
        (95, 112, False, (95, 109)),
        (70, 71, False, (70, 71)),
    ],
)
def test_old_ages_are_closed_by_a_line_through_the_last_trusted_ones(first, last, open_age, fitted):
    ages = np.arange(first, last + 1)
    rates = kannisto(ages) * np.exp(np.random.default_rng(0).normal(0, 0.02, len(ages)))
    closure, used = Closure(one_year(ages, rates, open_age=open_age)), (ages >= fitted[0]) & (ages <= fitted[1])
    line = expit(np.polyval(np.polyfit(ages[used], logit(rates[used]), 1), np.arange(last + 1 - open_age, 121)))
    assert closure.complete(np.log(rates)) == pytest.approx([*rates[: len(ages) - open_age], *line])
    (note,) = closure.warnings()
    assert f"above {last - open_age} are closed by Kannisto's law, fitted to ages {fitted[0]} to {fitted[1]}" in note
    assert ("too young" in note, closure.warnings(last - open_age)) == (last < 79, [])


def test_closed_rates_never_fall_with_age_and_one_age_cannot_be_closed():
    falling = np.array([0.3, 0.2])
    closed = Closure(one_year(np.array([80, 81]), falling)).complete(np.log(falling))
    assert closed[2:] == pytest.approx(expit(logit(falling).mean()))
    with pytest.raises(InputError, match="two ages or more"):
        Closure(one_year(np.array([80]), falling[:1])).complete(np.log(falling[:1]))


@pytest.mark.parametrize("counted", [True, False])
def test_age_bands_are_graduated_back_to_their_single_ages(counted):
    ages, starts = np.arange(40, 95), np.array([40, 45, 50, 60, 63, 65, 70, 75, 80, 85, 90])
    rates = kannisto(ages)
    exposures = 1e5 * np.exp(-0.06 * ages if counted else rates / 2 - np.cumsum(rates))
    deaths, exposed = (np.add.reduceat(each, starts - 40) for each in (rates * exposures, exposures))
    closure = Closure(
        one_year(starts, deaths / exposed, np.diff(starts, append=95), False, exposed if counted else None)
    )
    found = closure.complete(np.log(deaths / exposed))
    assert found == pytest.approx(kannisto(np.arange(40, 121)), rel=0.016)
    assert np.add.reduceat(found[:55] * exposures, starts - 40) == pytest.approx(deaths, rel=2.5e-3)
    assert ["graduated" in closure.warnings(0)[0], "constant" in closure.warnings(0, False)[0]] == [True, True]


def test_a_bands_log_rates_run_straight_towards_its_neighbours():
    rates, widths = np.array([0.02, 0.001, 0.0004, 0.0009]), np.array([1, 4, 5, 5])
    closure = Closure(one_year(np.array([0, 1, 5, 10]), rates, widths, False, 1000.0 * widths))
    # The bands' mean ages are 2.5, 7 and 12. Infants count as if aged −5.
    shape = np.exp(np.interp(np.arange(1, 10), [-5, 2.5, 7, 12], np.log(rates)))
    expected = [0.02, *(0.001 * shape[:4] / shape[:4].mean()), *(0.0004 * shape[4:] / shape[4:].mean())]
    assert closure.complete(np.log(rates))[:10] == pytest.approx(expected)


AGES, YEARS = np.arange(70, 106), np.arange(1980, 2020)
RATES = kannisto(AGES[:, None] - 0.1 * (YEARS - 1980))
EXPOSURES = 1e4 * np.exp(-0.1 * (AGES[:, None] - 70)) * (1 + 0.01 * (YEARS - 1980))
COUNTS = Surface.assemble("total", AGES, np.ones_like(AGES), True, YEARS, RATES * EXPOSURES, EXPOSURES)


@pytest.mark.parametrize("line", [Line(2000, False), Line(1912, True)])
def test_observed_rates_along_a_year_or_a_cohort(line):
    cells = np.arange(36), (AGES + 1912 if line.is_cohort else 2000) - 1980
    rates, exposures = RATES[cells], EXPOSURES[cells]
    found, warnings = observed_rates(COUNTS, line, 72, 90)
    assert (found, warnings) == (pytest.approx([*rates[2:20], np.average(rates[20:], weights=exposures[20:])]), [])
    found, (note,) = closed_observed_rates(COUNTS, line, 72)
    ages = np.arange(72, 121)
    assert found == pytest.approx(kannisto(ages - 0.1 * (ages - 68 if line.is_cohort else 20)))
    assert "above 100" in note


def test_a_living_cohort_ends_with_the_data():
    ages, line = np.arange(70, 121), Line(1930, True)
    assert closed_observed_rates(COUNTS, line, 70)[0] == pytest.approx(kannisto(ages - 0.1 * (ages - 50)))
    found, (warning,) = observed_rates(COUNTS, line, 70, 89)
    assert found == pytest.approx(kannisto(ages - 0.1 * (ages - 50))[:20])
    assert "89, leaves out older lives" in warning
    for outside, pointer in ((line, "/cohort"), (Line(1909, True), "/cohort"), (Line(1979, False), "/year")):
        with pytest.raises(InputError, match="1980 to 2019") as refusal:
            observed_rates(COUNTS, outside, 70, 90)
        assert refusal.value.pointer == pointer


@pytest.mark.parametrize(
    ("ages", "open_age", "changed", "rows", "words"),
    [
        (range(70, 106), True, {104: 0, 105: 0}, 34, ["open age is 103"]),
        (range(70, 106), True, {95: np.nan}, 25, ["open age is 94", "94, leaves out"]),
        (range(70, 106), True, {81: np.nan}, 11, ["open age is 80", "80, leaves out"]),
        (range(70, 101), False, {}, 31, []),
        (range(70, 100), False, {}, 30, ["99, leaves out"]),
        (range(70, 81), True, {}, 11, []),
        (range(70, 80), True, {}, 10, ["79+, keeps one rate"]),
        (range(70, 91, 5), True, {}, 21, ["Within each age band"]),
    ],
)
def test_where_observed_rates_end(ages, open_age, changed, rows, words):
    rates = np.array([changed.get(age, kannisto(age)) for age in ages])
    surface = one_year(np.array(ages), rates, np.diff(ages, append=ages[-1] + 1), open_age)
    found, warnings = observed_rates(surface, Line(2000, False), 70, ages[-1])
    assert found == pytest.approx(np.repeat(rates, ages.step)[:rows])
    assert len(warnings) == len(words)
    assert all(word in warning for word, warning in zip(words, warnings, strict=True))


def test_observed_rates_with_a_hole_or_without_deaths_are_refused():
    for rates, words in (([0.1, np.nan, 0.1], "no rate at ages 71"), ([0.0, 0, 0], "no deaths")):
        with pytest.raises(InputError, match=words):
            observed_rates(one_year(np.arange(70, 73), np.array(rates)), Line(2000, False), 70, 72)
    with pytest.raises(InputError, match="no rate at ages 80"):
        observed_rates(one_year(np.arange(79, 83), np.array([0.1, np.nan, 0.1, 0.1])), Line(2000, False), 79, 82)
    for line, first, words in ((Line(2000, False), 101, "by age 100"), (Line(1960, True), 70, "needs the years")):
        with pytest.raises(InputError, match=words):
            closed_observed_rates(COUNTS, line, first)


def test_a_cohort_runs_from_the_past_into_its_projection(desk):
    fit = LeeCarter()
    projection_id = desk.id_of("projections", {"fit_id": fit.stated(desk)["fit_id"], "horizon": 2, "quantiles": []})
    found = desk.create(
        "life-tables", {"source": {"type": "projection", "projection_id": projection_id}, "cohort": 1945}
    )
    ages, index = np.arange(54, 121), np.append(fit.index, fit.drift * np.arange(1, 47))
    slope, level = np.polyfit(fit.ages[-15:], logit(fit.rates(fit.ages[-15:, None], index)), 1)
    assert found["years"] == (1945 + ages).tolist()
    assert found["mx"] == pytest.approx(np.where(ages <= 95, fit.rates(ages, index), expit(level + slope * ages)))


def test_an_uploaded_table_gives_back_its_rates(desk):
    source, ages = {"type": "table", "table_id": desk.id_of("tables", SELECT_TABLE)}, np.arange(60, 106)
    assert desk.create("life-tables", {"source": source | {"issue_age": 60}})["qx"][:46] == pytest.approx(
        select_q(ages, ages - 60)
    )
    young = {
        "type": "table",
        "table_id": desk.id_of("tables", TABLE | {name: TABLE[name][:70] for name in ("ages", "q")}),
    }
    found, q = desk.create("life-tables", {"source": young}), ultimate_q(np.arange(75, 90))
    line = np.polyfit(np.arange(75, 90), logit(q / (1 - q / 2)), 1)
    assert found["mx"][70:] == pytest.approx(expit(np.polyval(line, np.arange(90, 121))))


# Each rate spells its age and its year, or its age at issue and its policy year.
BY_YEAR = MortalityTable(
    "t", np.arange(6, 10), np.arange(6, 10)[:, None] / 10 + np.arange(3) / 100, np.arange(2000, 2003)
)
SELECT = MortalityTable(
    "t", np.arange(6, 10), np.arange(6, 10) / 10, None, np.arange(4, 7), np.array([[41, 42], [51, 52], [61, 62]]) / 1000
)


def test_a_tables_rates_for_one_life():
    assert BY_YEAR.life(6, 2001) == pytest.approx([0.61, 0.72, 0.82, 0.92])
    assert BY_YEAR.life(8, 2000) == pytest.approx([0.8, 0.91])
    assert SELECT.life(4, issue_age=4) == pytest.approx([0.041, 0.042, 0.6, 0.7, 0.8, 0.9])
    assert SELECT.life(7, issue_age=6) == pytest.approx([0.062, 0.8, 0.9])
    assert SELECT.life(7, issue_age=5) == pytest.approx([0.7, 0.8, 0.9])
    assert SELECT.life(9, issue_age=7) == pytest.approx([0.9])
    assert tabulated_q(BY_YEAR, Line(2001, False), 7, None) == (pytest.approx([0.71, 0.81, 0.91]), [])
    assert tabulated_q(BY_YEAR, Line(1993, True), 7, None) == (pytest.approx([0.7, 0.81, 0.92]), [])
    assert "ends in 2002" in tabulated_q(BY_YEAR, Line(1994, True), 7, None)[1][0]
    ending = MortalityTable("t", np.arange(4), np.array([0.1, 1, 1, np.nan]))
    assert tabulated_q(ending, Line(0, False), 0, None)[0].tolist() == [0.1, 1]
    assert [each.layout for each in (BY_YEAR, SELECT, ending)] == ["by_year", "select", "ultimate"]
    assert not {"holds", "axis"} & ending.to_tree().keys()


@pytest.mark.parametrize(
    ("table", "life", "words"),
    [
        (BY_YEAR, {"age": 6}, "from 2000 on"),
        (BY_YEAR, {"age": 6, "year": 1999}, "from 2000 on"),
        (SELECT, {"age": 5}, "no q at age 5"),
        (SELECT, {"age": 10}, "no q at age 10"),
        (SELECT, {"age": 5, "issue_age": 6}, "above the present age"),
        (SELECT, {"age": 4, "issue_age": 3}, "issue ages 4 to 6, not 3"),
    ],
)
def test_a_life_that_a_table_lacks_is_refused(table, life, words):
    with pytest.raises(InputError, match=words):
        table.life(**life)


@pytest.mark.parametrize("year", [1980, 2019])
def test_the_first_and_the_last_year_can_be_closed(year):
    expected = kannisto(np.arange(70, 121) - 0.1 * (year - 1980))
    assert closed_observed_rates(COUNTS, Line(year, False), 70)[0] == pytest.approx(expected)


def test_bands_of_unequal_widths_are_pooled_into_the_open_age_by_their_counts():
    rates, exposures = np.array([0.05, 0.1, 0.2, 0.4]), np.array([900.0, 500, 300, 20])
    surface = one_year(np.array([70, 80, 85, 95]), rates, np.array([10, 5, 10, 1]), True, exposures)
    # Three of the five ages of the second band lie in the open age.
    pooled = (0.6 * 50 + 60 + 8) / (0.6 * 500 + 300 + 20)
    assert observed_rates(surface, Line(2000, False), 78, 82)[0] == pytest.approx([0.05, 0.05, 0.1, 0.1, pooled])


def test_infants_at_a_rate_at_which_all_die():
    table = LifeTable.from_rates(np.arange(3), np.array([5, 0.1, 0.1]), Conventions("uniform", "coale_demeny"))
    assert [table.q[0], table.lived[0]] == pytest.approx([1, 0.2])


def test_a_year_at_a_tiny_rate_is_not_quite_lived_in_full():
    rates = np.array([[9e-7], [1.0]])
    expected = -np.expm1(-9e-7) / 9e-7 + np.exp(-9e-7)
    assert life_expectancy(rates, np.array([0]))[0, 0] == pytest.approx(expected, rel=1e-11)


def test_a_cohorts_closed_ages_in_past_years_take_those_years_lines(desk):
    fit = LeeCarter()
    projection_id = desk.id_of("projections", {"fit_id": fit.stated(desk)["fit_id"], "horizon": 2, "quantiles": []})
    source = {"type": "projection", "projection_id": projection_id}
    found = desk.create("life-tables", {"source": source, "cohort": 1910})
    slope, level = np.polyfit(fit.ages[-15:], logit(fit.rates(fit.ages[-15:], fit.index[11])), 1)
    assert found["mx"][found["ages"].index(100)] == pytest.approx(expit(level + slope * 100))
