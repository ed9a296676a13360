"""The kinds of plan. A new kind is one class in this package, with a `kind` of its own."""

import functools
import importlib
import inspect
import operator
import pkgutil
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BaseModel, Field


def _kinds() -> list[type[BaseModel]]:
    """The classes that name a `kind` and have `margins`: parts of a plan, such as a treaty, have none."""
    modules = [
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    ]
    return [
        model
        for module in modules
        for _, model in inspect.getmembers(module, inspect.isclass)
        if issubclass(model, BaseModel)
        and model.__module__ == module.__name__
        and "kind" in inspect.get_annotations(model)
        and "margins" in model.model_fields
    ]


if TYPE_CHECKING:
    Plan = Any
else:
    Plan = Annotated[functools.reduce(operator.or_, _kinds()), Field(discriminator="kind")]
