"""Imports point one way, and the numerical parts stay free of plotting and Jupyter."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "src" / "trees"
LAYERS = ["_moved", "lazy", "checks", "display", "dates", "functions", "curve", "readers"]
LAYERS += ["lattices", "models", "instruments", "pricing", "studies", "workbook"]
UNKNOWN = {"lattices": ["readers"], "models": ["readers"], "instruments": ["readers", "models"]}
UNKNOWN["pricing"] = ["readers"]
MODULES = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts): path
    for path in sorted(PACKAGE.rglob("*.py"))
    if path != PACKAGE / "__init__.py"
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "write imports in full, so that this test can read them"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("module", MODULES)
def test_a_module_imports_only_from_its_own_layer_and_below(module):
    own = module.split(".")[0]
    allowed = set(LAYERS[: LAYERS.index(own) + 1]) - set(UNKNOWN.get(own, []))
    for name in imported(MODULES[module]):
        package, layer, *_ = [*name.split("."), "the whole package"]
        assert package != "trees" or layer in allowed, f"{module} imports {name}"


def test_the_numerical_parts_load_no_plotting_or_jupyter():
    numerical = [f"trees.{module}" for module in MODULES if not module.startswith("workbook")]
    code = f"import sys, {', '.join(numerical)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "trees.lattices.compiled" in loaded
    assert not {"matplotlib", "IPython", "ipywidgets", "nbformat", "papermill"} & set(loaded)


def test_only_the_workbook_knows_of_the_published_numbers():
    for module, path in MODULES.items():
        mention = re.search(r"[/.\"']published\b", path.read_text("utf-8"))
        assert module.startswith(("workbook", "_moved")) or not mention
