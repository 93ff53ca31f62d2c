"""The age-period-cohort family."""

from app.core.models.cohort import named
from app.core.models.cohort.apci import Apci
from app.core.models.cohort.custom import Custom
from app.core.models.cohort.law import FittedLaw
from app.core.models.cohort.lee_carter import LeeCarter
from app.core.models.cohort.li_lee import LiLee
from app.core.models.cohort.p_spline import PSpline

# The models of one population whose terms come from the grammar.
GRAMMAR_MODELS = (
    LeeCarter,
    named.RenshawHaberman,
    named.Apc,
    named.Cbd,
    named.M6,
    named.M7,
    named.M8,
    named.M5Star,
    named.M6Star,
    named.M7Star,
    named.M8Star,
    named.Plat,
    Apci,
    Custom,
)
MODELS = (*GRAMMAR_MODELS, PSpline, LiLee, FittedLaw)
