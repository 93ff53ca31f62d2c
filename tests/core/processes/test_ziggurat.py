"""The quick normal draws against numpy's own."""

import numpy as np
import pytest

from app.core.processes.shocks import generator
from app.core.processes.ziggurat import standard_normal


@pytest.mark.parametrize("precision", [np.float64, np.float32])
@pytest.mark.parametrize("make", [generator, np.random.default_rng])
def test_the_draws_and_the_stream_after_them_are_numpys(make, precision):
    ours, theirs = make(5), make(5)
    # This leaves half a word in hand.
    assert ours.integers(9, dtype=np.int32) == theirs.integers(9, dtype=np.int32)
    found, expected = standard_normal(ours, (400, 1000), precision), theirs.standard_normal((400, 1000))
    assert found.dtype == precision
    assert min((expected > 3.66).sum(), (expected < -3.66).sum()) > 30, "both tails are drawn"
    np.testing.assert_allclose(found, expected.astype(precision), rtol=2 * np.finfo(precision).eps)
    assert (
        ours.integers(10**6, size=5, dtype=np.int32).tolist() == theirs.integers(10**6, size=5, dtype=np.int32).tolist()
    )
