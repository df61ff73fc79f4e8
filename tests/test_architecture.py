import ast

import pytest

from tests.support.outside import ROOT

LAYERS = ["models", "controller", "adapters", "cli"]
OUTSIDE = {"aiohttp", "aiomqtt", "asyncio", "socket", "sqlite3", "subprocess"}


def imports_of(layer):
    for path in (ROOT / "flexhorizon" / layer).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield path.name, node.module


@pytest.mark.parametrize("layer", LAYERS[:-1])
def test_imports_point_one_way(layer):
    above = tuple(f"flexhorizon.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    assert [found for found in imports_of(layer) if found[1].startswith(above)] == []


@pytest.mark.parametrize("layer", ["models", "controller"])
def test_the_core_touches_nothing_outside(layer):
    assert [found for found in imports_of(layer) if found[1].split(".")[0] in OUTSIDE] == []
