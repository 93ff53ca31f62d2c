"""The registered models. A family's package lists its own in `MODELS`, and that is all it takes."""

import importlib
import operator
import pkgutil
from collections.abc import Iterable
from functools import cache, reduce
from typing import Annotated, Any

import app.core.models
from app.core.models.base import Model
from app.core.options import tagged


def type_of(model: type[Model]) -> str:
    return model.model_fields["type"].default


@cache
def registered() -> dict[str, type[Model]]:
    """Every model by its `type`."""
    families = [found.name for found in pkgutil.iter_modules(app.core.models.__path__) if found.ispkg]
    modules = [importlib.import_module(f"app.core.models.{family}") for family in families]
    return {type_of(model): model for module in modules for model in module.MODELS}


def union_of(models: Iterable[type[Model]]) -> Any:
    """The annotation of a field that takes any of these models."""
    return Annotated[reduce(operator.or_, models), tagged()]
