"""The wheel, installed in a new environment outside the checkout, and what it asks for."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from uv import find_uv_bin

ROOT = Path(__file__).resolve().parents[1]


def test_the_dependencies_are_what_the_package_imports():
    modules = set()
    for path in ROOT.glob("src/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module.partition(".")[0])
    optional = {"distributed", "QuantLib"}
    owners = packages_distributions()
    outside = modules - sys.stdlib_module_names - optional - {"trees"}
    imported = {owners[module][0].lower().replace("_", "-") for module in outside}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {re.match(r"[\w-]+", line)[0] for line in project["dependencies"]}
    assert declared == imported | {"ipykernel", "jupyterlab", "nbval"}  # which are run


def test_the_wheel_works_on_its_own(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)  # or each step recompiles SciPy

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done

    uv, env = find_uv_bin(), tmp_path / "new env"
    python, trees = env / "bin/python", env / "bin/trees"
    run(uv, "build", "--wheel", ROOT, "--out-dir", ".")
    # The lock only pins versions: what is installed is what the wheel asks for.
    frozen = ("--frozen", "--no-emit-project", "--no-hashes")
    run(uv, "export", "--project", ROOT, *frozen, "-o", "pins")
    run(uv, "venv", "--python", sys.executable, env)
    run(uv, "pip", "install", "--python", python, "--constraints", "pins", *tmp_path.glob("*.whl"))

    (package,) = env.glob("lib/*/site-packages/trees")
    assert (package / "py.typed").exists()
    for pattern in ("notebooks/*.ipynb", "data/published/*", "data/examples/*"):
        shipped = sorted(path.name for path in package.glob(pattern))
        assert shipped == sorted(path.name for path in ROOT.glob(pattern)) != []

    helped = run(python, "-X", "importtime", trees, "--help")
    assert "report" in helped.stdout
    assert not [
        name for name in ("numba", "jupyter", "IPython", "nbformat") if name in helped.stderr
    ]

    (tmp_path / "my curve.csv").write_text("maturity,discount factor\n1,0.96\n2,0.92\n")
    assert run(trees, "curve", "my curve.csv").stdout.startswith("time,discount,zero_rate\n")
    run(trees, "init", "my book")
    assert len(list(tmp_path.glob("my book/*.ipynb"))) == len(list(ROOT.glob("notebooks/*.ipynb")))
    reported = run(python, "-X", "importtime", trees, "report", "hedging")
    assert "rfc3987_syntax.syntax_helpers" not in reported.stderr  # seconds of start-up
    assert "0.344215" in (tmp_path / "reports/ledger.csv").read_text(encoding="utf-8")
