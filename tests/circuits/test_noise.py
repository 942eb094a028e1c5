"""Noisy circuits against Qiskit's density matrix, and noise models against Aer's simulator."""

import subprocess
import sys
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcfactor as mc
from mcfactor.graph.factor_graph import flat_of, graph_of
from tests.circuits.values import z

pytest.importorskip("qiskit_aer")
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Instruction, library
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import (
    DensityMatrix,
    Kraus,
    Pauli,
    SparsePauliOp,
    random_statevector,
    random_unitary,
)
from qiskit_aer import AerSimulator
from qiskit_aer import noise as aer

DEPHASING = Kraus([np.diag([1, 0]), np.diag([0, 1])])
GATES = [
    library.get_standard_gate_name_mapping()[name]
    for name in ("h", "x", "s", "rx", "rz", "cx", "cz", "rzz", "swap", "ccx", "reset", "measure")
]


def assert_both_forms_give(value, graph):
    flat = flat_of(graph)
    for form in (flat.with_entries(flat.entries), flat.equivalent or flat):
        assert z(graph_of(form)) == pytest.approx(value, abs=1e-10)
    assert flat.known_bound.excess(np.log(abs(value) + 1e-300), np.angle(value)) < 1e-10


def random_kraus(rng, count):
    size = 2**count
    return Kraus(list(random_unitary(2 * size, rng).data[:, :size].reshape(2, size, size)))


def random_error(rng, count):
    """Most are not unital, and many have symmetries that a light cone could misuse."""
    p, kind = rng.uniform(0.05, 0.45), rng.integers(6)
    if kind == 0:
        return aer.QuantumError(random_kraus(rng, count))
    if kind == 1:
        labels = ["".join(rng.choice(list("IXYZ"), count - 1)) + last for last in "XZ"]
        return aer.pauli_error(list(zip(labels, [p, 1 - p], strict=True)))
    if count > 1:
        if kind == 2 and count == 2:
            return aer.depolarizing_error(p, 2)
        return random_error(rng, 1).tensor(random_error(rng, count - 1))
    return [
        lambda: aer.amplitude_damping_error(p),
        lambda: aer.phase_damping_error(p),
        lambda: aer.reset_error(p, p / 2),
        lambda: aer.thermal_relaxation_error(1, 1.5, p, 0.1),
    ][kind - 2]()


def random_model(rng, count):
    """A noise model, and its errors by name and qubits. The qubits () stand for all."""
    model, errors = aer.NoiseModel(["u", "id", *(gate.name for gate in GATES)]), {}
    sizes = {gate.name: gate.num_qubits for gate in GATES if gate.name != "ccx"} | {"slow": 2}
    for name in rng.choice(list(sizes), 7).tolist():
        error = random_error(rng, sizes[name])
        choices = list(permutations(range(count), sizes[name]))
        qubits = () if rng.random() < 0.6 else choices[rng.integers(len(choices))]
        errors.setdefault((name, qubits), []).append(error.to_quantumchannel())
        if qubits:
            model.add_quantum_error(error, name, qubits, warnings=False)
        else:
            model.add_all_qubit_quantum_error(error, name, warnings=False)
    for qubits in [(), (0,)][rng.integers(3) :]:
        first, second = rng.uniform(0, 0.3, 2)
        errors["readout", qubits] = rows = [[1 - first, first], [second, 1 - second]]
        if qubits:
            model.add_readout_error(rows, qubits, warnings=False)
        else:
            model.add_all_qubit_readout_error(rows, warnings=False)
    return model, errors


def looked_up(errors, name, qubits):
    return errors.get((name, tuple(qubits)), errors.get((name, ()), []))


def evolved(state, channels, qubits):
    for channel in channels:
        state = state.evolve(channel, qubits)
    return state


def random_noisy_circuit(rng, count, errors):
    """A circuit and its density matrix."""
    circuit, state = QuantumCircuit(count, 1), DensityMatrix.from_label("0" * count)

    def add(gate, qubits):
        nonlocal state
        circuit.append(gate, qubits, range(gate.num_clbits))
        noise = looked_up(errors, gate.label or gate.name, qubits)
        steps = [*noise, DEPHASING] if gate.name == "measure" else [gate, *noise]
        state = evolved(state, steps, qubits)
        if gate.name == "measure":  # a final one would be left out
            circuit.id(qubits)

    for qubit in range(rng.integers(count - 1, count + 1)):
        add(library.UGate(*rng.uniform(0, 3, 3)), [qubit])
    for _ in range(rng.integers(3, 14)):
        gate, order = GATES[rng.integers(len(GATES))], rng.permutation(count).tolist()
        if rng.random() < 0.25:
            qubits = order[: rng.integers(1, 3)]
            channel = [random_kraus, random_error][rng.integers(2)](rng, len(qubits))
            circuit.append(channel, qubits)
            state = state.evolve(channel, qubits)
        elif gate.params:
            label = "slow" if gate.name == "rzz" and rng.random() < 0.5 else None
            add(gate.base_class(rng.uniform(0, 3), label=label), order[: gate.num_qubits])
        else:
            add(gate, order[: gate.num_qubits])
    return circuit, state


def recorded(state, letters, errors):
    """The distribution of the bits read out, with an axis for each qubit of `letters`."""
    for qubit, letter in letters.items():
        rotation = {"X": [library.HGate()], "Y": [library.SdgGate(), library.HGate()], "Z": []}
        state = evolved(state, rotation[letter] + looked_up(errors, "measure", [qubit]), [qubit])
    table = state.probabilities(list(letters)[::-1]).reshape([2] * len(letters))
    for qubit in letters:
        table = np.tensordot(table, looked_up(errors, "readout", [qubit]) or np.eye(2), (0, 0))
    return table


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32), st.integers(3, 4), st.sampled_from([True, True, False]))
def test_random_circuits_channels_and_models_match_the_density_matrix(seed, count, has_model):
    rng = np.random.default_rng(seed)
    model, errors = random_model(rng, count) if has_model else (None, {})
    circuit, state = random_noisy_circuit(rng, count, errors)

    def some_qubits():
        return rng.permutation(count)[: rng.integers(1, 4)].tolist()

    outcome = {qubit: int(rng.integers(2)) for qubit in some_qubits()}
    expected = recorded(state, dict.fromkeys(outcome, "Z"), errors)[tuple(outcome.values())]
    assert_both_forms_give(expected, mc.circuits.probability(circuit, outcome, noise=model))

    terms, expected = [], 0
    for coefficient in [1, -0.5j, 2][: rng.integers(1, 4)]:
        letters = {qubit: "XYZ"[rng.integers(3)] for qubit in some_qubits()}
        table = recorded(state, letters, errors)
        expected += coefficient * (table * (-1) ** np.indices(table.shape).sum(0)).sum()
        terms.append(("".join(letters.values()), list(letters), coefficient))
    observable = SparsePauliOp.from_sparse_list(terms, count)
    assert_both_forms_give(expected, mc.circuits.expectation(circuit, observable, noise=model))


def simulated(circuit, model):
    circuit = circuit.copy()
    circuit.save_density_matrix()
    simulator = AerSimulator(method="density_matrix", max_parallel_threads=1)
    return simulator.run(circuit, noise_model=model, shots=1).result().data()["density_matrix"]


def assert_agrees_with(state, circuit, model=None):
    for label in ("XYZ", "ZIX", "IZY"):
        observable = Pauli(label.rjust(circuit.num_qubits, "I"))
        graph = mc.circuits.expectation(circuit, observable, "physical", model)
        assert_both_forms_give(state.expectation_value(observable), graph)


def tilted(count, bits=0):
    circuit = QuantumCircuit(count, bits)
    for qubit in range(count):
        circuit.u(0.4 + qubit, 0.3 + 0.9 * qubit, 0.2, qubit)
    return circuit


def test_errors_go_where_aer_puts_them():
    rng, model = np.random.default_rng(1), aer.NoiseModel()
    for name, count in [("cx", 2), ("cx", 2), ("slow", 2), ("unitary", 1), ("reset", 1)]:
        model.add_all_qubit_quantum_error(random_kraus(rng, count), name, warnings=False)
    for name, count in [("delay", 1), ("id", 1), ("barrier", 3), ("h", 1)]:
        model.add_all_qubit_quantum_error(random_kraus(rng, count), name)
    model.add_quantum_error(random_kraus(rng, 2), "cx", [1, 0], warnings=False)
    model.add_all_qubit_quantum_error(aer.PauliLindbladError(["XZ", "IY"], [0.1, 0.2]), "cz")
    model.add_all_qubit_quantum_error(aer.PauliError(["II", "XY"], [0.7, 0.3]), "swap")
    circuit = QuantumCircuit(3)
    circuit.reset(2)
    circuit.compose(tilted(3), inplace=True)
    circuit.cx([0, 1], [1, 0])
    circuit.cx(1, 2, label="slow")
    circuit.cx(2, 0, label="quiet")
    circuit.unitary(random_unitary(2, 1), 1)
    circuit.unitary(random_unitary(2, 2), 0, label="quiet")
    circuit.barrier()
    circuit.delay(10, 0)
    circuit.id(2)
    circuit.pauli("XY", [2, 0])
    circuit.append(aer.QuantumError([(library.HGate(), 0.3), (library.IGate(), 0.7)]), [1])
    circuit.cz(2, 1)
    circuit.swap(0, 1)
    assert_agrees_with(simulated(circuit, model), circuit, model)


def test_a_backend_s_model_relaxes_qubits_in_delays():
    backend, circuit = GenericBackendV2(3, seed=1), tilted(3)
    circuit.cx([0, 1], [1, 2])
    circuit.delay(200_000, 1)
    circuit = transpile(circuit, backend, optimization_level=0, initial_layout=[2, 0, 1])
    model = aer.NoiseModel.from_backend(backend, readout_error=False)
    assert_agrees_with(simulated(circuit, model), circuit, model)


def test_measurements_give_aer_s_counts():
    model, circuit = aer.NoiseModel(), tilted(2, 2)
    model.add_all_qubit_quantum_error(aer.amplitude_damping_error(0.3), ["measure", "delay"])
    model.add_all_qubit_readout_error([[0.9, 0.1], [0.25, 0.75]])
    model.add_readout_error([[0.6, 0.4], [0.05, 0.95]], [1], warnings=False)
    circuit.measure(1, 1)
    circuit.ry(1, 1)
    circuit.cx(1, 0)
    circuit.measure([0, 0, 1], [0, 0, 1])
    circuit.delay(10, [0, 1])  # as scheduling pads a circuit: too late to change the bits
    shots, simulator = 20_000, AerSimulator(noise_model=model, max_parallel_threads=1)
    counts = simulator.run(circuit, shots=shots, seed_simulator=1).result().get_counts()
    for bits in ("00", "01", "10", "11"):
        p = z(mc.circuits.probability(circuit, {1: bits[0], 0: bits[1]}, noise=model)).real
        assert counts[bits] / shots == pytest.approx(p, abs=4 * np.sqrt(p * (1 - p) / shots))


def test_a_subcircuit_has_the_errors_of_its_name_or_else_of_its_parts():
    inner, model = tilted(3), aer.NoiseModel()
    inner.cx([0, 2], [1, 0])
    model.add_all_qubit_quantum_error(aer.depolarizing_error(0.2, 2), "cx")
    circuit = QuantumCircuit(3)
    circuit.append(inner.to_gate(label="block"), [0, 1, 2])
    assert_agrees_with(simulated(inner, model), circuit, model)
    error = random_kraus(np.random.default_rng(1), 3)
    model.add_all_qubit_quantum_error(error, "block")
    assert_agrees_with(DensityMatrix(inner).evolve(error), circuit, model)


def test_wide_gates_wide_errors_and_initialize_among_channels():
    circuit = QuantumCircuit(6)
    circuit.prepare_state(random_statevector(64, 1))
    circuit.append(aer.amplitude_damping_error(0.3), [1])
    circuit.initialize(random_statevector(4, 1), [4, 2])
    circuit.unitary(random_unitary(64, 1), range(6))
    state = DensityMatrix(circuit)
    circuit.append(aer.PauliLindbladError(["XIIIIZ", "IIIIYI"], [0.1, 0.2]), range(6))
    state = state.evolve(aer.PauliLindbladError(["XZ"], [0.1]).to_quantumchannel(), [0, 5])
    state = state.evolve(aer.PauliLindbladError(["Y"], [0.2]).to_quantumchannel(), [1])
    assert_agrees_with(state, circuit)


def test_depolarising_noise_does_not_widen_a_light_cone_and_a_reset_ends_it():
    def graph(count, model):
        circuit = tilted(count)
        circuit.rzz(0.7, range(count - 2, -1, -1), range(count - 1, 0, -1))
        circuit.rx(0.3, range(count))
        return circuit, mc.circuits.expectation(circuit, {0: "Z"}, noise=model)

    model = aer.NoiseModel()
    model.add_all_qubit_quantum_error(aer.depolarizing_error(0.02, 2), "rzz")
    circuit, wide = graph(30, model)
    assert wide == graph(3, model)[1]
    circuit.reset(0)
    assert len(mc.circuits.expectation(circuit, {0: "X"}).factors) == 3


def model_with(error, name, qubits=None):
    model = aer.NoiseModel()
    if name == "readout":
        model.add_readout_error(error, qubits)
    else:
        model.add_all_qubit_quantum_error(error, name)
    return model


FLIP = aer.pauli_error([("X", 0.1), ("I", 0.9)])


@pytest.mark.parametrize(
    ("operation", "model", "message"),
    [
        (library.XGate(), FLIP, "must be a Qiskit Aer NoiseModel, not QuantumError"),
        (library.XGate(), model_with(np.eye(4)[::-1], "readout", [0, 1]), "joint measurement"),
        (library.CXGate(label="a"), model_with(FLIP, "a"), "1 qubit.*its instruction on 2"),
        (library.CXGate(ctrl_state=0), model_with(FLIP, "x"), "'cx_o0' depends on the gates"),
        (library.PauliGate("X"), model_with(FLIP, "pauli"), "'pauli' depends on the gates"),
        (library.QFTGate(3), model_with(FLIP, "h"), "'qft' depends on the gates"),
        (library.Initialize("+"), model_with(FLIP, "h"), "'initialize' depends on the gates"),
        (Instruction("kraus", 1, 0, [np.diag([1, 0])]), None, "does not preserve the trace"),
        (Instruction("kraus", 2, 0, [np.eye(2)]), None, "needs 4 × 4 matrices"),
        (aer.PauliError(["I", "X"], [1.1, -0.1]), None, "not completely positive"),
        (aer.PauliLindbladError(["X"], [-0.1]), None, "not negative"),
        (aer.PauliError(["X" * 6], [1]), None, "limited to 5"),
        (aer.ReadoutError([[0.9, 0.1], [0, 1]]).to_instruction(), None, "in a noise model"),
    ],
)
def test_noise_that_is_refused(operation, model, message):
    circuit = QuantumCircuit(6, 1)
    circuit.append(
        operation, range(operation.num_qubits), range(getattr(operation, "num_clbits", 0))
    )
    with pytest.raises(mc.InputError, match=message):
        mc.circuits.probability(circuit, {0: 0}, noise=model)


@pytest.mark.parametrize("channel", [FLIP, DEPHASING])
def test_a_noisy_circuit_has_no_amplitudes(channel):
    circuit = QuantumCircuit(1)
    circuit.append(channel, [0])
    with pytest.raises(mc.InputError, match=r"noise channel .* use probability or expectation"):
        mc.circuits.amplitude(circuit, "0")


def test_a_model_for_other_gates_warns():
    with pytest.warns(UserWarning, match="'u' is not among its basis_gates"):
        mc.circuits.probability(tilted(1), {0: 0}, noise=model_with(FLIP, "sx"))


def test_only_a_noise_model_needs_aer():
    script = """if True:
        import sys
        sys.modules["qiskit_aer"] = None
        import qiskit, mcfactor as mc
        circuit = qiskit.QuantumCircuit(1)
        circuit.h(0)
        circuit.reset(0)
        mc.circuits.probability(circuit, {0: 0})
        mc.circuits.probability(circuit, {0: 0}, noise="depolarising")
    """
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stderr.strip().endswith("pip install qiskit-aer")
