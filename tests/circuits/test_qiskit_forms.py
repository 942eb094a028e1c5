"""Transpiled circuits, leading resets, SparseObservable and OpenQASM 3."""

import sys

import numpy as np
import pytest

import mcfactor as mc
from tests.circuits.values import z

pytest.importorskip("qiskit")
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.quantum_info import SparseObservable, SparsePauliOp, Statevector

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
BASIS = ["rz", "sx", "x", "cz"]
LINE = [[0, 1], [1, 2], [2, 3], [3, 4]]


def example():
    circuit = QuantumCircuit(3)
    for qubit in range(3):
        circuit.u(0.5 + qubit, 0.4, 0.2, qubit)
    circuit.swap(0, 2)
    circuit.cx(2, 1)
    circuit.cry(0.7, 0, 2)
    circuit.cx(0, 1)
    return circuit


@pytest.mark.parametrize("target", [{}, {"coupling_map": LINE, "initial_layout": [4, 0, 2]}])
def test_a_transpiled_circuit_s_qubits(target):
    state = Statevector(example())
    circuit = transpile(example(), basis_gates=BASIS, seed_transpiler=1, **target)
    observable = SparsePauliOp(["XYZ", "IIX"], [1, 2])
    for function, question, value in [
        (mc.circuits.amplitude, "011", state.data[3]),
        (mc.circuits.probability, {0: 1}, state.probabilities([0])[1]),
        (mc.circuits.expectation, {2: "X"}, state.expectation_value(SparsePauliOp("XII"))),
        (mc.circuits.expectation, observable, state.expectation_value(observable)),
    ]:
        assert z(function(circuit, question, qubits="virtual")) == pytest.approx(value)
        assert z(function(example(), question, qubits="virtual")) == pytest.approx(value)
    physical = mc.circuits.probability(circuit, {0: 1}, qubits="physical")
    assert z(physical) == pytest.approx(Statevector(circuit).probabilities([0])[1], abs=1e-12)
    with pytest.warns(UserWarning, match="its layout leaves qubit") as caught:
        assert mc.circuits.probability(circuit, {0: 1}) == physical
    assert caught[0].filename == __file__


def test_a_layout_that_moves_nothing_does_not_warn():
    circuit = QuantumCircuit(2)
    circuit.x(1)
    placed = transpile(circuit, basis_gates=BASIS, coupling_map=LINE, initial_layout=[0, 1])
    assert z(mc.circuits.probability(placed, {1: 1})) == pytest.approx(1)
    with pytest.raises(mc.InputError, match='"physical" or "virtual", not \'logical\''):
        mc.circuits.probability(placed, {1: 1}, qubits="logical")


def test_a_reset_is_taken_only_on_a_fresh_qubit():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.reset([1, 2])
    circuit.initialize("-", 2)
    assert z(mc.circuits.amplitude(circuit, "101")) == pytest.approx(-0.5)
    circuit.initialize([0, 1], 2)
    with pytest.raises(mc.InputError, match=r"qubit 2, and nor is 'initialize'"):
        mc.circuits.amplitude(circuit, "101")


@pytest.mark.parametrize("labels", [["+r0"], ["1-l", "XIY", "IIr", "III"], []])
def test_a_sparse_observable(labels):
    terms = [(label, 1 + 0.5j * k) for k, label in enumerate(labels)]
    observable = SparseObservable.from_list(terms, num_qubits=3)
    paulis = SparsePauliOp.from_sparse_observable(observable)
    expected = Statevector(example()).expectation_value(paulis)
    assert z(mc.circuits.expectation(example(), observable)) == pytest.approx(expected)


@pytest.fixture
def qasm(tmp_path):
    pytest.importorskip("qiskit_qasm3_import")

    def written(text, encoding="utf-8"):
        (tmp_path / "a.qasm").write_text(text, encoding)
        return tmp_path / "a.qasm"

    return written


DOUBLINGS = "gate g0 a { x a; }" + "".join(
    f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(60)
)
HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'


@pytest.mark.parametrize("head", [HEAD, "/* a\n * b // */\n" + HEAD, HEAD.partition("\n")[2]])
def test_openqasm_3(qasm, head):
    body = "reset q; h q[0]; gphase(π / 2); negctrl @ inv @ pow(0.5) @ x q[0], q[1]; c = measure q;"
    graph = mc.circuits.amplitude(qasm(head + body, "utf-16"), "10")
    assert z(graph) == pytest.approx(1j * (0.5 + 0.5j) / np.sqrt(2))


def test_openqasm_3_as_qiskit_writes_it(qasm):
    graph = mc.circuits.amplitude(qasm(qasm3.dumps(example())), "011")
    assert z(graph) == pytest.approx(Statevector(example()).data[3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("h q[0]\nh q[1];", "line 6: unexpected 'h'"),
        ("h v[0];", "line 5: .*'v'"),
        ("h `;", "line 5"),
        ("h q[2];", "a.qasm.*OpenQASM 3"),
        ("qubit[1_000_000_000] r;", "line 5: registers pass the limit"),
        ("h $1000000000;", "line 5: registers pass the limit"),
        ("qubit[10**9] r;", "line 5: a register's size must be a plain number"),
        ("qreg r[1000 * 1000000];", "line 5: a register's size must be a plain number"),
        ("qubit[90000] r;" + "h r;" * 1000, "whole registers pass the limit"),
        (DOUBLINGS + "g60 q[0];", "line 5: a gate expands past the limit"),
        ("ctrl(1000000000) @ x q[0], q[1];", "line 5: ctrl needs a plain number"),
        ("pow(2) @ ctrl(10) @ x " + "q, " * 10 + "q;", "line 5: pow is limited to 10 qubits"),
        ("input float a; rx(a) q;", r"unbound parameters \('a'\)"),
        ("for int k in [0:1] { h q; }", "'for_loop' is not supported"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_openqasm_3(qasm, capsys, text, message):
    with pytest.raises(mc.InputError, match=message):
        mc.circuits.amplitude(qasm(HEAD + text), "00")
    assert not capsys.readouterr().err


def test_without_the_importer_the_error_says_what_to_install(qasm, monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_qasm3_import", None)
    with pytest.raises(ImportError, match="pip install qiskit-qasm3-import"):
        mc.circuits.amplitude(qasm(HEAD), "00")
