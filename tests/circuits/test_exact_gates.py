"""Gates that Qiskit's synthesis approximates are exact, against matrices built with SciPy."""

import numpy as np
import pytest
from scipy.linalg import block_diag, expm, fractional_matrix_power

import mcfactor as mc
from tests.circuits.values import z

pytest.importorskip("qiskit")
from qiskit import QuantumCircuit
from qiskit.circuit import (
    AnnotatedOperation,
    ControlModifier,
    InverseModifier,
    Parameter,
    PowerModifier,
    library,
)
from qiskit.quantum_info import (
    Operator,
    SparseObservable,
    SparsePauliOp,
    Statevector,
    random_unitary,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
MIXED = SparsePauliOp(["XI", "ZY", "IZ", "II"], [1, 0.7, -0.4, 0.2])
COMMUTING = [SparsePauliOp(["XX", "II"], [1, 0.3]), SparsePauliOp(["ZZ", "YY"], [0.7, -0.4])]


def assert_acts_as(gate, matrix, within=2e-14):
    """On a product state with no symmetry, by three amplitudes."""
    circuit = QuantumCircuit(gate.num_qubits)
    for qubit in range(gate.num_qubits):
        circuit.u(1.1 + 0.2 * qubit, 0.9 * qubit, 0.2, qubit)
    state = matrix @ Statevector(circuit).data
    circuit.append(gate, circuit.qubits)
    for index in {1, len(state) - 2, len(state) - 1}:
        graph = mc.circuits.amplitude(circuit, f"{index:0{gate.num_qubits}b}")
        assert abs(z(graph) - state[index]) < within


def controlled(matrix, count=1, state=None):
    on = np.diag(np.eye(2**count)[-1 if state is None else state])
    return np.kron(matrix, on) + np.kron(np.eye(len(matrix)), np.eye(2**count) - on)


def wrapped(gate, phase=0.0):
    circuit = QuantumCircuit(gate.num_qubits, global_phase=phase)
    circuit.append(gate, circuit.qubits)
    return circuit.to_gate()


def annotated(gate, *modifiers):
    return AnnotatedOperation(gate, list(modifiers))


def control(gate, count=1, state=None):
    return gate.control(count, ctrl_state=state, annotated=False)


NESTINGS = {
    "control": (control, controlled),
    "open controls": (lambda g: control(g, 2, 1), lambda m: controlled(m, 2, 1)),
    "control twice": (
        lambda g: control(control(g, 1, 0)),
        lambda m: controlled(controlled(m, 1, 0)),
    ),
    "nested": (
        lambda g: control(wrapped(control(g), 0.4), 1, 0),
        lambda m: controlled(np.exp(0.4j) * controlled(m), 1, 0),
    ),
    "inverse": (lambda g: wrapped(control(g)).inverse(), lambda m: controlled(m).conj().T),
    "many controls": (
        lambda g: annotated(g, InverseModifier(), ControlModifier(5, 6)),
        lambda m: controlled(m.conj().T, 5, 6),
    ),
    "power": (
        lambda g: annotated(control(g), PowerModifier(-2), ControlModifier(1, 0)),
        lambda m: controlled(np.linalg.matrix_power(controlled(m), -2), 1, 0),
    ),
    "root": (
        lambda g: annotated(wrapped(control(g)), PowerModifier(0.5)),
        lambda m: fractional_matrix_power(controlled(m), 0.5),
    ),
}


@pytest.mark.parametrize("nesting", NESTINGS)
@pytest.mark.parametrize("operator", [MIXED, COMMUTING], ids=["mixed", "commuting"])
def test_an_evolution_is_exact_under_any_nesting(operator, nesting):
    total = sum(operator) if isinstance(operator, list) else operator
    inner = QuantumCircuit(2, global_phase=0.3)
    inner.ry(0.5, 0)
    inner.append(library.PauliEvolutionGate(operator, 0.8), [0, 1])
    exact = expm(0.3j * np.eye(4) - 0.8j * total.to_matrix())
    exact = exact @ np.kron(np.eye(2), library.RYGate(0.5).to_matrix())
    of_gate, of_matrix = NESTINGS[nesting]
    assert_acts_as(of_gate(inner.to_gate()), of_matrix(exact), 1e-13)


@pytest.mark.parametrize("labels", [["+1", "Z0"], ["+I", "ZI"], ["rX", "YZ"], ["l0", "YZ", "II"]])
def test_an_evolution_of_projectors(labels):
    operator = SparseObservable.from_list([(label, 0.9 - k) for k, label in enumerate(labels)])
    exact = expm(-0.8j * SparsePauliOp.from_sparse_observable(operator).to_matrix())
    assert_acts_as(control(wrapped(library.PauliEvolutionGate(operator, 0.8))), controlled(exact))


@pytest.mark.parametrize("is_annotated", [False, True])
def test_parameters_may_be_assigned_after_the_control(is_annotated):
    inner, circuit = QuantumCircuit(2), QuantumCircuit(3)
    inner.append(library.PauliEvolutionGate(MIXED, Parameter("t")), [0, 1])
    inner.rx(Parameter("a"), 1)
    circuit.append(inner.to_gate().control(1, annotated=is_annotated), range(3))
    exact = np.kron(library.RXGate(0.3).to_matrix(), np.eye(2)) @ expm(-0.8j * MIXED.to_matrix())
    gate = circuit.assign_parameters({"t": 0.8, "a": 0.3}).data[0].operation
    assert_acts_as(gate, controlled(exact))


def test_parameters_in_an_unknown_order_are_refused():
    inner, circuit, (a, t, u, v) = QuantumCircuit(2), QuantumCircuit(3), map(Parameter, "atuv")
    inner.append(library.PauliEvolutionGate(MIXED, t), [0, 1])
    inner.rx(a, 1)
    circuit.append(control(inner.to_gate({a: v, t: u})), range(3))
    with pytest.raises(mc.InputError, match="assign them before adding the control"):
        mc.circuits.amplitude(circuit.assign_parameters([0.8, 0.3]), "001")


@pytest.mark.parametrize(
    "form",
    [
        control,
        lambda gate: annotated(gate, ControlModifier(1)),
        lambda gate: annotated(wrapped(gate.inverse()), ControlModifier(1), InverseModifier()),
    ],
)
def test_commuting_terms_need_no_matrix(form):
    count = 24
    parts = [
        SparsePauliOp.from_sparse_list([("XX", [k, k + 1], 1) for k in range(first, 23, 2)], count)
        for first in (0, 1)
    ]
    circuit = QuantumCircuit(1 + count)
    circuit.x(0)
    circuit.append(form(library.PauliEvolutionGate(parts, 0.3)), circuit.qubits)
    assert z(mc.circuits.amplitude(circuit, "0" * count + "1")) == pytest.approx(np.cos(0.3) ** 23)


def awkward_state(count):
    vector = np.resize([1, 1e-7, 1e-7j, 0.5, 0.3, 1e-7, 0, 0.2], 2**count)
    vector = vector * np.linspace(1, 2, 2**count)
    return vector / np.linalg.norm(vector)


@pytest.mark.parametrize("count", [3, 6, 12])
@pytest.mark.parametrize("method", ["prepare_state", "initialize"])
def test_a_prepared_state_is_the_vector_itself(method, count):
    vector, circuit = awkward_state(count), QuantumCircuit(count + 1)
    circuit.x(0)
    getattr(circuit, method)(vector, range(1, count + 1))
    for index in (1, 2, 3):
        graph = mc.circuits.amplitude(circuit, f"{index:0{count}b}1")
        assert z(graph) == pytest.approx(vector[index], rel=1e-13, abs=0)
    observable = SparsePauliOp.from_sparse_list([("XZ", [2, 1], 1), ("Z", [0], 2)], count + 1)
    expected = Statevector(vector).expectation_value(SparsePauliOp("XZ"), [0, 1]) - 2
    assert z(mc.circuits.expectation(circuit, observable)) == pytest.approx(expected, abs=1e-13)


def test_a_preparation_is_exact_when_controlled_or_inverted():
    vector = awkward_state(3)
    gate, circuit = library.StatePreparation(vector), QuantumCircuit(4)
    circuit.x(0)
    circuit.append(control(gate), range(4))
    assert z(mc.circuits.amplitude(circuit, "0011")) == pytest.approx(vector[1], rel=1e-13, abs=0)
    circuit = QuantumCircuit(3)
    circuit.x(1)
    circuit.append(gate.inverse(), range(3))
    assert z(mc.circuits.amplitude(circuit, "000")) == pytest.approx(-vector[2], rel=1e-13, abs=0)
    assert_acts_as(gate, Operator(gate).data, 1e-6)  # on other states it is Qiskit's gate


def test_other_synthesised_gates_are_their_parameters():
    angles = np.array([0.3, 0.3 + 1e-10, 0.3, 0.3 - 3e-11])
    blocks = [random_unitary(2, seed).data for seed in range(4)]
    unitary = expm(-1e-6j * MIXED.to_matrix())
    rotations = [library.RYGate(angle).to_matrix() for angle in angles]
    assert_acts_as(library.DiagonalGate(np.exp(1j * angles)), np.diag(np.exp(1j * angles)))
    assert_acts_as(library.UCRYGate(list(angles)), block_diag(*rotations))
    assert_acts_as(library.UCGate(blocks), Operator(library.UCGate(blocks)).data)
    assert_acts_as(library.Isometry(unitary, 0, 0), unitary)
    assert_acts_as(control(library.UnitaryGate(unitary)), controlled(unitary))


def test_synthesis_that_cannot_be_avoided_warns(monkeypatch):
    monkeypatch.setattr("mcfactor.circuits.definitions.MAX_MATRIX_QUBITS", 2)
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.prepare_state(awkward_state(3))
    with pytest.warns(UserWarning, match="'state_preparation' .* synthesis stands for it"):
        mc.circuits.amplitude(circuit, "000")
    circuit = QuantumCircuit(2)
    circuit.append(library.Isometry(np.array([0.6, 0.8]), 1, 0), range(2))
    with pytest.warns(UserWarning, match="'isometry' .* synthesis stands for it"):
        mc.circuits.amplitude(circuit, "00")
