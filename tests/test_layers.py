"""The core's folders include one another in one direction only, and the package's import so."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

SOURCE = Path(__file__).parent.parent / "cpp" / "src"
LAYERS = "support kernels linalg data projection preparation mixture batches inference selection "
ORDER = (LAYERS + "prediction assays diagnostics storage networks findings api").split()
PACKAGE = Path(__file__).parent.parent / "python" / "mcap"
FOLDERS = ["_support", "_input", "_storage", "_clustering", "_networks", "_adapters", "plot"]
FOLDERS += ["datasets", "_former", "__init__"]


@pytest.mark.parametrize("folder", sorted(path.name for path in SOURCE.iterdir()))
def test_a_folder_includes_only_those_below_it(folder):
    text = "".join(path.read_text() for path in (SOURCE / folder).iterdir())
    included = set(re.findall(r'#include "(\w+)/', text)) - {"mcap"}
    assert included <= set(ORDER[: ORDER.index(folder) + 1])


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


def test_x_comes_through_one_door():
    for module, imported in imports().items():
        inner = {name for name in imported if name.startswith("mcap._input.")}
        assert folder_of(module) == "_input" or not inner, module
