"""lifelib's savings policies and their assumptions, as a user would send them."""

import numpy as np
import pandas as pd

from tests.support import basic_term
from tests.support.shared import shared

LAST_AGE = 115


def policies(points):
    """From model points with a `product`, and a `premium_pp` that is paid once or each month."""
    single = points["premium_type"] == "SINGLE"
    return pd.DataFrame(
        {
            "type": "unit_linked",
            "product": points["product"],
            "age": points["age_at_entry"],
            "term": np.minimum(points["policy_term"], LAST_AGE - points["age_at_entry"]),
            "count": points["policy_count"],
            "fund": 0,
            "death_guarantee": points["sum_assured"],
            "premium": points["premium_pp"] * np.where(single, 1, 12),
            "premium_frequency": np.where(single, 1, 12),
        }
    ).assign(premium_term=lambda rows: np.where(single, 1, rows["term"]))


def valuation_of(api, points):
    """The request that values them on lifelib's one path of returns."""
    charges, products = pd.read_csv(shared("reference/savings/surrender_charges.csv")), {}
    for point in points.drop_duplicates("product").itertuples():
        account = {"premium_load": point.load_prem_rate, "fee": 0.01, "cost_of_insurance": 1.1}
        account |= (
            {"surrender_charges": charges[point.surr_charge_id].tolist()} if pd.notna(point.surr_charge_id) else {}
        )
        products[point.product] = {"account": account}
    stated = basic_term.assumptions(api, years=100)
    expenses = stated["expenses"] | {"initial": 5000, "yearly": 500, "of_premiums": 0.05, "of_first_year_premiums": 0}
    return {
        "portfolio_id": api.upload("portfolios", ("savings.csv", policies(points).to_csv(index=False).encode()))["id"],
        "basis_id": api.create("bases", stated | {"expenses": expenses, "products": products})["id"],
        "scenarios_id": api.upload("scenarios", shared("reference/savings/fund_returns.csv"), real_world=True)["id"],
    }
