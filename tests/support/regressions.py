"""Shortcuts for regressions over HTTP."""


def stored(api, frame):
    return api.upload("experience", ("table.csv", frame.to_csv(index=False).encode()))["id"]


def numeric(column, **options):
    return {"type": "numeric", "column": column} | options


def category(column, **options):
    return {"type": "category", "column": column} | options


def estimates(fit, portfolio=None):
    own = [each for each in fit["glm"]["coefficients"] if each["portfolio"] == portfolio]
    return {f"{each['term']} {each['level'] or ''}".strip(): each["estimate"] for each in own}


def predictions(api, fit, rows, status=200, **options):
    response = api.post(f"{fit['url']}/predictions", json={"rows": rows} | options)
    assert response.status_code == status, response.text
    return response.json()
