"""The type of a request field that takes any model. Importing it loads every family."""

from typing import TYPE_CHECKING

from app.core.models.base import Model
from app.core.models.ensemble.models import AutoEnsemble
from app.core.models.registry import registered, union_of

if TYPE_CHECKING:
    AnyModel = Model
else:
    AnyModel = union_of(registered().values())

DEFAULT_MODEL: Model = AutoEnsemble()
