"""Finding notebooks, and reading what an executed one has recorded."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from butler_lib.data import workbook_root
from butler_lib.errors import InputError
from butler_lib.files import read_text
from butler_lib.report.parameters import Parameter, declared

LIMIT_BYTES = 200_000_000


@dataclass
class Notebook:
    """A notebook with its parameters. Running it replaces `node` and sets `seconds`."""

    name: str
    node: NotebookNode
    parameters: dict[str, Parameter]
    overrides: dict[str, Any] = field(default_factory=dict)
    seconds: float = 0.0
    folder: Path = Path()  # from which its prose names pictures

    @property
    def prefix(self) -> str:
        """What its figures' and tables' file names begin with: its number, or else its name."""
        number = self.name.partition("_")[0]
        return number if number.isdigit() else self.name

    @property
    def values(self) -> dict[str, Any]:
        return {key: p.default for key, p in self.parameters.items()} | self.overrides

    @property
    def title(self) -> str:
        return next((p.splitlines()[0][2:] for p in self._opening() if p[:2] == "# "), self.name)

    @property
    def summary(self) -> str:
        """The first paragraph, as Markdown."""
        return next((p for p in self._opening() if not p.startswith("#")), "")

    def records(self, kind: str) -> Iterator[tuple[dict[str, Any], NotebookNode]]:
        """Each figure, table, scorecard or panel record, with the output that carries it."""
        for cell in self.node.cells:
            for output in cell.get("outputs", ()):
                record = output.get("metadata", {}).get("butler", {})
                if record.get("kind") == kind:
                    yield record, output

    def _opening(self) -> list[str]:
        first = next((c.source for c in self.node.cells if c.cell_type == "markdown"), "")
        return [paragraph.strip() for paragraph in first.split("\n\n") if paragraph.strip()]


def read(path: Path) -> Notebook:
    """A notebook file, with any old outputs dropped."""
    text = read_text(path, limit_bytes=LIMIT_BYTES)
    try:
        json.loads(text)["cells"]
        node = nbformat.v4.upgrade(nbformat.reads(text, as_version=4))
    except (ValueError, KeyError, TypeError, AttributeError, nbformat.ValidationError):
        raise InputError(f"{path}: not a Jupyter notebook") from None
    node.cells = [c for c in node.cells if "injected-parameters" not in tags(c)]
    for cell in node.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return Notebook(path.stem, node, declared(node, path.stem), folder=path.parent)


def tags(cell: NotebookNode) -> Sequence[str]:
    return cell.metadata.get("tags", ())


def find(wanted: Sequence[str] = ()) -> list[Path]:
    """Notebooks by number, name, part of a name, file or folder; all of them if none is named."""
    workbook = sorted((workbook_root() / "notebooks").glob("*.ipynb"))
    paths = [p.resolve() for word in wanted for p in _match(word, workbook)] if wanted else workbook
    if not paths:
        raise InputError(f"no notebooks in {workbook_root() / 'notebooks'}")
    paths = sorted(set(paths), key=lambda path: path.name)
    for first, second in zip(paths, paths[1:], strict=False):
        if first.name == second.name:
            raise InputError(f"{first} and {second} would overwrite each other in the report")
    return paths


def _match(word: str, workbook: list[Path]) -> list[Path]:
    path = Path(word)
    if path.suffix == ".ipynb" and (path.is_file() or path.name != word):
        return [path]
    if word.isdecimal():
        matches = [p for p in workbook if p.stem.partition("_")[0] == f"{int(word):02d}"]
    elif inside := sorted(path.glob("*.ipynb")) or sorted(path.glob("notebooks/*.ipynb")):
        return inside
    else:
        stem = word.removesuffix(".ipynb")
        matches = [p for p in workbook if p.stem == stem] or [p for p in workbook if stem in p.stem]
    if len(matches) != 1:
        problem = "more than one notebook matches" if matches else "no notebook matches"
        names = ", ".join(p.stem for p in matches or workbook)
        raise InputError(f"{problem} {word!r}; choose from {names}")
    return matches
