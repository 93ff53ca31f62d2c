"""Laws of mortality, each stated by its parameters, with its force at any real age."""

from abc import abstractmethod
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import Field

from app.core.arrays import Floats
from app.core.errors import InputError
from app.core.options import Options, tagged

Level = Annotated[float, Field(ge=0, le=1000)]
Signed = Annotated[float, Field(ge=-1000, le=1000)]
Positive = Annotated[float, Field(gt=0, le=1000)]
Growth = Annotated[float, Field(ge=1, le=2)]
Slope = Annotated[float, Field(ge=0, le=1)]
Limit = Annotated[float, Field(ge=1, le=1e6)]

# Stands for certain death: nobody survives a day at this force.
CERTAIN_FORCE = 1e6
_LN10 = np.log(10)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)


class Law(Options):
    """A force of mortality μ(x) at exact age x."""

    type: Any

    @staticmethod
    @abstractmethod
    def formula(x: Any, p: Any) -> Floats:
        """μ(x) for the attributes of `p`, which may be arrays. It is infinite where nobody is left."""

    def force(self, ages: Floats) -> Floats:
        """μ at these ages, at most `CERTAIN_FORCE`. It is an error for it to be negative at any of them."""
        with np.errstate(all="ignore"):
            force = self.formula(np.maximum(ages, 1e-300), self)
        if (wrong := ~(force >= 0)).any():
            age = np.asarray(ages)[wrong].min()
            raise InputError(f"These parameters of {self.type} give no valid force of mortality at age {age:.4g}.")
        return np.minimum(force, CERTAIN_FORCE)

    def hazard(self, starts: Floats, ends: Floats) -> Floats:
        """∫μ over intervals that each lie within one year of age."""
        starts, lengths, share = starts[..., None], (ends - starts)[..., None], (_NODES + 1) / 2
        # Several laws are unbounded at birth, so the nodes crowd there.
        power = np.where(starts == 0, 4.0, 1.0)
        return (self.force(starts + lengths * share**power) * lengths * power * share ** (power - 1)) @ _WEIGHTS / 2


def _pole(x: Any, limit: Any, size: Any = 1.0) -> Floats:
    return np.where(x < limit, size / (limit - x), np.inf)


class ConstantLaw(Law):
    """μ = a."""

    type: Literal["constant"] = "constant"
    a: Level

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return p.a + 0 * x


class DeMoivreLaw(Law):
    """μ = 1/(omega − x)."""

    type: Literal["de_moivre"] = "de_moivre"
    omega: Limit

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return _pole(x, p.omega)


class LambertLaw(Law):
    """S = ((a − x)/a)² − b (exp(−x/c) − exp(−x/d))."""

    type: Literal["lambert"] = "lambert"
    a: Limit
    b: Signed
    c: Limit
    d: Positive

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        left, slow, fast = 1 - x / p.a, np.exp(-x / p.c), np.exp(-x / p.d)
        alive = left**2 - p.b * (slow - fast)
        return np.where((left > 0) & (alive > 0), (2 * left / p.a + p.b * (fast / p.d - slow / p.c)) / alive, np.inf)


class GompertzLaw(Law):
    """μ = b c^x."""

    type: Literal["gompertz"] = "gompertz"
    b: Level
    c: Growth

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return p.b * p.c**x


class MakehamLaw(Law):
    """μ = a + b c^x."""

    type: Literal["makeham"] = "makeham"
    a: Level
    b: Level
    c: Growth

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return p.a + p.b * p.c**x


class OppermanLaw(Law):
    """μ = a/√x + b + c ∛x, for ages up to about 20."""

    type: Literal["opperman"] = "opperman"
    a: Signed
    b: Signed
    c: Signed

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return p.a / np.sqrt(x) + p.b + p.c * np.cbrt(x)


class ThieleLaw(Law):
    """μ = a1 exp(−b1 x) + a2 exp(−b2 (x − c)²/2) + a3 exp(b3 x)."""

    type: Literal["thiele"] = "thiele"
    a1: Level
    b1: Level
    a2: Level
    b2: Level
    c: Level
    a3: Level
    b3: Slope

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return p.a1 * np.exp(-p.b1 * x) + p.a2 * np.exp(-p.b2 * (x - p.c) ** 2 / 2) + p.a3 * np.exp(p.b3 * x)


class WittsteinLaw(Law):
    """q = a^−(m x)^n / m + a^−(omega − x)^n at whole ages, with a constant force between them."""

    type: Literal["wittstein"] = "wittstein"
    a: float = Field(gt=1, le=1000)
    m: Limit
    n: float = Field(gt=0, le=10)
    omega: Limit

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        age = np.floor(x)
        q = p.a ** -((p.m * age) ** p.n) / p.m + p.a ** -(np.maximum(p.omega - age, 0) ** p.n)
        return -np.log1p(-np.minimum(q, 1))


class SteffensenLaw(Law):
    """log₁₀ S = constant ± 10^(−a √x − b), with the sign of a, so that S falls."""

    type: Literal["steffensen"] = "steffensen"
    a: float = Field(ge=-10, le=10)
    b: float = Field(ge=-50, le=50)

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return _LN10**2 * np.abs(p.a) / (2 * np.sqrt(x)) * 10 ** (-p.a * np.sqrt(x) - p.b)


class PerksLaw(Law):
    """μ = (a + b c^x)/(1 + d c^x)."""

    type: Literal["perks"] = "perks"
    a: Level
    b: Level
    c: Growth
    d: Level

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return (p.a + p.b * p.c**x) / (1 + p.d * p.c**x)


class ExtendedPerksLaw(Law):
    """μ = (a + b c^x)/(k c^−x + 1 + d c^x)."""

    type: Literal["perks_extended"] = "perks_extended"
    a: Level
    b: Level
    c: Growth
    d: Level
    k: float = Field(ge=0, le=1e6)

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        growth = p.c**x
        return (p.a + p.b * growth) / (p.k / growth + 1 + p.d * growth)


class HarperLaw(Law):
    """log₁₀ S = constant ± 10^(b √x + c x + d), with the sign of −b, so that S falls."""

    type: Literal["harper"] = "harper"
    b: float = Field(ge=-10, le=10)
    c: float = Field(ge=-1, le=1)
    d: float = Field(ge=-50, le=50)

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        slope = np.where(p.b == 0, np.abs(p.c), np.sign(p.b) * (p.b / (2 * np.sqrt(x)) + p.c))
        return _LN10**2 * slope * 10 ** (p.b * np.sqrt(x) + p.c * x + p.d)


class WeibullLaw(Law):
    """μ = a x^(b − 1)."""

    type: Literal["weibull"] = "weibull"
    a: Positive
    b: float = Field(gt=0, le=50)

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return p.a * x ** (p.b - 1)

    def hazard(self, starts: Floats, ends: Floats) -> Floats:
        # Exact, because for a small b no quadrature can follow the pole at birth.
        return np.minimum(self.a / self.b * (ends**self.b - starts**self.b), CERTAIN_FORCE)


class VanDerMaenLaw(Law):
    """μ = a + b x + c x² + i/(n − x)."""

    type: Literal["van_der_maen"] = "van_der_maen"
    a: Signed
    b: Signed
    c: Signed
    i: float = Field(1.0, ge=0, le=1e6)
    n: Limit

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return p.a + p.b * x + p.c * x**2 + _pole(x, p.n, p.i)


class ExponentialVanDerMaenLaw(Law):
    """μ = a + b c^x + i/(n − x)."""

    type: Literal["van_der_maen_exponential"] = "van_der_maen_exponential"
    a: Signed
    b: Level
    c: Growth
    i: float = Field(ge=0, le=1e6)
    n: Limit

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return p.a + p.b * p.c**x + _pole(x, p.n, p.i)


class LogisticLaw(Law):
    """Kannisto's μ = a exp(b x)/(1 + a exp(b x))."""

    type: Literal["logistic", "kannisto"] = "logistic"
    a: Positive
    b: Slope

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return 1 / (1 + np.exp(-p.b * x) / p.a)


class HeligmanPollardLaw(Law):
    """q/(1 − q) = a^((x + b)^c) + d exp(−e ln²(x/f)) + g h^x at whole ages, with a constant force between them."""

    type: Literal["heligman_pollard"] = "heligman_pollard"
    a: Slope
    b: Level
    c: Slope
    d: Slope
    e: Positive
    f: Positive
    g: Slope
    h: Growth

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        age = np.floor(x)
        return np.log1p(p.a ** ((age + p.b) ** p.c) + p.d * np.exp(-p.e * np.log(age / p.f) ** 2) + p.g * p.h**age)


class SilerLaw(Law):
    """μ = a1 exp(−b1 x) + a2 + a3 exp(b3 x)."""

    type: Literal["siler"] = "siler"
    a1: Level
    b1: Level
    a2: Level
    a3: Level
    b3: Slope

    @staticmethod
    def formula(x: Any, p: Any) -> Floats:
        return p.a1 * np.exp(-p.b1 * x) + p.a2 + p.a3 * np.exp(p.b3 * x)


_Laws = (
    ConstantLaw
    | DeMoivreLaw
    | LambertLaw
    | GompertzLaw
    | MakehamLaw
    | OppermanLaw
    | ThieleLaw
    | WittsteinLaw
    | SteffensenLaw
    | PerksLaw
    | ExtendedPerksLaw
    | HarperLaw
    | WeibullLaw
    | VanDerMaenLaw
    | ExponentialVanDerMaenLaw
    | LogisticLaw
    | HeligmanPollardLaw
    | SilerLaw
)
AnyLaw = Annotated[_Laws, tagged()]
LAWS: dict[str, type[Law]] = {
    name: law for law in get_args(_Laws) for name in get_args(law.model_fields["type"].annotation)
}
