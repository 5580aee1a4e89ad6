import nbformat
import pytest
from hypothesis import settings

# The same examples on every run, and no verdict that depends on the machine's load.
settings.register_profile("workbook", derandomize=True, deadline=None, database=None)
settings.load_profile("workbook")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a parallel run each file stays in one process, so that its fixtures are made once.

    The lessons take longest, so they start first. They stay together, and the browser finds
    their field solves in the cache.
    """
    items.sort(key=lambda item: item.path.parent.name != "notebooks")
    for item in items:
        folder, file = item.path.parent.name, item.path.stem
        item.add_marker(pytest.mark.xdist_group(folder if folder == "notebooks" else file))


@pytest.fixture(scope="session", autouse=True)
def own_solver_cache(request, tmp_path_factory):
    """One cache of field solves for all of a run's processes. It starts cold, unlike the user's."""
    folder = tmp_path_factory.getbasetemp()
    if hasattr(request.config, "workerinput"):
        folder = folder.parent
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BUTLER_CACHE", str(folder / "solver-cache"))
        yield


@pytest.fixture(scope="session")
def write_notebook():
    """Writes a notebook of a title, a parameters cell and the given code cells."""

    def write(path, parameters, *sources):
        cells = [
            nbformat.v4.new_markdown_cell("# A trial\n\nThe leak is $\\varepsilon^2$."),
            nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            *map(nbformat.v4.new_code_cell, sources),
        ]
        nbformat.write(nbformat.v4.new_notebook(cells=cells), path)
        return str(path)

    return write
