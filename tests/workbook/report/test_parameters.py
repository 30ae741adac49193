import re

import pytest
from nbformat.v4 import new_code_cell, new_notebook

from trees import InputError
from trees.workbook.report import chapters, runner
from trees.workbook.report.parameters import assign, declared


def with_parameters(source):
    return new_notebook(cells=[new_code_cell(source, metadata={"tags": ["parameters"]})])


@pytest.mark.parametrize(
    ("line", "text", "value"),
    [
        ("x: float = 1.0", "1e-2", 0.01),
        ("x: float = 1.0", "2", 2.0),
        ("x: float = 1.0", "−0.5", -0.5),
        ("x: int = 1", "1e3", 1000),
        ("x: int = 1", "12345678901234567891", 12345678901234567891),
        ("x: bool = True", "False", False),
        ("x: bool = False", "yes", True),
        ("x: str = ''", "1e-2", "1e-2"),
        ("x: str | None = None", "20231010", "20231010"),
        ("x: str | None = 'a'", "None", None),
        ("x: Optional[float] = None", "3", 3.0),
        ("x: list[float] = []", "[1, 1e-2]", [1.0, 0.01]),
        ("x: list[float] = []", "1,2", [1.0, 2.0]),
        ("x: list[int] | None = None", "7", [7]),
        ("x: list[str] = []", '[BM, "BM\'"]', ["BM", "BM'"]),
        ("x: float | list[float] = 1", "[1, 2]", [1.0, 2.0]),
        ("x: tuple[int, ...] = ()", "(1, 2, 3)", (1, 2, 3)),
        ("x: tuple[int, str] = (1, 'a')", "2, 3", (2, "3")),
        ("x: dict[float, float] = {}", "{1: 100, 2.5: 99}", {1.0: 100.0, 2.5: 99.0}),
        ("x: Literal['BM', 'BF'] = 'BF'", "bm", "BM"),
        ("x = 1", "0.5", 0.5),
        ("x = [1.5]", "[1, 2e-1, true, a]", [1, 0.2, True, "a"]),
        ("x = None", "1e-2", 0.01),
    ],
)
def test_a_value_arrives_as_its_declared_type(line, text, value):
    assert repr(declared(with_parameters(line))["x"].parse(text)) == repr(value)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("float", "nan"),
        ("float | None", "inf"),
        ("float", "0,5"),
        ("int", "2.5"),
        ("bool", "maybe"),
        ("list[float]", "[1, x]"),
        ("list[float]", "[1, 2"),
        ("list[float]", "[[1]]"),
        ("tuple[int, int]", "1,2,3"),
        ("Literal['a']", "b"),
    ],
)
def test_a_value_of_the_wrong_type_is_refused(kind, text):
    with pytest.raises(InputError, match="x must be"):
        declared(with_parameters(f"x: {kind} = None"))["x"].parse(text)


def test_values_derived_in_the_cell_follow_the_given_ones():
    source = "%time 1\nσ: float = 1  # a year, σ = 1\nys = [\n 1,\n]\nname = ''\nz = 2 * σ"
    before = with_parameters(source)
    after = assign(before, {"σ": 0.25, "ys": (3, 4), "name": "a'\"\\\n"})
    scope = {}
    exec(after.cells[0].source.removeprefix("%time 1"), scope)
    assert (scope["z"], scope["ys"], scope["name"]) == (0.5, (3, 4), "a'\"\\\n")
    assert declared(after)["σ"].help == "a year, σ = 1"
    assert before.cells[0].source == source


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("mine.ipynb -p sigam 0.1", "did you mean 'sigma'"),
        ("mine.ipynb other.ipynb -p stpes 3", "no chapter has a parameter 'stpes'; did you mean"),
        ("mine.ipynb -p sigma 17", "write 0.17"),
        ("mine.ipynb -p sigma nan", "finite number"),
        ("mine.ipynb -p rho -1.5", "between -1 and 1"),
        ("mine.ipynb -p steps 0", "steps must be"),
        ("mine.ipynb -p steps 1 -p steps 2", "keep one"),
        ("mine.ipynb --curve absent.csv", "absent.csv"),
        ("mine.ipynb --curve other.ipynb", "other.ipynb"),
        ("mine.ipynb --kind forward", "'zero', 'par', 'discount'"),
        ("curves --date 2023-10-10", "add --curve"),
        ("other.ipynb -p a 1", 'a cell tagged "parameters"'),
        ("mine.ipynb -p sigma 2", "write 0.02"),
        ("sub", "is a folder"),
        ("hul_white", "did you mean 'hull_white'"),
        ("absent.ipynb", "no notebook at absent.ipynb"),
        ("broken.ipynb", "not a Jupyter notebook"),
        ("mine.ipynb sub/mine.ipynb", "share a page"),
    ],
)
def test_bad_input_gets_one_line_and_no_kernel(
    arguments, message, notebook, trees, here, monkeypatch
):
    notebook("mine.ipynb", parameters="sigma = 0.01\nrho = 0.5\nsteps = 3\ncurve = None")
    notebook("other.ipynb")
    notebook("sub/mine.ipynb")
    (here / "broken.ipynb").write_text("[1, 2]")
    monkeypatch.setattr(runner, "run", lambda *_: pytest.fail("a kernel was started"))
    (line,) = trees("report", *arguments.split(), status=2).stderr.splitlines()
    assert message in line
    assert not (here / "reports").exists()


def test_a_name_that_means_something_else_in_a_users_notebook_is_not_checked(notebook, trees, here):
    notebook("mine.ipynb", "print('got', level, vol)", parameters="level = 99\nvol = 20.0")
    trees("report", "mine.ipynb", "-p", "level", "95", "-p", "vol", "25")
    assert "got 95 25.0" in (here / "reports/mine.html").read_text(encoding="utf-8")


def test_a_chapter_goes_by_any_of_its_names():
    (chapter,) = chapters.select(["5", "05", "Hull-White", "hull_white", "05_hull_white"])
    assert chapter.name == "05_hull_white"


@pytest.mark.filterwarnings("error")
def test_parameters_are_listed_on_request(notebook, trees, here):
    file = here / notebook("mine.ipynb", parameters="files = !ls\n# how many\nsteps: int = 3")
    file.write_text(re.sub(r'"id": "[^"]*",', "", file.read_text()))  # as some editors save it
    words = " ".join(trees("parameters", "mine.ipynb").stdout.split())
    assert words == "mine steps: int = 3 how many"
