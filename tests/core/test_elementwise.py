"""The quick exp, log and logit link against numpy's."""

import numpy as np

from app.core.elementwise import exp_of, log_of
from app.core.projection.paths import log_rate_of

POWERS = np.linspace(-60, 30, 9001)


def test_exp_and_log_in_both_precisions():
    values = np.append(POWERS, np.nan)
    np.testing.assert_allclose(exp_of(values), np.exp(values), rtol=2e-15)
    np.testing.assert_allclose(log_of(np.exp(values)), values, atol=2e-14)
    single = POWERS.astype(np.float32)
    assert (np.abs(exp_of(single) / np.exp(single.astype(float)) - 1) < 4e-7 + 1e-7 * np.abs(POWERS)).all()


def test_the_logit_link_keeps_small_rates():
    np.testing.assert_allclose(log_rate_of(POWERS, "logit"), np.log(np.log1p(np.exp(POWERS))), atol=2e-13)
    single = log_rate_of(POWERS.astype(np.float32), "logit")
    np.testing.assert_allclose(single, np.log(np.log1p(np.exp(POWERS))), rtol=3e-7, atol=2e-6)
