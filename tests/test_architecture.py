"""Imports point one way, and the numerical core stands on NumPy and SciPy alone."""

import ast
import re
from pathlib import Path

import pytest

import skgenevar

PACKAGE = Path(skgenevar.__file__).parent
LAYERS = [
    {"_assumptions", "_choices", "_compat", "_core", "_messages", "_parameters", "_types"}
    | {"_version", "_vocabulary"},
    {"_data", "_design", "_frames", "_saving", "datasets"},
    {"_base"},
    {"_variance"},
    {"_differential"},
    {"_preprocessing"},
    {"io", "plot"},
    {"_workflow"},
    {"_report"},
    {"_cli"},
    {"__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


@pytest.mark.parametrize(
    "path", sorted(p.relative_to(PACKAGE) for p in PACKAGE.rglob("*.py")), ids=str
)
def test_a_module_imports_only_from_below(path):
    own = path.parts[0].removesuffix(".py")
    for node in ast.walk(ast.parse((PACKAGE / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == len(path.parts) and node.module:
            assert LEVEL[node.module.split(".")[0]] <= LEVEL[own]
        elif isinstance(node, ast.Import | ast.ImportFrom) and not getattr(node, "level", 0):
            parts = (getattr(node, "module", None) or node.names[0].name).split(".")
            assert not any(part.startswith("_") for part in parts[1:])
            assert own != "_core" or parts[0] not in ("pandas", "sklearn")


@pytest.mark.parametrize(
    "path", sorted(p.relative_to(PACKAGE) for p in PACKAGE.rglob("*.py")), ids=str
)
def test_a_module_uses_no_private_member_of_anothers_object(path):
    nodes = list(ast.walk(ast.parse((PACKAGE / path).read_text(encoding="utf-8"))))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    uses = [node for node in nodes if isinstance(node, ast.Attribute)]
    own |= {use.attr for use in uses if isinstance(use.ctx, ast.Store)}
    own.add("_replace")  # Of a named tuple, where it is public.
    foreign = [use.attr for use in uses if ast.unparse(use.value) not in ("self", "super()")]
    assert [name for name in foreign if re.match("_[a-z]", name) and name not in own] == []
