"""Requests that many tests send."""

QUICK_FIT = {"dataset_id": "example-dataset", "population": "male", "ages": [60, 80], "model": {"type": "lee_carter"}}


def simulation(paths, seed=1):
    """A reserve that takes about a second for each 200,000 paths."""
    return {
        "contract": {"type": "annuity", "age": 30, "deferral": 40, "term": 30, "frequency": "continuous"},
        "mortality": {"type": "log_ou", "initial": 0.002, "trend": 0.07, "reversion": 0.01, "volatility": 0.03},
        "interest": {"type": "force", "rate": 0.03},
        "method": {"type": "monte_carlo", "paths": paths, "seed": seed},
    }


def submit(api, resource, body):
    response = api.post(f"/v1/{resource}", json=body)
    assert response.status_code == 202, response.text
    return response.json()


def everything(api, resource, **filters):
    """All the items of a list, page by page."""
    items, more = [], {}
    while True:
        page = api.read(f"/v1/{resource}", limit=100, **filters, **more)
        items += page["items"]
        if page["next_cursor"] is None:
            return items
        more = {"cursor": page["next_cursor"]}
