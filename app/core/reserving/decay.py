"""Exponential decay within a period, on `Lanes`."""

from app.core.compiled import inlined, lean_helper
from app.core.lanes import Lanes, any_of, exp, log, magnitude, sqrt, where
from app.core.reserving.expected.layout import CERTAIN

# Below this the series is within 2e-14. It holds a month of any force up to 1, which Kannisto's law never passes.
_SMALL = 0.09
# And below this, the first six terms are.
SLIGHT = 0.02


@inlined
def slight_mean(x: Lanes) -> Lanes:
    """`mean_decay` of a `SLIGHT` hazard."""
    return 1 + x * (-1 / 2 + x * (1 / 6 + x * (-1 / 24 + x * (1 / 120 + x * (-1 / 720)))))


@inlined
def _series(x: Lanes) -> Lanes:
    """(1 − e⁻ˣ) / x = Σ (−x)ᵏ / (k + 1)!, where the quotient would cancel."""
    # In pairs, by Estrin's scheme, since each step of Horner's waits for the last.
    square = x * x
    low = (1 - x * (1 / 2)) + square * (1 / 6 - x * (1 / 24))
    high = (1 / 120 - x * (1 / 720)) + square * (1 / 5040 - x * (1 / 40320))
    return low + square * square * high


@inlined
def decayed(x: Lanes) -> tuple[Lanes, Lanes]:
    """What is left of 1 after the hazard x, which is e⁻ˣ, and its mean on the way, (1 − e⁻ˣ) / x."""
    mean, large = _series(x), magnitude(x) > _SMALL
    left = 1 - x * mean
    if any_of(large):
        left = where(large, exp(0.0 - x), left)
        mean = where(large, (1 - left) / x, mean)
    return left, mean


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
    leaving: tuple[Lanes, Lanes], into: Lanes, back: Lanes, held: tuple[Lanes, Lanes]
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
    slope = _mean_slope(slow, fast, slope)
    return ends, (mean * first + slope * turned[0], mean * second + slope * turned[1])
