"""The rules of docs/explanation/architecture.md, checked on the source."""

import ast
import graphlib
from pathlib import Path

import smcinfer

PACKAGE = Path(smcinfer.__file__).parent
LAYERS = [
    {"doubts", "errors", "limits", "version"},
    {"kernels", "series"},
    {"models"},
    {"filters"},
    {"parallel", "report", "returns"},
    {"inference"},
    {"plugins"},
    {"cli"},
    {"__main__"},
]
OF_LIBRARIES = {"_asdict", "_fields", "_make", "_replace", "_cache"}  # named tuples and Numba
TREES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): ast.parse(path.read_text())
    for path in PACKAGE.rglob("*.py")
    if path.name != "__init__.py"
}


def imports(tree):
    """Each module of the package that is imported anywhere in the tree, with the name taken."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("smcinfer."):
            module = node.module.removeprefix("smcinfer.")
            for name in (alias.name for alias in node.names):
                yield (f"{module}.{name}" if f"{module}.{name}" in TREES else module), name


def level(module):
    return next(k for k, layer in enumerate(LAYERS) if module.partition(".")[0] in layer)


def test_a_folder_imports_only_from_those_below_it():
    upward = [(a, b) for a, tree in TREES.items() for b, _ in imports(tree) if level(b) > level(a)]
    assert upward == []


def test_there_is_no_import_cycle():
    graph = {module: {other for other, _ in imports(tree)} for module, tree in TREES.items()}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(TREES)


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
            yield getattr(node, "id", None) or node.attr


def test_no_module_reaches_a_private_member_of_another():
    own = {module: set(defined_names(tree)) for module, tree in TREES.items()}
    private = {name for names in own.values() for name in names if name[0] == "_" != name[1:2]}
    reached = []
    for module, tree in TREES.items():
        reached += [(module, name) for _, name in imports(tree) if name in private]
        reached += [
            (module, ast.unparse(node))
            for node in ast.walk(tree)
            if isinstance(node, ast.Attribute)
            and node.attr in private - own[module] - OF_LIBRARIES
            and ast.unparse(node.value) not in ("self", "cls", "super()")
        ]
    assert reached == []


def test_only_the_catalogue_knows_of_stochastic_volatility():
    knowing = {
        module
        for module, tree in TREES.items()
        if any(other.startswith("models.sv") for other, _ in imports(tree))
    }
    assert {module for module in knowing if not module.startswith("models.sv")} == {
        "models.catalogue"
    }
