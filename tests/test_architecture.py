"""Imports point one way, the numerical core needs only NumPy and SciPy, and the code is plain.

Each check is a function from a module's source to its faults, so that it can be tested itself.
"""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

import skgenevar

PACKAGE = Path(skgenevar.__file__).parent
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.rglob("*.py"))

# A module may import from its own layer, and from those that are listed before it.
LAYERS = [
    {"_assumptions", "_choices", "_compat", "_core", "_messages", "_parameters", "_types"}
    | {"_version", "_vocabulary"},
    {"_frames"},
    {"_design"},
    {"_data", "_saving", "datasets"},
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
LAYER = {name: layer for layer, names in enumerate(LAYERS) for name in names}
NOT_IN_CORE = {"pandas", "sklearn"}

MAY_INSPECT_STACK = Path("_compat/callers.py")
STACK_FUNCTIONS = {
    "inspect.currentframe",
    "inspect.getouterframes",
    "inspect.stack",
    "sys._current_frames",
    "sys._getframe",
    "traceback.extract_stack",
    "traceback.format_stack",
    "traceback.walk_stack",
}
FRAME_ATTRIBUTES = {"f_back", "f_code", "f_globals", "f_locals"}


def top_name(path):
    """Return the package's own subpackage or module that a file belongs to."""
    return path.parts[0].removesuffix(".py")


def imported_names(path, tree):
    """Yield the absolute dotted name of everything that is imported, at any depth of the code."""
    package = ".".join(["skgenevar", *path.parent.parts])
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif is_import_call(node):
            yield resolve_name(node.args[0].value, package)


def is_import_call(node):
    """Return whether a node is a call of `import_module` or `__import__` with a literal name."""
    if not isinstance(node, ast.Call) or not node.args:
        return False
    function = ast.unparse(node.func).rpartition(".")[2]
    return function in ("import_module", "__import__") and isinstance(node.args[0], ast.Constant)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def forbidden_imports(path, tree):
    """Return imports from a higher layer, of a library's private names, or unfit for the core."""
    faults = []
    for name in imported_names(path, tree):
        library, *parts = name.split(".")
        if library == "skgenevar":
            # Anything that is not a subpackage or module comes from the package's __init__.
            source = parts[0] if parts and parts[0] in LAYER else "__init__"
            is_forbidden = LAYER[source] > LAYER[top_name(path)]
        else:
            is_unfit = top_name(path) == "_core" and library in NOT_IN_CORE
            is_forbidden = is_unfit or any(is_private(part) for part in parts)
        if is_forbidden:
            faults.append(name)
    return faults


def foreign_private_members(path, tree):
    """Return the private attributes that a module reads from others, and does not define."""
    nodes = list(ast.walk(tree))
    uses = [node for node in nodes if isinstance(node, ast.Attribute)]
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    defined |= {use.attr for use in uses if isinstance(use.ctx, ast.Store)}
    defined.add("_replace")  # Of a named tuple, where it is public.
    foreign = [use.attr for use in uses if ast.unparse(use.value) not in ("self", "super()")]
    return [name for name in foreign if re.match("_[a-z]", name) and name not in defined]


def stack_inspections(path, tree):
    """Return the functions and attributes by which a module could learn who called it."""
    if path == MAY_INSPECT_STACK:
        return []
    faults = [name for name in imported_names(path, tree) if name in STACK_FUNCTIONS]
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute):
            name = ast.unparse(node)
            if name in STACK_FUNCTIONS or node.attr in FRAME_ATTRIBUTES:
                faults.append(name)
    return faults


def packed_assignments(path, tree):
    """Return assignments like `a, b = x, y`, or of a comprehension to several names."""
    faults = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Assign):
            unpacks = any(isinstance(target, ast.Tuple | ast.List) for target in node.targets)
            packs = isinstance(node.value, ast.Tuple | ast.List | ast.GeneratorExp | ast.ListComp)
            if unpacks and packs:
                faults.append(f"line {node.lineno}: {ast.unparse(node)}")
    return faults


CHECKS = [forbidden_imports, foreign_private_members, stack_inspections, packed_assignments]


@pytest.mark.parametrize("path", MODULES, ids=str)
def test_a_module_passes_every_check(path):
    tree = ast.parse((PACKAGE / path).read_text(encoding="utf-8"))
    faults = {check.__name__: check(path, tree) for check in CHECKS}
    assert {name: found for name, found in faults.items() if found} == {}


def test_every_part_of_the_package_has_a_layer():
    assert {top_name(path) for path in MODULES} <= set(LAYER)


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("_data/a.py", "from ..io import read"),
        ("_data/a.py", "from .. import io"),
        ("_data/a.py", "from .. import _core, io"),
        ("_data/a.py", "from .. import DifferentialExpression"),
        ("_data/__init__.py", "from .. import io"),
        ("_data/table/a.py", "from ... import plot"),
        ("_base.py", "from . import io"),
        ("_design/a.py", "from .._data import table"),
        ("_frames/a.py", "from .._design import design"),
        ("_data/a.py", "import skgenevar"),
        ("_data/a.py", "import os, skgenevar.io as reading"),
        ("_data/a.py", "from skgenevar import io"),
        ("_data/a.py", "from skgenevar.io import read"),
        ("_data/a.py", "def f():\n    from .. import io"),
        ("_data/a.py", "if TYPE_CHECKING:\n    from ..io import read"),
        ("_data/a.py", "importlib.import_module('skgenevar.io')"),
        ("_data/a.py", "import_module('..io', __package__)"),
        ("_core/a.py", "import numpy, pandas"),
        ("_core/a.py", "from sklearn.base import clone"),
        ("_data/a.py", "from sklearn.utils._tags import Tags"),
        ("_data/a.py", "from sklearn.utils import _safe_indexing"),
    ],
)
def test_a_forbidden_import_is_found(path, source):
    assert len(forbidden_imports(Path(path), ast.parse(source))) == 1


@pytest.mark.parametrize(
    ("path", "source"),
    [
        ("_data/a.py", "from .. import _core"),
        ("_data/a.py", "from . import io"),
        ("_data/table/a.py", "from .. import io"),
        ("_data/a.py", "import io, pandas"),
        ("_data/a.py", "from sklearn import __version__"),
        ("io/a.py", "from skgenevar._data import table"),
        ("__init__.py", "from . import io"),
    ],
)
def test_an_allowed_import_passes(path, source):
    assert forbidden_imports(Path(path), ast.parse(source)) == []


@pytest.mark.parametrize(
    ("check", "source", "n_faults"),
    [
        (foreign_private_members, "model._curve", 1),
        (foreign_private_members, "self._curve", 0),
        (foreign_private_members, "self._curve = other._curve", 0),
        (stack_inspections, "inspect.stack()[1]", 1),
        (stack_inspections, "from inspect import currentframe as here", 1),
        (stack_inspections, "sys._getframe().f_back", 2),
        (stack_inspections, "np.stack(inspect.signature(f))", 0),
        (packed_assignments, "def f():\n    a, self.b = x, y", 1),
        (packed_assignments, "a, b = (f(x) for x in pair)", 1),
        (packed_assignments, "a, b = f(x)", 0),
        (packed_assignments, "pair = x, y", 0),
    ],
)
def test_a_check_counts_the_faults(check, source, n_faults):
    assert len(check(Path("_data/a.py"), ast.parse(source))) == n_faults
