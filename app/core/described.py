"""Models whose fields are described by the docstrings below them."""

import ast
import inspect
import sys
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic import BaseModel, ConfigDict, GetJsonSchemaHandler


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By the names of the class and the field."""
    classes = (
        each for each in ast.parse(inspect.getsource(sys.modules[module])).body if isinstance(each, ast.ClassDef)
    )
    found = {}
    for owner in classes:
        for pair in pairwise(owner.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=field)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[owner.name, field] = inspect.cleandoc(text)
    return found


class Described(BaseModel):
    """It reads them when a schema is asked for. pydantic's own setting reads them at import, in a fifth of a start."""

    # A process uses few of the models, so each is built when it is first needed.
    model_config = ConfigDict(defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        made = handler(schema)
        for name, field in handler.resolve_ref_schema(made).get("properties", {}).items():
            owner = next((each for each in cls.__mro__ if name in inspect.get_annotations(each)), cls)
            if text := _docstrings(owner.__module__).get((owner.__name__, name)):
                field.setdefault("description", text)
        return made
