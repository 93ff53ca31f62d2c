import numpy as np
import pytest

from tests.support.api import pointers
from tests.support.shared import reference, shared, surface

SUSM = {"type": "law", "law": {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}}


def observed(api, source, population=None):
    return {"type": "dataset", "dataset_id": api.dataset(source), "population": population}


def table(api, source, **options):
    return api.create("life-tables", {"source": source} | options)


@pytest.fixture(scope="module")
def projection(api):
    return api.create("projections", {"fit_id": api.fit("EW")["id"], "horizon": 20, "paths": 10})


def test_matches_demography(api):
    theirs, options = reference("demography"), {"infant": "coale_demeny", "sex": "male", "radix": 1}
    ours = table(api, observed(api, "EW"), **options)
    for column in ("qx", "lx", "ex"):
        np.testing.assert_allclose(ours[column], theirs["life_table_2011"][column], rtol=1e-11)
    assert ours["ax"][0] == pytest.approx(theirs["life_table_2011"]["a0"])
    for year in (1961, 1985):
        ours = table(api, observed(api, "EW"), year=year, **options)
        right = [theirs[name][year - 1961] for name in ("e0_by_year", "e65_by_year")]
        assert [ours["ex"][0], ours["ex"][65]] == pytest.approx(right, rel=1e-11)


@pytest.mark.parametrize("year", [1922, 1950, 2016])
def test_matches_the_hmd_table_from_its_own_rates(api, year):
    lines = [
        line.replace("+", "").split() for line in shared("data/hmd/GBR_NP/fltper_1x1.txt").read_text().splitlines()
    ]
    theirs = np.array([line for line in lines if line[:1] == [str(year)]], float)
    body = {"ages": list(range(111)), "years": [year], "open_age": True, "rates": theirs[:, 2:3].tolist()}
    ours = table(api, {"type": "dataset", "dataset_id": api.create("datasets", body)["id"]}, sex="female")
    # The file has two decimals in these columns, and five in its rates.
    np.testing.assert_allclose(ours["ax"], theirs[:, 4], atol=0.0051)
    np.testing.assert_allclose(ours["ex"], theirs[:, 9], atol=0.008)


def test_a_law_gives_its_closed_forms(api):
    ours, ages = table(api, SUSM, ages=[20, 110]), np.arange(20, 111)
    survival = np.exp(-0.00022 * (ages - 20) - 2.7e-6 * (1.124**ages - 1.124**20) / np.log(1.124))
    np.testing.assert_allclose(ours["lx"], 1e5 * survival, rtol=1e-10)
    constant = table(api, {"type": "law", "law": {"type": "constant", "a": 0.05}})
    np.testing.assert_allclose(constant["ex"], 20, rtol=1e-10)
    de_moivre = table(api, {"type": "law", "law": {"type": "de_moivre", "omega": 100}})
    np.testing.assert_allclose(de_moivre["ex"][:95], (100 - np.arange(95)) / 2, rtol=1e-5)


@pytest.mark.parametrize(
    ("convention", "rate_of"),
    [
        ("uniform", lambda q: q / (1 - q / 2)),
        ("constant_force", lambda q: -np.log1p(-q)),
        ("balducci", lambda q: -(q**2) / ((1 - q) * np.log1p(-q))),
    ],
)
def test_fractional_ages(api, convention, rate_of):
    ours = table(api, observed(api, "EW"), fractional_ages=convention, infant="none")
    np.testing.assert_allclose(rate_of(np.array(ours["qx"][:-1])), surface("EW").rates[:-1, -1], rtol=1e-9)


def test_abridging_keeps_survivors_and_expectancy(api):
    whole, short = (table(api, observed(api, "NOR", "male"), abridged=flag, ages=[0, 95]) for flag in (False, True))
    assert short["ages"] == [0, 1, *range(5, 96, 5)]
    assert short["widths"][:3] == [1, 4, 5]
    for column in ("lx", "ex", "person_years_above"):
        np.testing.assert_allclose(short[column], np.array(whole[column])[short["ages"]], rtol=1e-12)
    deaths, exposures = surface("NOR", "male", [95, 110]).counts()
    assert short["mx"][-1] == pytest.approx(deaths[:, -1].sum() / exposures[:, -1].sum())
    assert sum(short["dx"]) == pytest.approx(100_000)


def test_empty_old_ages_lower_the_open_age_or_are_closed(api):
    plain = table(api, observed(api, "ISL", "male"), year=1960)
    closed = table(api, observed(api, "ISL", "male"), year=1960, closing="kannisto")
    assert plain["ages"][-1] < 105
    assert any("open age is" in note for note in plain["notes"])
    assert closed["ages"][-1] == 120
    assert closed["life_expectancy"] == pytest.approx(plain["life_expectancy"], abs=0.05)


def test_an_extinct_cohort_follows_its_diagonal(api):
    ours, women = table(api, observed(api, "SWE", "female"), cohort=1900), surface("SWE", "female", years=[1900, 2000])
    np.testing.assert_allclose(ours["mx"][:101], np.diag(women.rates), rtol=1e-10)
    problem = api.refused("life-tables", {"source": observed(api, "SWE", "female"), "cohort": 1980})
    assert pointers(problem) == ["/cohort"]
    assert "projection" in problem["detail"]


def test_age_bands(api):
    ours = table(api, observed(api, "CAN", "female"), year=2000, abridged=True)
    np.testing.assert_allclose(ours["mx"][:20], surface("CAN", "female", years=[2000, 2000]).rates[:20, 0], rtol=1e-9)


def test_a_cohort_joins_history_to_the_forecast(api, projection):
    ours = table(api, {"type": "projection", "projection_id": projection["id"]}, cohort=1947)
    assert (ours["ages"][0], ours["years"][0]) == (14, 1961)
    rate = dict(zip(ours["ages"], ours["mx"], strict=True))
    assert rate[64] == pytest.approx(surface("EW").rates[64, -1])
    assert rate[70] == pytest.approx(projection["central"][70][5])
    assert ours["ex"][65 - 14] == pytest.approx(projection["life_expectancy"]["cohort"]["central"][1], rel=1e-9)


def test_a_projected_year_agrees_with_its_projection(api, projection):
    ours = table(api, {"type": "projection", "projection_id": projection["id"]}, year=2020)
    assert ours["life_expectancy"] == pytest.approx(projection["life_expectancy"]["period"]["central"][0][8], rel=1e-9)


def test_refusals_name_the_cause(api, projection):
    projected = {"type": "projection", "projection_id": projection["id"]}
    for body, pointer in [
        ({"source": observed(api, "EW"), "year": 2050}, "/year"),
        ({"source": observed(api, "EW"), "ages": [0, 110]}, "/ages"),
        ({"source": projected, "year": 9000}, "/year"),
        ({"source": projected, "cohort": 1700}, "/cohort"),
        ({"source": {"type": "law", "law": {"type": "opperman", "a": 0.01, "b": -0.01, "c": 0}}}, "/source/law"),
    ]:
        assert pointers(api.refused("life-tables", body)) == [pointer]
    assert "infant" in str(api.refused("life-tables", {"source": SUSM, "infant": "none"}))


def test_an_early_open_group_is_closed_or_warned_of(api):
    deaths, exposures = (
        np.add.reduceat(each[:, 0], range(66)) for each in surface("SWE", "male", years=[2019, 2019]).counts()
    )
    body = {"ages": list(range(66)), "years": [2019], "open_age": True}
    made = api.create("datasets", body | {"deaths": deaths[:, None].tolist(), "exposures": exposures[:, None].tolist()})
    source = {"type": "dataset", "dataset_id": made["id"]}
    whole = table(api, observed(api, "SWE", "male"), year=2019)["life_expectancy"]
    assert table(api, source)["life_expectancy"] == pytest.approx(whole, abs=1)
    assert "open age group, 65+" in table(api, source, closing="constant_force")["warnings"][0]


def test_data_that_stop_early_are_closed_by_a_law_or_asked_about(api):
    def force(ages):
        return 1 / (1 + np.exp(2.5 - 0.11 * (ages - 82)))

    def body(last):
        ages = np.arange(40, last + 1)
        rates = {"total": {"rates": force(ages)[:, None].tolist()}}
        dataset = api.create("datasets", {"ages": ages.tolist(), "years": [2020], "populations": rates})
        return {"source": {"type": "dataset", "dataset_id": dataset["id"]}, "fractional_ages": "constant_force"}

    forces = force(np.arange(40, 200))
    right = (np.exp(forces - np.cumsum(forces)) * -np.expm1(-forces) / forces).sum()
    table = api.create("life-tables", body(84))
    assert (table["ex"][0], table["warnings"]) == (pytest.approx(right, rel=1e-6), [])
    assert api.create("life-tables", body(84) | {"closing": "constant_force"})["ex"][0] > right + 1
    assert pointers(api.refused("life-tables", body(50))) == ["/closing"]
