"""A chapter's parameters: reading their cell, typing what a user gave, and writing it in.

papermill's own injection checks neither names nor types, turns tuples into strings and leaves
derived values stale. So a value replaces its default in the parameters cell itself.
"""

import ast
import copy
import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import yaml
from nbformat import NotebookNode

from trees.checks import InputError
from trees.workbook.report.chapters import Chapter, suggestion

_FLAGS = dict.fromkeys(["true", "yes", "on", "1"], True)
_FLAGS |= dict.fromkeys(["false", "no", "off", "0"], False)
_MISFITS = (ValueError, KeyError, yaml.YAMLError)
_WORDS = {"float": "a finite number", "int": "a whole number", "bool": "true or false"}


@dataclass(frozen=True)
class Parameter:
    """One assignment in the cell tagged `parameters`; `span` is the default's place, in bytes."""

    name: str
    type: str
    default: str
    value: Any  # the default's, or None if it is not a literal
    help: str
    span: slice

    def parse(self, text: str) -> Any:
        """The value that `text` stands for, as this parameter's type."""
        try:
            return _convert(text, ast.parse(self.type, mode="eval").body)
        except _MISFITS:
            wanted = _WORDS.get(self.type, f"of type {self.type}")
            raise InputError(
                f"{self.name} must be {wanted}, not {text!r}; its default is {self.default}"
            ) from None


def declared(notebook: NotebookNode) -> dict[str, Parameter]:
    """The parameters that a notebook declares, in its own order."""
    cell = _cell(notebook)
    lines = cell.source.encode().splitlines(keepends=True) if cell else []
    # A magic is not Python. A comment of the same length keeps every offset.
    source = b"".join(b"#" + x[1:] if re.match(rb"(\w+ *= *)?[%!]", x) else x for x in lines)
    try:
        statements = ast.parse(source).body
    except SyntaxError as error:
        raise InputError(f"line {error.lineno} of the parameters cell: {error.msg}") from None

    def offset(line: int | None, column: int | None) -> int:
        return sum(map(len, lines[: (line or 1) - 1])) + (column or 0)

    found = {}
    for statement in statements:
        match statement:
            case ast.AnnAssign(ast.Name(name), annotation, ast.expr() as default):
                kind = ast.unparse(annotation)
            case ast.Assign([ast.Name(name)], default):
                kind = type(_literal(default)).__name__
                # With no annotation, `x = 1` need not mean a whole number.
                kind = {"int": "int | float", "NoneType": "Any"}.get(kind, kind)
            case _:
                continue
        start = offset(default.lineno, default.col_offset)
        end = offset(default.end_lineno, default.end_col_offset)
        beside = source[end:].partition(b"\n")[0].partition(b"#")[2]
        above = lines[statement.lineno - 2] if statement.lineno > 1 else b""
        comment = (beside or (above[1:] if above.startswith(b"#") else b"")).decode().strip()
        span = slice(start, end)
        found[name] = Parameter(name, kind, ast.unparse(default), _literal(default), comment, span)
    return found


def distribute(given: Mapping[str, str], chapters: Sequence[Chapter]) -> list[dict[str, Any]]:
    """For each chapter, the typed values of those given parameters that it declares."""
    known = [declared(chapter.notebook) for chapter in chapters]
    names = {name for parameters in known for name in parameters}
    for name in given:
        if name not in names:
            who = f"{chapters[0].name} has no" if len(chapters) == 1 else "no chapter has a"
            mend = suggestion(name, names) if names else 'assign it in a cell tagged "parameters"'
            raise InputError(f"{who} parameter {name!r}; {mend}")
    return [{n: own[n].parse(text) for n, text in given.items() if n in own} for own in known]


def assign(notebook: NotebookNode, values: Mapping[str, Any]) -> NotebookNode:
    """A copy of the notebook with `values` in place of their defaults."""
    notebook = copy.deepcopy(notebook)
    if values and (cell := _cell(notebook)):
        source = bytearray(cell.source.encode())
        chosen = [p for p in declared(notebook).values() if p.name in values]
        for parameter in sorted(chosen, key=lambda p: -p.span.start):
            source[parameter.span] = repr(values[parameter.name]).encode()
        cell.source = source.decode()
        # What an earlier papermill run injected would override these values.
        notebook.cells = [c for c in notebook.cells if not tagged(c, "injected-parameters")]
    return notebook


def tagged(cell: NotebookNode, tag: str) -> bool:
    """Whether a cell carries a tag."""
    return tag in cell.metadata.get("tags", ())


def _cell(notebook: NotebookNode) -> NotebookNode | None:
    code = (cell for cell in notebook.cells if cell.cell_type == "code")
    return next((cell for cell in code if tagged(cell, "parameters")), None)


def _literal(default: ast.expr) -> Any:
    try:
        return ast.literal_eval(default)
    except ValueError:
        return None


def _convert(raw: Any, kind: ast.expr) -> Any:
    """Text, or a list or dict of texts, as the type that an annotation spells."""
    arguments: list[ast.expr] = []
    if isinstance(kind, ast.BinOp):
        return _first_that_fits(raw, [kind.left, kind.right])
    if isinstance(kind, ast.Subscript):
        arguments = kind.slice.elts if isinstance(kind.slice, ast.Tuple) else [kind.slice]
        kind = kind.value
    name = ast.unparse(kind).rpartition(".")[2].lower()
    anything = ast.Name("Any")

    if name in ("optional", "union"):
        return _first_that_fits(raw, arguments + [ast.Constant(None)] * (name == "optional"))
    if name in ("list", "sequence", "tuple"):
        items = _structure(raw, list, "[]")
        kinds = [a for a in arguments if ast.unparse(a) != "..."] or [anything]
        if name != "tuple" or len(kinds) != len(arguments):
            kinds = kinds * len(items)
        values = [_convert(*pair) for pair in zip(items, kinds, strict=True)]
        return tuple(values) if name == "tuple" else values
    if name in ("dict", "mapping"):
        key, value = arguments or [anything, anything]
        pairs = _structure(raw, dict, "{}").items()
        return {_convert(k, key): _convert(v, value) for k, v in pairs}
    if name not in ("str", "path", "none", "bool", "int", "float", "literal"):
        return _guess(raw)
    if not isinstance(raw, str):
        raise ValueError(raw)

    word = raw.strip().lower()
    match name:
        case "none":
            return {"none": None, "null": None}[word]
        case "bool":
            return _FLAGS[word]
        case "literal":
            return {str(c).lower(): c for c in map(ast.literal_eval, arguments)}[word]
        case "int" | "float":
            number = float(word.replace("\N{MINUS SIGN}", "-"))
            if not math.isfinite(number) or (name == "int" and not number.is_integer()):
                raise ValueError(raw)
            if name == "float":
                return number
            return int(word) if word.isdigit() else int(number)  # a long seed stays exact
    return raw


def _first_that_fits(raw: Any, kinds: list[ast.expr]) -> Any:
    # Text fits anything, so it is tried last.
    *others, last = sorted(kinds, key=lambda kind: "str" in ast.unparse(kind))
    for kind in others:
        with suppress(*_MISFITS):
            return _convert(raw, kind)
    return _convert(raw, last)


def _structure(raw: Any, shape: type, brackets: str) -> Any:
    """Split `[1, 2]`, `(1, 2)`, `1,2` or `{1: 2}`, leaving every item as text."""
    if isinstance(raw, str):
        text = raw.strip().translate(str.maketrans("()", "[]"))
        text = text if text.startswith(brackets[0]) else brackets[0] + text + brackets[1]
        raw = yaml.load(text, yaml.BaseLoader)
    if not isinstance(raw, shape):
        raise ValueError(raw)
    return raw


def _guess(raw: Any) -> Any:
    if isinstance(raw, dict) or str(raw).startswith("{"):
        return _convert(raw, ast.Name("dict"))
    if isinstance(raw, list) or raw.startswith(("[", "(")):
        return _convert(raw, ast.Name("list"))
    return _first_that_fits(raw, [ast.Name(n) for n in ("None", "int", "float", "bool", "str")])
