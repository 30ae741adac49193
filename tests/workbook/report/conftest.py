"""Tiny notebooks, and the command line run on them in a folder with a space in its name."""

from pathlib import Path

import nbformat
import pytest
from click.testing import CliRunner
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from trees.workbook.cli import main


@pytest.fixture
def here(tmp_path, monkeypatch):
    place = tmp_path / "my {work} folder"
    place.mkdir()
    monkeypatch.chdir(place)
    return place


@pytest.fixture
def notebook(here):
    def write(name, *code, parameters=""):
        path = Path(name)
        cells = [
            new_markdown_cell(f"# About {path.stem}\n\nA question?"),
            new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            *map(new_code_cell, code),
        ]
        path.parent.mkdir(exist_ok=True)
        path.write_text(nbformat.writes(new_notebook(cells=cells)), encoding="utf-8")
        return name

    return write


@pytest.fixture
def trees(here):
    def run(*arguments, status=0):
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture
def snapshot():
    """Every file under a folder, with its contents, apart from the failed notebooks."""
    return lambda folder: {
        path: path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file() and path.parent.name != "failed"
    }
