import pytest
from hypothesis import given
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_notebook

from butler_lib.errors import InputError
from butler_lib.report.parameters import assign, declared


def read(source):
    return declared(
        new_notebook(cells=[new_code_cell(source, metadata={"tags": ["parameters"]})]), "n"
    )


def convert(line, text):
    return assign({"n": read(line)}, {"x": text})["n"]["x"]


@pytest.mark.parametrize(
    ("line", "text", "value"),
    [
        ("x = True", "false", False),
        ("x = 1.0", "2.4e9", 2.4e9),
        ("x = 1.0", "−30", -30.0),
        ("x: float = 1", "3", 3.0),
        ("x = 1", "2e3", 2000),
        ("x = 1", "12345678901234567890", 12345678901234567890),
        ("x = ''", "007", "007"),
        ("x = [4]", "[4, 8]", [4, 8]),
        ("x = [1, 2.5]", "2,3,", [2.0, 3.0]),
        ("x = ['a']", "['n257', n258]", ["n257", "n258"]),
        ("x: list[int] = []", "3", [3]),
        ("x: float | None = None", "2", 2.0),
        ("x: float | None = 1.0", "None", None),
    ],
)
def test_a_value_takes_the_declared_type(line, text, value):
    assert repr(convert(line, text)) == repr(value)


@pytest.mark.parametrize(
    ("line", "text"),
    [
        ("x = 1.0", "nan"),
        ("x = 1.0", "1e999"),
        ("x = 1.0", "true"),
        ("x = 1.0", "2,5"),
        ("x = 1.0", ""),
        ("x = 1", "2.5"),
        ("x = True", "maybe"),
        ("x = [4]", "[4, eight]"),
        ("x = (2.5, 2.7)", "2.5"),
    ],
)
def test_an_ill_typed_value_is_refused(line, text):
    with pytest.raises(InputError, match="x of n needs"):
        convert(line, text)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False)))
def test_floats_arrive_exactly(values):
    assert convert("x = [1.0]", repr(values)) == values


def test_only_notebooks_that_declare_a_name_get_it():
    assert assign({"a": read("x = 1"), "b": read("y = 1")}, {"x": "2"}) == {"a": {"x": 2}, "b": {}}


def test_the_comment_is_the_meaning():
    assert read("x = 'é#1'  # step, °")["x"].meaning == "step, °"


def test_a_parameters_cell_is_never_evaluated():
    with pytest.raises(InputError, match="line 2: expected `name = literal`"):
        read("x = 1\ny = print(x)")
