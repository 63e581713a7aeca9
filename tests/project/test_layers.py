"""The core's folders include one another in one direction only, and the package's import so."""

import ast
import graphlib
import re

import pytest

from helpers import ROOT

SOURCE = ROOT / "cpp" / "src"
# Each group, with those that it may include; and then the folders within a group, in their order.
GROUPS = {
    "support": [],
    "numerics": ["support"],
    "data": ["support", "numerics"],
    "inference": ["support", "numerics", "data"],
    "clustering": ["support", "numerics", "data", "inference"],
    "findings": ["support", "numerics", "data", "inference", "clustering"],
    "storage": ["support", "numerics", "data", "clustering"],
    "api": ["support", "data", "clustering", "findings", "storage"],
}
WITHIN = {
    "numerics": ["kernels", "linalg", "mixture"],
    "data": ["sources", "projection", "design", "preprocessing"],
    "clustering": ["search", "prediction", "diagnostics", "pipeline"],
    "findings": ["networks", "comparisons"],
}
PACKAGE = ROOT / "python" / "mcap"
FOLDERS = ["_support", "_input", "_storage", "_clustering", "_networks", "_adapters", "plot"]
FOLDERS += ["datasets", "_former", "__init__"]


@pytest.mark.parametrize("group", sorted(path.name for path in SOURCE.iterdir()))
def test_a_folder_includes_only_what_it_may(group):
    for path in (SOURCE / group).rglob("*.?pp"):
        for other, folder in re.findall(r'#include "(\w+)/(\w+)', path.read_text()):
            assert other in ("mcap", group, *GROUPS[group]), path
            if other == group and (order := WITHIN.get(group)):
                assert order.index(folder) <= order.index(path.parent.name), (path, folder)


def imports():
    """Each Python module, with those of the package that it imports anywhere in its text."""
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names} & paths.keys()
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0
                for full in (f"{node.module}.{alias.name}" for alias in node.names):
                    known = full in paths or full == "mcap._core"
                    graph[name] |= {full if known else node.module} & paths.keys()
    return graph


def folder_of(module):
    return [*module.split("."), "__init__"][1]


def test_a_python_folder_imports_only_those_below_it():
    for module, imported in imports().items():
        rank = FOLDERS.index(folder_of(module))
        assert {folder_of(name) for name in imported} <= set(FOLDERS[: rank + 1]), module


def test_no_modules_import_one_another():
    order = graphlib.TopologicalSorter(imports()).static_order()  # Raises if there is a circle.
    assert list(order)[-1] == "mcap"


def test_x_is_read_in_one_place():
    for module, imported in imports().items():
        inner = {name for name in imported if name.startswith("mcap._input.")}
        assert folder_of(module) == "_input" or not inner, module
