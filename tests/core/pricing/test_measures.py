"""Rates of return, strain and payback of given signatures."""

import numpy as np
import pytest

from app.core.pricing.measures import payback_years, rates_of_return, returns, strains


def return_of(signature, per_year=1):
    return returns(np.array([signature], float), np.arange(len(signature)) / per_year)[0]


def test_the_rates_are_the_roots_of_the_polynomial():
    signatures = np.random.default_rng(1).normal(size=(300, 9))
    found = rates_of_return(signatures, np.arange(9.0))
    for signature, rates in zip(signatures, found, strict=True):
        roots = [each.real - 1 for each in np.roots(signature) if each.imag == 0 and each.real > 0.01]
        assert rates == pytest.approx(sorted(roots), rel=1e-8)
    assert {len(each) for each in found} >= {0, 1, 2, 3}


@pytest.mark.parametrize(
    ("signature", "roots", "words"),
    [
        ([-100, 230, -132], [0.1, 0.2], "not unique: profits and losses alternate, and are worth 0 at 10.00% and 20"),
        ([-100, 160, -55], [-0.5, 0.1], "Only the last is above 0"),
        ([0, 5, 5], [], "no period makes a loss"),
        ([-1, 0, -5], [], "no period makes a profit"),
        ([0, 0, 0], [], "breaks even"),
        ([-100, 150, -100], [], "below 0 at every rate"),
        ([100, -150, 100], [], "above 0 at every rate"),
    ],
)
def test_it_says_why_there_is_no_rate(signature, roots, words):
    found = return_of(signature)
    assert (found.irr, found.irr_roots) == (None, pytest.approx(roots))
    assert words in found.irr_reason


def test_a_rate_of_borrowing_is_called_one():
    lent, borrowed = return_of([0, 0, -100, 110]), return_of([100, -110])
    assert (lent.irr, lent.irr_reason, borrowed.irr) == (pytest.approx(0.1), None, pytest.approx(0.1))
    assert "borrowing" in borrowed.irr_reason


def test_a_monthly_rate_is_for_a_year():
    assert return_of([-100, 101], 12).irr == pytest.approx(1.01**12 - 1)


def test_a_trifling_last_loss_leaves_the_rate_unique():
    signature = [-100, *[10] * 60]
    assert return_of([*signature, *[-1e-4] * 20]).irr == pytest.approx(return_of(signature).irr, abs=1e-7)
    assert return_of([*signature, *[-1] * 20]).irr is None


def test_strain_and_payback():
    signatures = np.array(
        [[-50, -30, 100, 0], [-50, 70, -40, 60], [5, 1, 1, 1], [-50, 20, 20, 11], [-100, 110, 0, 0.0]]
    )
    assert strains(signatures).tolist() == [80, 50, 0, 50, 100]
    assert payback_years(signatures, np.arange(4.0), 0.1) == [2, 3, 0, None, 1]
    assert payback_years(np.array([[-13.0, *[1] * 30]]), np.arange(31) / 12, 0.0) == [2]
