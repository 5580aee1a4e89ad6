import nbformat
import pytest
from hypothesis import settings

# The same examples on every run, and no verdict that depends on the machine's load.
settings.register_profile("workbook", derandomize=True, deadline=None, database=None)
settings.load_profile("workbook")


@pytest.fixture(scope="session", autouse=True)
def own_solver_cache(tmp_path_factory):
    """Every run starts cold, and leaves the user's cache of field solves alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BUTLER_CACHE", str(tmp_path_factory.mktemp("cache")))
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
