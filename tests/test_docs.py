"""The examples in the README and the docs run, and print what their comments say."""

import inspect
import re
import runpy
import sys
from pathlib import Path

import pytest

import trees

ROOT = Path(__file__).parents[1]
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]}


@pytest.mark.parametrize(
    "page",
    sorted(page for page, text in PAGES.items() if "```python" in text),
    ids=lambda p: p.name,
)
def test_examples(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    names = {"__name__": "__main__"}
    for code in re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL):
        exec(code, names)
        printed = capsys.readouterr().out.splitlines()
        assert set(re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE)) <= set(printed)


def test_links_lead_to_files():
    for page, text in PAGES.items():
        for target in re.findall(r'(?:\]\(|src=")(?!https?:)([^)"#]+)', text):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


@pytest.mark.parametrize("name", trees.__all__)
def test_every_public_name_loads_and_is_documented(name):
    assert getattr(trees, name) is not None
    assert any(re.search(rf"\b{name}\b", text) for text in PAGES.values())


@pytest.mark.parametrize("name", sorted(set(trees.__all__) - {"volatilities"}))
def test_help_at_the_prompt_names_each_parameter_and_has_an_example(name):
    thing = getattr(trees, name)
    assert ">>>" in thing.__doc__
    if not (inspect.isclass(thing) and issubclass(thing, Exception)):
        abstract = inspect.isabstract(thing) or thing is trees.Curve  # never called by a user
        for parameter in () if abstract else inspect.signature(thing).parameters:
            assert re.search(rf"\b{parameter}\b", thing.__doc__), parameter


def test_a_page_is_rewritten_between_its_marks_only(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "QuantLib", None)
    page = tmp_path / "page.md"
    page.write_text("before\n<!-- fits -->\nstale\n<!-- end -->\nafter\n")
    refresh = runpy.run_path(ROOT / "docs/refresh_benchmarks.py")["refresh"]
    with pytest.warns(trees.InputWarning, match="FinancePy did not run"):
        refresh(page, financepy=sys.executable, full=False)
    lines = page.read_text("utf-8").splitlines()
    assert lines[:3] == ["before", "<!-- fits -->", "| tree | our time | our error | our memory |"]
    assert lines[7:] == ["<!-- end -->", "after"]
