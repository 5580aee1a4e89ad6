import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skrf.circuit import Circuit

from butler_lib.circuits.couplers import exact_ring
from butler_lib.circuits.parts import junction, line, shifter
from butler_lib.circuits.solver import connect
from butler_lib.circuits.topologies import conventional
from butler_lib.circuits.waves import to_network
from butler_lib.errors import InputError


def passive(rng, *shape):
    s = rng.normal(size=(*shape, shape[-1], 2)) @ [1, 1j]
    return 0.95 * s / np.linalg.norm(s, 2, axis=(-2, -1), keepdims=True)


def all_at_once(parts, links, ports):
    """The textbook solution: one dense system for every wave."""
    names = [(name, p + 1) for name, s in parts.items() for p in range(len(s))]
    s, swap = np.zeros((2, len(names), len(names)), dtype=complex)
    for name, block in parts.items():
        span = slice(names.index((name, 1)), names.index((name, 1)) + len(block))
        s[span, span] = block
    for a, b in links:
        swap[names.index(a), names.index(b)] = swap[names.index(b), names.index(a)] = 1
    outer = [names.index(port) for port in ports]
    return np.linalg.solve(np.eye(len(names)) - s @ swap, s)[np.ix_(outer, outer)]


@pytest.mark.parametrize("n", [2, 4, 8, 16])
def test_a_matrix_of_arbitrary_parts_agrees_with_scikit_rf(n):
    rng, matrix = np.random.default_rng(n), conventional(n)
    parts = {
        name: 0.8 * s + 0.2 * passive(rng, 3, len(s)) for name, s in matrix.ideal_parts().items()
    }
    links, ports = matrix.wiring()
    networks = {name: to_network(s, [1, 2, 3], name) for name, s in parts.items()}
    frequency = networks["H1"].frequency
    connections = [
        [(Circuit.Port(frequency, f"port {k}"), 0), (networks[name], port - 1)]
        for k, (name, port) in enumerate(ports)
    ] + [[(networks[name], port - 1) for name, port in link] for link in links]
    assert np.abs(connect(parts, links, ports) - Circuit(connections).s_external).max() < 1e-10


@settings(max_examples=80)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=7), st.integers(0, 2**32))
def test_any_wiring_agrees_with_the_dense_solution(sizes, seed):
    """Random wiring includes parts linked to themselves, islands and closed-off parts."""
    rng = np.random.default_rng(seed)
    parts = {f"P{k}": passive(rng, size) for k, size in enumerate(sizes)}
    ends = [(name, p + 1) for name, s in parts.items() for p in range(len(s))]
    rng.shuffle(ends)
    linked = 2 * rng.integers((len(ends) + 1) // 2)
    links, ports = list(zip(ends[:linked:2], ends[1:linked:2], strict=True)), ends[linked:]
    assert np.abs(connect(parts, links, ports) - all_at_once(parts, links, ports)).max() < 1e-10


def test_trials_and_frequencies_broadcast_across_chunks():
    trials, sweep = np.linspace(0, 90, 40)[:, None], np.linspace(0, 300, 30)
    parts = {"a": line(trials, 70), "b": line(sweep, 70), "c": line(5, 70)}
    links = [(("a", 2), ("b", 1)), (("b", 2), ("c", 1))]
    s = connect(parts, links, [("a", 1), ("c", 2)])
    assert s.shape == (40, 30, 2, 2)
    assert np.allclose(s, line(trials + sweep + 5, 70), atol=1e-12)


def test_a_trapped_resonance_leaves_the_ports_finite():
    assert np.allclose(exact_ring().s([0, 4]), junction(4), atol=1e-7)


@pytest.mark.parametrize("wires", [2, 3, 5])
def test_parallel_wires_of_no_length_are_a_thru(wires):
    parts = {"a": junction(wires + 1), "b": junction(wires + 1)}
    links = [(("a", k + 2), ("b", k + 2)) for k in range(wires)]
    assert np.allclose(connect(parts, links, [("a", 1), ("b", 1)]), shifter(0), atol=1e-7)


def test_an_unknown_case_does_not_spoil_the_others():
    s = conventional().solve({"PS1": shifter([45, np.nan])})
    assert np.allclose(s[0], conventional().solve())
    assert np.isnan(s[1, 4, 0])


@pytest.mark.parametrize(
    ("parts", "ports", "message"),
    [
        ({"a": np.eye(2)}, [("a", 1)], "port 2 of a is neither"),
        ({"a": np.eye(2)}, [("a", 1), ("a", 1)], "used 2 times"),
        ({"a": np.eye(2)}, [("a", 0), ("a", 1)], "ports 1 to 2, not 0"),
        ({"a": np.eye(2)}, [("b", 1)], "no part named 'b'"),
        ({"a": np.eye(2)}, [], "at least one external port"),
        ({"a": np.ones((2, 3))}, [("a", 1)], "part a has shape"),
        ({"a": np.ones((2, 1, 1)), "b": np.ones((3, 1, 1))}, [("a", 1), ("b", 1)], "part b has"),
    ],
)
def test_bad_wiring_is_named(parts, ports, message):
    with pytest.raises(InputError, match=message):
        connect(parts, [], ports)
