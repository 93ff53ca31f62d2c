"""lifelib's term book and its assumptions, as a user would send them."""

import io

import pandas as pd

from tests.support.shared import shared


def model_points():
    """With each policy's monthly premium, from the premium table."""
    points = pd.read_csv(shared("data/basic_term/model_points.csv"))
    rates = points.merge(pd.read_csv(shared("data/basic_term/premium_table.csv")), how="left")["premium_rate"]
    return points.assign(monthly_premium=(points["sum_assured"] * rates).round(2))


def upload(api, points):
    text = io.StringIO()
    points.to_csv(text, index=False)
    return api.upload("portfolios", ("book.csv", text.getvalue().encode()), defaults="type=term,premium_frequency=12")


def spot_rates():
    return pd.read_csv(shared("data/basic_term/discount.csv"))["zero_spot"].to_numpy()


def assumptions(api, years=25):
    table = api.upload("tables", shared("data/basic_term/mortality.csv"), select_age="attained")
    lapses, months = api.upload("tables", shared("data/basic_term/lapse.csv")), range(1, 12 * years)
    spots = spot_rates()
    curve = {"terms": [month / 12 for month in months], "rates": [spots[month // 12] for month in months]}
    expenses = {"initial": 300, "yearly": 60, "frequency": 12, "growth": 0.01, "growth_timing": "continuous"}
    return {
        "valuation_date": "2026-12-31",
        "mortality": {"type": "table", "table_id": table["id"]},
        "interest": {"type": "curve", "curve_id": api.create("curves", curve | {"compounding": "annual"})["id"]},
        "expenses": expenses | {"of_first_year_premiums": 1},
        "lapses": {"table_id": lapses["id"], "frequency": 12},
        "claims": {"frequency": 12, "timing": "advance"},
    }


def basis(api):
    return api.create("bases", assumptions(api))
