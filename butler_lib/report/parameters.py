"""A notebook's declared parameters, and the conversion of `-p NAME VALUE` to their types.

papermill only warns about a name it does not know, and hands `false` or `[4,8]` on as text.
"""

import ast
import difflib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from nbformat import NotebookNode

from butler_lib.errors import InputError
from butler_lib.files import read_text

_TYPES = {kind.__name__: kind for kind in (bool, int, float, str, list, tuple)}
_TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
_WANTED = {bool: "true or false", int: "a whole number", float: "a finite number"}


@dataclass(frozen=True)
class Parameter:
    """One line of a parameters cell. `annotation` holds the words of its type, outermost first."""

    default: Any
    meaning: str = ""
    annotation: tuple[str, ...] = ()

    def convert(self, text: str) -> Any:
        """`text` as a value of the declared type, or a `ValueError` that says what is wanted."""
        optional = self.default is None or "None" in self.annotation
        if optional and text.strip().lower() == "none":
            return None
        kinds = [_TYPES[word] for word in self.annotation if word in _TYPES]
        if self.default is None and not kinds:
            raise ValueError("a type in its parameters cell, such as `float | None`")
        kind = kinds[0] if kinds else type(self.default)
        if kind not in (list, tuple):
            return _scalar(text, kind)
        found = {type(item) for item in self.default or ()} or {float}
        inner = kinds[1] if len(kinds) > 1 else float if float in found else found.pop()
        items = _items(text)
        if kind is tuple and self.default and len(items) != len(self.default):
            raise ValueError(f"{len(self.default)} values, like {list(self.default)}")
        try:
            return [_scalar(item, inner) for item in items]
        except ValueError as error:
            raise ValueError(f"a list in which each item is {error}") from None


def declared(notebook: NotebookNode, name: str) -> dict[str, Parameter]:
    """The parameters of the cell tagged `parameters`, read without running it."""
    cell = next((c for c in notebook.cells if "parameters" in c.metadata.get("tags", ())), None)
    if cell is None:
        return {}
    try:
        statements = ast.parse(cell.source).body
    except SyntaxError as error:
        raise InputError(f"{name}: parameters cell, line {error.lineno}: {error.msg}") from None
    lines, found = cell.source.encode().splitlines(), {}
    for statement in statements:
        try:
            key, default, annotation = _assignment(statement)
        except (ValueError, TypeError):
            raise InputError(
                f"{name}: parameters cell, line {statement.lineno}: expected `name = literal`"
            ) from None
        rest = lines[(statement.end_lineno or 1) - 1][statement.end_col_offset :].decode()
        found[key] = Parameter(default, rest.partition("#")[2].strip(), annotation)
    return found


def assign(
    notebooks: Mapping[str, Mapping[str, Parameter]], given: Mapping[str, str]
) -> dict[str, dict[str, Any]]:
    """For each notebook, the converted values of those given parameters that it declares."""
    known = sorted({key for parameters in notebooks.values() for key in parameters})
    values: dict[str, dict[str, Any]] = {name: {} for name in notebooks}
    for key, text in given.items():
        if key not in known:
            close = difflib.get_close_matches(key, known, n=3)
            advice = f"did you mean {' or '.join(close)}?" if close else "--list shows them all"
            raise InputError(f"no notebook in this run has a parameter {key!r}; {advice}")
        for name, parameters in notebooks.items():
            if key in parameters:
                try:
                    values[name][key] = parameters[key].convert(text)
                except ValueError as error:
                    raise InputError(f"{key} of {name} needs {error}, not {text!r}") from None
    return values


def read_file(path: Path) -> dict[str, str]:
    """A YAML file of `name: value` lines, each value as the text that `-p` would take.

    The notebook's declared types decide, not YAML's, to which `2.4e9` is text and `no` is false.
    """
    try:
        root = yaml.compose(read_text(path, limit_bytes=100_000), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{path}: not YAML ({' '.join(str(error).split())})") from None
    if not isinstance(root, yaml.MappingNode):
        raise InputError(f"{path}: expected lines of `name: value`")
    given: dict[str, str] = {}
    for key, value in root.value:
        where = f"{path}, line {key.start_mark.line + 1}"
        items = value.value if isinstance(value, yaml.SequenceNode) else [value]
        if not all(isinstance(node, yaml.ScalarNode) for node in (key, *items)):
            raise InputError(f"{where}: a parameter is one value, or a list of them")
        if key.value in given:
            raise InputError(f"{where}: {key.value} is given twice")
        text = ", ".join(item.value for item in items)
        if isinstance(value, yaml.SequenceNode):
            text = f"[{text}]"
        elif not value.style and text.lower() in ("", "~", "null"):
            text = "none"
        given[key.value] = text
    return given


def _assignment(statement: ast.stmt) -> tuple[str, Any, tuple[str, ...]]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=key)], value=value):
            return key, ast.literal_eval(value), ()
        case ast.AnnAssign(target=ast.Name(id=key), annotation=kind, value=ast.expr() as value):
            words = "".join(c if c.isalpha() else " " for c in ast.unparse(kind)).split()
            return key, ast.literal_eval(value), tuple(words)
    raise ValueError("not an assignment")


def _items(text: str) -> list[str]:
    text = text.strip()
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1].strip()
    return [item.strip().strip("'\"") for item in text.removesuffix(",").split(",")] if text else []


def _scalar(text: str, kind: type) -> Any:
    if kind is str:
        return text
    if kind not in _WANTED:
        raise ValueError(f"a {kind.__name__}, which only its parameters cell can set")
    word = text.strip().lower().replace("−", "-")
    try:
        if kind is bool:
            return _TRUTH[word]
        if kind is int and word.lstrip("+-").isdigit():
            return int(word)  # not through a float, which would round a long seed
        number = float(word)
        if math.isfinite(number) and (kind is float or number.is_integer()):
            return kind(number)
    except (KeyError, ValueError):
        pass
    raise ValueError(_WANTED[kind])
