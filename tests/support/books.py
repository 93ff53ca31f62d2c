"""Seeded policy rows with every feature, and the single contract that each row is."""

SELECT_TABLE = {
    "ages": list(range(18, 116)),
    "q": [min(0.0004 + 1.5e-5 * 1.105**age, 1) for age in range(18, 116)],
    "issue_ages": list(range(18, 96)),
    "select_q": [
        [(0.0004 + 1.5e-5 * 1.105 ** (age + k)) * (0.5 + 0.15 * k) for k in range(3)] for age in range(18, 96)
    ],
    "per": 1,
}
DISABILITY = {
    "incidence": {"a": 0.002, "b": 1e-5, "c": 1.12, "by_age": [0.001, 0.004, 0.002], "first_age": 18},
    "recovery": {"a": 0.15},
}
NO_EXPENSES = dict.fromkeys(("initial", "yearly", "growth", "per_claim", "of_premiums"), 0)
CHARGES = {
    "inflation": {"type": "curve", "curve_id": "example-curve", "volatility": 0},
    "expenses": {"initial": 80, "yearly": 24, "frequency": 4, "growth": 0.02, "per_claim": 30, "of_premiums": 0.03},
    "lapses": {"rate": [0.1, 0.06, 0.03], "surrender_value": [0, 50, 200], "surrender_for": "all"},
    "disability": DISABILITY,
    "products": {
        "plain": {},
        "monthly": {
            "expenses": NO_EXPENSES
            | {"yearly": 60, "frequency": 12, "growth": 0.01, "growth_timing": "continuous", "per_claim": 9},
            "lapses": {
                "rate": [0.12, 0.04],
                "frequency": 12,
                "surrender_value": 0.02,
                "surrender_value_of": "sum_assured",
            },
            "claims": {"frequency": 12, "timing": "advance"},
        },
        "yearly": {
            "expenses": NO_EXPENSES | {"of_first_year_premiums": 0.8},
            "lapses": {"rate": 0.07, "frequency": 1, "surrender_value": 75},
            "claims": {"frequency": 1},
        },
        "quarterly": {"claims": {"frequency": 4, "timing": "advance"}},
    },
}


def policy(draw):
    def sometimes(**fields):
        return fields if draw.random() < 0.4 else {}

    age, duration = draw.choice([45, 62.5, round(draw.uniform(32, 80), 3)]), draw.choice([0, 0.5, 2, 3.37, 9, -1.25])
    row = {
        "age": age,
        "duration": duration,
        "sex": draw.choice(["female", "male"]),
        "rating": draw.choice([1, 1, 0.7, 2.6]),
    }
    row["product"] = draw.choice(["plain", "monthly", "yearly", "quarterly"])
    income = {"amount": 1200, "frequency": draw.choice([1, 4, 12]), "timing": draw.choice(["advance", "arrears"])}
    income |= draw.choice([{}, {"escalation": 0.03}, {"indexed": True, "index_floor": 0.021, "index_cap": 0.028}])
    if duration > 0 and draw.random() < 0.5:
        income["current_amount"] = income.pop("amount")
    in_payment = income | (sometimes(next_payment=0.06) if duration > 0 else {})
    saving = {"term": draw.choice([10, 20.5]), "premium": 90, "premium_frequency": draw.choice([1, 12])}
    shape = draw.choice(
        [{}, {"death_benefit_growth": 0.02}, {"decreasing": True}, {"decreasing": True, "loan_rate": 0.05}]
    )
    cover = {"death_benefit": 1e4} | shape | saving | sometimes(premium_term=5)
    couple = {"second_age": round(age - draw.uniform(-3, 6), 1), "second_sex": "female"} | sometimes(second_rating=1.5)
    deferred = {"deferral": 6.25, "premium": 500} | income | (sometimes(revalued=True) if "indexed" in income else {})
    row |= draw.choice(
        [
            {"type": "annuity"} | in_payment | sometimes(guarantee=7.5) | sometimes(term=15),
            {"type": "annuity", "death_benefit": 400} | deferred | sometimes(guarantee=5),
            {"type": "term"} | cover | (sometimes(next_payment=0.04) if duration > 0 else {}),
            {"type": "whole_life", "death_benefit": 1e4, "premium": 100},
            {"type": "pure_endowment", "survival_benefit": 5000} | saving,
            {"type": "endowment", "survival_benefit": 5000} | cover,
            {"type": "joint_life"} | couple | draw.choice([in_payment, cover]),
            {"type": "last_survivor"} | couple | cover,
            {"type": "last_survivor", "second_survivor_fraction": 0.6} | couple | deferred,
            {"type": "last_survivor", "survivor_fraction": 0.7}
            | couple
            | in_payment
            | (sometimes(guarantee=5) if duration >= 0 else {}),
            {"type": "disability"} | income | saving | (sometimes(disabled=True) if duration > 0 else {}),
            {"type": "disability", "amount": 1200} | sometimes(frequency=12) | saving,
        ]
    )
    # An income has no sum assured of which to pay a share.
    return row | ({"product": "yearly"} if row["product"] == "monthly" and "deferral" in row else {})


def contract_of(row):
    contract = dict(row)
    if "current_amount" in contract:
        contract |= {"amount": contract.pop("current_amount"), "amount_is_current": True}
    if "second_age" in contract:
        contract["ages"] = [contract.pop("age"), contract.pop("second_age")]
    if row["type"] == "last_survivor":
        contract["survivor_fractions"] = [
            contract.pop(name, 1) for name in ("survivor_fraction", "second_survivor_fraction")
        ]
    return contract | (DISABILITY if row["type"] == "disability" else {})


def valued(api, policies, basis, **more):
    """The valuation, with `each` policy's result."""
    portfolio = api.create("portfolios", {"policies": policies})
    valuation = api.create("valuations", {"portfolio_id": portfolio["id"], "basis_id": basis["id"]} | more)
    return valuation | {"each": api.read(f"{valuation['url']}/policies", limit=20_000)["items"]}
