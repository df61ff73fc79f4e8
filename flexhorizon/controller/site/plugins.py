"""A user's own response model, named in a site file."""

import importlib
import importlib.util
import json
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType

from flexhorizon.models.response.custom_model import ResponseModel


@dataclass(frozen=True)
class Plugin:
    """Builds the model once in each process that calls it."""

    source: str  # A module's name, or the path of a .py file.
    factory: str
    settings: str  # Keyword arguments, as JSON.

    def __call__(self) -> ResponseModel:
        return _build(self)


@cache
def _build(plugin: Plugin) -> ResponseModel:
    model = getattr(_module(plugin.source), plugin.factory)(**json.loads(plugin.settings))
    if not isinstance(model, ResponseModel):
        raise TypeError("a response model needs a step method and a capacity_kwh")
    return model


def _module(source: str) -> ModuleType:
    if not source.endswith(".py"):
        return importlib.import_module(source)
    spec = importlib.util.spec_from_file_location(f"_flexhorizon_{Path(source).stem}", source)
    assert spec and spec.loader  # Any path that ends in .py has both.
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
