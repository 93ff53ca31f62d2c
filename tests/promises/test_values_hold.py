"""A change to the valuation core leaves every value that was right as it was."""

import json

import numpy as np
import pytest

from tests.promises.seeded_values import KINDS, RECORDED, figures


@pytest.mark.parametrize("kind", KINDS)
def test_seeded_books_keep_their_values(desk, kind):
    recorded, found = json.loads(RECORDED.read_text())[kind], figures(desk, kind)
    for name, values in recorded.items():
        scale = np.abs(values).sum(axis=-1, keepdims=True) if name == "legs" else np.abs(values).max()
        # A duration rests on where in its period a continuous payment is taken to fall.
        assert (np.abs(np.subtract(found[name], values)) <= (1e-7 if name == "durations" else 1e-10) * scale).all(), (
            name
        )
