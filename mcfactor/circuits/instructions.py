"""A user's circuit or OpenQASM file as gates, with the qubits that a question refers to."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from mcfactor.circuits.gates import MAX_MATRIX_QUBITS, Gate
from mcfactor.circuits.qasm import load_qasm
from mcfactor.errors import InputError, import_optional
from mcfactor.formats.paths import checked_path, printable

if TYPE_CHECKING:
    from mcfactor.circuits.noise import Noise


class Circuit(NamedTuple):
    qubit_count: int
    gates: list[Gate]
    phase: float
    # For each qubit as the user numbers them, the circuit's qubit that holds it at the end.
    outputs: Sequence[int]
    # Its errors are among the gates, but for those of the final measurements.
    noise: Noise | None


def circuit_of(
    circuit: Any, qubits: str | None, takes_channels: bool, noise: Any = None
) -> Circuit:
    """Convert a QuantumCircuit, or the path of an OpenQASM file."""
    qiskit = import_optional("qiskit", "qiskit")
    if qubits is not None and not (isinstance(qubits, str) and qubits in ("physical", "virtual")):
        raise InputError(f'qubits must be "physical" or "virtual", not {qubits!r}')
    if isinstance(circuit, qiskit.QuantumCircuit):
        return _converted(circuit, qubits, takes_channels, noise)
    if not isinstance(circuit, str | os.PathLike):
        raise InputError(
            "circuit must be a Qiskit QuantumCircuit or the path of an OpenQASM file, "
            f"not {type(circuit).__name__}"
        )
    path = checked_path(circuit)
    loaded = load_qasm(path)
    try:
        # A file does not record how it was transpiled.
        return _converted(loaded, "physical", takes_channels, noise)
    except InputError as error:
        raise InputError(f"{printable(path)}: {error}") from None


def _converted(circuit: Any, qubits: str | None, takes_channels: bool, model: Any) -> Circuit:
    from mcfactor.circuits.noise import Noise  # these import Qiskit
    from mcfactor.circuits.walk import Walk

    if not circuit.num_qubits:
        raise InputError("the circuit has no qubits")
    if circuit.parameters:
        names = ", ".join(repr(parameter.name) for parameter in circuit.parameters[:5])
        raise InputError(f"the circuit has unbound parameters ({names}): use assign_parameters")
    noise = None if model is None else Noise(model, circuit.num_qubits)
    walk = Walk(circuit, takes_channels, noise)
    if noise and noise.unmatched_gate:
        warnings.warn(
            f"none of the noise model's gate errors applies, and {noise.unmatched_gate!r} is not "
            "among its basis_gates: transpile the circuit to those",
            stacklevel=4,
        )
    for name in walk.approximated[:1]:
        warnings.warn(
            f"{name!r} has no exact matrix on {MAX_MATRIX_QUBITS} qubits or fewer, so Qiskit's "
            "synthesis stands for it. The error of that is not part of a result's error",
            stacklevel=4,
        )
    return Circuit(circuit.num_qubits, walk.gates, walk.phase, _outputs(circuit, qubits), noise)


def _outputs(circuit: Any, qubits: str | None) -> Sequence[int]:
    physical = range(circuit.num_qubits)
    if qubits == "physical" or circuit.layout is None:
        return physical
    virtual = circuit.layout.final_index_layout()
    if qubits == "virtual":
        return virtual
    for qubit, place in enumerate(virtual):
        if place != qubit:
            warnings.warn(
                f"the circuit is transpiled, and its layout leaves qubit {qubit} at qubit {place}. "
                'Qubits were taken as physical: give qubits="virtual" to number them as before '
                'transpiling, or qubits="physical"',
                stacklevel=5,
            )
            break
    return physical
