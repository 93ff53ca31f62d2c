"""Exponential decay within a period, for eight years at a time."""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, any_of, at_least, exp, log, magnitude, sqrt, where
from app.core.reserving.expected.layout import CERTAIN

# Below this the series is within 2e-14. It holds a month of any force up to 1, which Kannisto's law never passes.
_SMALL = 0.09


@inlined
def _series(x: Lanes) -> Lanes:
    """(1 − e⁻ˣ) / x = Σ (−x)ᵏ / (k + 1)!, where the quotient would cancel."""
    inner = 1 / 120 + x * (-1 / 720 + x * (1 / 5040 + x * (-1 / 40320)))
    return 1 + x * (-1 / 2 + x * (1 / 6 + x * (-1 / 24 + x * inner)))


@inlined
def halvings_for(largest: Lanes) -> int:
    """How often the `largest` hazards must be halved for the series."""
    halvings = 0
    while any_of(largest > _SMALL * (1 << halvings)):
        halvings += 1
    return halvings


@inlined
def decayed_by_halves(x: Lanes, halvings: int) -> tuple[Lanes, Lanes]:
    """As `decayed`, and quicker. A hazard that needs more `halvings` leaves nothing. With −1, none needs any.

    Twice the hazard has a mean that is (1 + e⁻ˣ) / 2 times as large.
    """
    if halvings < 0:
        mean = _series(x)
        return 1 - x * mean, mean
    part, fatal = x * (0.5 / (1 << halvings)), x > _SMALL * (1 << halvings)
    mean = _series(part + part)
    for _ in range(halvings):
        mean, part = mean - part * mean * mean, part + part
    return where(fatal, 0.0, at_least(1 - x * mean, 0.0)), where(fatal, 1 / x, mean)


@inlined
def decayed(x: Lanes) -> tuple[Lanes, Lanes]:
    """What is left of 1 after the hazard x, which is e⁻ˣ, and its mean on the way, (1 − e⁻ˣ) / x."""
    mean = _series(x)
    if not any_of(magnitude(x) > _SMALL):
        return 1 - x * mean, mean
    left = exp(0.0 - x)
    return left, where(magnitude(x) > _SMALL, (1 - left) / x, mean)


@inlined
def mean_decay(x: Lanes) -> Lanes:
    return decayed(x)[1]


@inlined
def hazard_of(q: Lanes) -> Lanes:
    """−ln(1 − q) = 2 artanh(s) for s = q / (2 − q), whose series keeps the digits of a small q."""
    s, large = q / (2 - q), magnitude(q) > 0.05
    square = s * s
    small = 2 * s * (1 + square * (1 / 3 + square * (1 / 5 + square * (1 / 7 + square * (1 / 9)))))
    if not any_of(large):
        return small
    return where(large, where(q >= 1 - 1e-15, CERTAIN, 0.0 - log(1 - q)), small)


@lean_helper
def _mean_slope(slow: Lanes, fast: Lanes, between: Lanes) -> Lanes:
    """The divided difference of the mean between −slow and −fast, where `between` is that of the exponential.

    Near 0 it is Σ (−1)ᵏ hₖ / (k + 2)!, where hₖ is the sum of all products of k factors slow or fast. The last of
    those terms is below 1e-10, so h₄ is taken roughly.
    """
    both, squares, rising = slow + fast, slow * slow + fast * fast, fast + slow > 0
    series = (
        1 / 2 - both * (1 / 6) + (squares + slow * fast) * (1 / 24) + squares * (squares * (1 / 720) - both * (1 / 120))
    )
    quotient = (mean_decay(where(rising, slow, fast)) - between) / where(rising, fast, slow)
    return where((magnitude(slow) < 0.01) & (magnitude(fast) < 0.01), series, quotient)


@lean_helper
def paired(
    leaving: tuple[Lanes, Lanes], into: Lanes, back: Lanes, held: tuple[Lanes, Lanes], with_means: bool
) -> tuple[tuple[Lanes, Lanes], tuple[Lanes, Lanes]]:
    """Two states with the hazards of `leaving` each, of which `into` and `back` lead to the other.

    Returns what each holds at the period's end, and on average. Kolmogorov's forward equations p′ = A p give exp(A) p
    and (exp(A) − I) A⁻¹ p (Dickson, Hardy and Waters (2020), chapter 8). For the eigenvalues −slow and −fast, any
    function of A is f(−slow) I + f[−slow, −fast] (A + slow I), by Sylvester's formula.
    """
    (a, b), (first, second), coupled = leaving, held, into * back > 0
    fast = where(coupled, (a + b + sqrt((a - b) * (a - b) + 4 * into * back)) * 0.5, where(a > b, a, b))
    slow = where(coupled, (a * b - into * back) / fast, where(a > b, b, a))
    turned = (slow - a) * first + back * second, into * first + (slow - b) * second
    left, mean = decayed(slow)
    slope = left * mean_decay(fast - slow)
    ends = left * first + slope * turned[0], left * second + slope * turned[1]
    if not with_means:
        return ends, ends
    slope = _mean_slope(slow, fast, slope)
    return ends, (mean * first + slope * turned[0], mean * second + slope * turned[1])
