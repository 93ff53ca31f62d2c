"""The OpenAPI console works offline, and every example in it runs as it stands."""

import re

import pytest

from tests.support.reports import assert_readable


def operations(api):
    for path, methods in api.read("/openapi.json")["paths"].items():
        for method, operation in methods.items():
            yield path, method, operation


def example_values(operation, place):
    given = (each for each in operation.get("parameters", []) if each["in"] == place and "examples" in each)
    return {each["name"]: next(iter(each["examples"].values()))["value"] for each in given}


def test_the_console_loads_nothing_from_outside(api):
    links = re.findall(r'(?:href|src)="([^"]+)"', api.get("/docs").text)
    assert len(links) >= 2
    assert all(link.startswith("/") and api.get(link).status_code == 200 for link in links)


@pytest.mark.slow
def test_every_request_body_has_examples_that_run(api):
    # Only one's own resources can be renamed, so there is no example to rename.
    with_bodies = [
        (path, method, each) for path, method, each in operations(api) if "requestBody" in each and method != "patch"
    ]
    assert len(with_bodies) >= 5
    for path, method, operation in with_bodies:
        examples = operation["requestBody"]["content"]["application/json"]["examples"]
        assert examples, path
        for title, example in examples.items():
            url, query = path.format(**example_values(operation, "path")), example_values(operation, "query")
            response = api.request(method, url, json=example["value"], params=query)
            assert response.status_code in (200, 201), (title, response.text)
            if response.status_code == 201:
                assert_readable(api.read(f"{response.json()['url']}/report"))


@pytest.mark.slow
def test_every_read_runs_with_its_examples(api):
    api.put("/v1/aliases/annuities", json={"basis_id": "example-basis"}).raise_for_status()
    # Jobs are the caller's own, so there is no example of one.
    reads = [(path, each) for path, method, each in operations(api) if method == "get" and "/jobs/{id}" not in path]
    for path, operation in reads:
        response = api.get(path.format(**example_values(operation, "path")), params=example_values(operation, "query"))
        assert response.status_code == 200, (path, response.text)
