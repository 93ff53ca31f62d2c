"""A client made from the OpenAPI document by openapi-python-client runs the main chain."""

import importlib
import subprocess
import sys

import pytest

from tests.support.shared import shared

pytestmark = pytest.mark.slow


def test_the_main_chain(api, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_bytes(api.get("/openapi.json").content)
    (tmp_path / "config.yml").write_text("post_hooks: []\n")
    options = ["--path", "openapi.json", "--config", "config.yml", "--meta", "none", "--output-path", "generated"]
    subprocess.run([sys.executable, "-m", "openapi_python_client", "generate", *options], cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)
    root, models, types = (importlib.import_module(f"generated{name}") for name in ("", ".models", ".types"))
    client = root.Client(str(api.base_url), httpx_args={"trust_env": False}, timeout=100)

    def call(operation, *arguments, **more):
        return importlib.import_module(f"generated.api.{operation}").sync(*arguments, client=client, **more)

    with shared("data/ew_male.csv").open("rb") as file:
        dataset = call("datasets.create_dataset", body=models.DatasetForm(files=[types.File(file, "ew_male.csv")]))
    fit = call("fits.create_fit", body=models.FitRequest(dataset_id=dataset.id, model=models.LeeCarter()), wait=60)
    projection = call("projections.create_projection", body=models.ProjectionRequest(fit_id=fit.id, paths=100), wait=60)
    request = models.ReserveRequest(
        contract=models.Annuity(age=65, term=30, timing=models.AnnuityWhenPaid.ARREARS),
        mortality=models.FitMortality(fit_id=fit.id, year=2012),
        interest=models.AnnualInterest(rate=0.03),
    )
    reserve = call("reserves.create_reserve", body=request, wait=60)
    assert fit.log_likelihood == pytest.approx(-36908.507, abs=1e-3)
    assert projection.years[0] == 2012
    assert reserve.value == pytest.approx(13.630908, rel=1e-6)
    assert call("reserves.read_reserve_value", reserve.id, time=0.0).value == pytest.approx(reserve.value)
    assert call("fits.read_fit", "unknown").status == 404
