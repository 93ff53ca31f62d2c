"""The whole chain on the example data, over HTTP and through Celery, in a throwaway database."""

import tempfile
from pathlib import Path

import httpx

from app.cli.hosting import in_background
from app.core.arrays import Tree
from app.settings import EMBEDDED_BROKER, Settings


def _chain(client: httpx.Client) -> None:
    def create(path: str, body: Tree) -> Tree:
        return client.post(f"/v1/{path}", json=body, params={"wait": 600}).raise_for_status().json()

    dataset = client.get("/v1/datasets/example-dataset").raise_for_status().json()
    print(f"Dataset     {dataset['name']} (Human Mortality Database)")

    selection = {"dataset_id": dataset["id"], "population": "female", "ages": [0, 100], "years": [1960, 2019]}
    fit = create("fits", selection | {"model": {"type": "lee_carter"}})
    state = "converged" if fit["converged"] else "NOT converged"
    print(f"Fit         Lee-Carter, women aged 0-100, 1960-2019: {state}, drift {fit['parameters']['drift']:.3f}")

    projection = create("projections", {"fit_id": fit["id"], "horizon": 50, "life_expectancy_ages": [65]})
    cohort = projection["life_expectancy"]["cohort"]
    low, high = cohort["quantiles"]["0.025"][0], cohort["quantiles"]["0.975"][0]
    print(
        f"Projection  a woman of 65 in {cohort['year']} lives {cohort['central'][0]:.2f} more years "
        f"(95% interval {low:.2f} to {high:.2f})"
    )

    basis = {
        "contract": {"type": "annuity", "age": 65, "amount": 10_000, "frequency": 12, "timing": "arrears"},
        "mortality": {"type": "fit", "fit_id": fit["id"], "year": cohort["year"]},
        "interest": {"type": "annual", "rate": 0.03},
    }
    pde = create("reserves", basis | {"method": {"type": "pde"}})
    print("Reserve     her life annuity of 10,000 a year, paid monthly, at 3%")
    print(f"            Thiele's PDE  {pde['value']:,.2f}  (error estimate {pde['error_estimate']:.2g})")
    paths = create("reserves", basis | {"method": {"type": "monte_carlo", "quantiles": [0.995]}})
    print(
        f"            Monte Carlo   {paths['value']:,.2f}  (standard error {paths['standard_error']:.2g}, "
        f"99.5% quantile {paths['distribution']['quantiles']['0.995']:,.0f})"
    )


def run_demo() -> int:
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(data_dir=Path(folder), database_url=None, broker_url=EMBEDDED_BROKER)
        with (
            in_background(settings) as url,
            httpx.Client(base_url=url, timeout=660, trust_env=False) as client,
        ):
            _chain(client)
    return 0
