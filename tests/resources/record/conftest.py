import pytest

from tests.support.record import flat_basis


@pytest.fixture(scope="module")
def bases(api):
    """The ids of two bases, by their rates of interest."""
    return {rate: api.create("bases", flat_basis(rate))["id"] for rate in (0.02, 0.04)}
