import numpy as np

from app.core.processes.box_muller import BoxMullerShocks
from app.core.processes.shocks import generator


def test_it_is_the_textbook_transform():
    first, second = generator(3).random((2, 50_000))
    radius, angle = np.sqrt(-2 * np.log(1 - first)), 2 * np.pi * (second - 0.5)
    expected = np.concatenate([radius * np.cos(angle), radius * np.sin(angle)])
    np.testing.assert_allclose(BoxMullerShocks(generator(3), 100).normal(1000).ravel(), expected, atol=1e-13)


def test_antithetic_paths_mirror_each_other():
    draws = BoxMullerShocks(generator(3), 6, antithetic=True).normal(5)
    np.testing.assert_array_equal(draws[:, :3], -draws[:, 3:])
    assert len(np.unique(draws)) == 30
