"""Where an Aer NoiseModel puts its errors, by the rules of Aer's own simulator.

Aer has no public way to look an error up, so this reads the model's private tables.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QiskitError
from qiskit.circuit import AnnotatedOperation, ControlledGate, Delay, library

from mcfactor.circuits.forms import OneQubit
from mcfactor.circuits.quantum_errors import Channels, Placed
from mcfactor.errors import InputError, import_optional
from mcfactor.formats.paths import printable

# What Aer runs as one instruction, whatever its definition. Only the first kind can go by a label.
_GATES = {
    *library.get_standard_gate_name_mapping().keys() - {"measure", "reset"},
    *("mcp", "mcphase", "mcr", "mcrx", "mcry", "mcrz", "mcswap", "mcsx", "mcx", "mcx_gray"),
    *("mcu", "mcu1", "mcu2", "mcu3", "mcy", "mcz", "unitary"),
}
_BY_NAME_ONLY = {"measure", "reset", "initialize", "diagonal", "multiplexer"}
# The parts along X, Y and Z of V† σ V, by σ, for the rotations V that measure X, Y and Z.
_UNROTATED = np.array(
    [[[0, 0, 1], [0, -1, 0], [1, 0, 0]], [[0, 0, 1], [1, 0, 0], [0, 1, 0]], np.eye(3)]
)


class Noise:
    """The errors of a NoiseModel, by instruction. Qubits are the circuit's own, in its order."""

    def __init__(self, model: Any, qubit_count: int) -> None:
        aer = import_optional("qiskit_aer.noise", "qiskit-aer")
        if not isinstance(model, aer.NoiseModel):
            raise InputError(f"noise must be a Qiskit Aer NoiseModel, not {type(model).__name__}")
        self._model, self._channels = model, Channels()
        self._local, self._default = model._local_quantum_errors, model._default_quantum_errors
        self._noisy = {*self._local, *self._default} - {"measure"}
        self._basis = set(model.basis_gates)
        self._relaxations: dict[tuple[Any, ...], list[Placed]] = {}
        self._has_applied, self._outside_basis = False, ""
        for each in model._custom_noise_passes:
            if type(each) is not aer.RelaxationNoisePass or each._ops != (Delay,):
                raise InputError(
                    "of a noise model's passes only the relaxation of delays is supported: "
                    f"run its {type(each).__name__} on the circuit instead"
                )
        for qubits in (*model._local_readout_errors, *self._local.get("measure", ())):
            if len(qubits) > 1 and max(qubits) < qubit_count:
                raise InputError(
                    f"the joint measurement error of qubits {qubits} is not supported, as Qiskit "
                    "measures one qubit at a time: give each qubit its own"
                )

    @property
    def unmatched_gate(self) -> str:
        """A gate outside the model's basis, if none of the model's gate errors has applied."""
        return self._outside_basis if self._noisy and not self._has_applied else ""

    def applies_inside(self, instruction: Any) -> bool:
        """Whether it is a subcircuit, whose parts get their own errors, and no single instruction.

        Raises InputError where the errors would depend on how it is synthesised.
        """
        name, key = instruction.name, _key(instruction)
        is_named = key in self._noisy and not _has_open_control(instruction)
        if name == "barrier" or instruction.is_control_flow():
            return False
        if name == "initialize":  # Aer turns a label or an integer into gates
            is_single = len(instruction.params) > 1 and not isinstance(instruction.params[0], str)
        elif name == "pauli":  # Aer looks it up by its letters, and not by its name or label
            is_single = self._noisy.isdisjoint([key, name, *instruction.params[:1]])
        else:
            is_single = is_named or name in _GATES or name in _BY_NAME_ONLY or name in self._basis
        if is_single:
            return False
        is_subcircuit = _is_subcircuit(instruction.operation)
        if self._noisy and not is_subcircuit:
            raise InputError(
                f"the noise of {name!r} depends on the gates that it is run as: "
                "transpile the circuit to the noise model's basis_gates first"
            )
        return is_subcircuit

    def after(self, instruction: Any, qubits: Sequence[int]) -> list[Placed]:
        """The errors that follow a single instruction, other than a measurement."""
        if instruction.name == "barrier" or not qubits:
            return []
        errors = self._errors(_key(instruction), qubits)
        self._has_applied |= bool(errors)
        if instruction.is_standard_gate() and instruction.name not in self._basis:
            self._outside_basis = self._outside_basis or instruction.name
        if instruction.name == "delay" and isinstance(instruction.operation, Delay):
            errors += self._relaxation(instruction.operation, qubits[0])
        return errors

    def before_measurement(self, qubit: int) -> list[Placed]:
        return self._errors("measure", [qubit])

    def as_measured(self, operator: OneQubit, qubit: int) -> OneQubit:
        """The operator whose mean is what noisy measurements give for this one.

        It has at most one of X, Y and Z, which a noiseless rotation turns into Z.
        """
        model, errors = self._model, self.before_measurement(qubit)
        readout = model._local_readout_errors.get((qubit,), model._default_readout_error)
        axes = np.flatnonzero(operator[1:])
        if not len(axes) or (readout is None and not errors):
            return operator
        # The mean of the recorded Z, given a true 0 and a true 1.
        zero, one = (1, -1) if readout is None else np.asarray(readout.probabilities) @ [1, -1]
        parts = np.array([zero + one, 0, 0, zero - one]) / 2
        for _, channel in reversed(errors):
            parts = channel.transfer @ parts
        weight = operator[1 + axes[0]]
        x, y, z = (weight * parts[1:] @ _UNROTATED[axes[0]]).tolist()
        return float(operator[0] + weight * parts[0]), x, y, z

    def _errors(self, key: str, qubits: Sequence[int]) -> list[Placed]:
        """An error for these qubits, in this order, replaces the one for all qubits."""
        error = self._local.get(key, {}).get(tuple(qubits), self._default.get(key))
        if error is None:
            return []
        return self._channels.of_error(error, qubits, f"the noise model's error for {key!r}")

    def _relaxation(self, delay: Delay, qubit: int) -> list[Placed]:
        key = qubit, delay.duration, delay.unit
        if key not in self._relaxations:
            name = f"the relaxation of qubit {qubit} in a delay"
            try:
                errors = [each._func(delay, [qubit]) for each in self._model._custom_noise_passes]
            except (QiskitError, IndexError, TypeError) as cause:
                raise InputError(f"{name} cannot be evaluated: {printable(cause)}") from None
            self._relaxations[key] = [
                placed
                for error in errors
                if error is not None
                for placed in self._channels.of_error(error, [qubit], name)
            ]
        return self._relaxations[key]


def _key(instruction: Any) -> str:
    """A gate with a label gets only that label's errors, and not those of its name."""
    name: str = instruction.name
    return name if name in _BY_NAME_ONLY else instruction.label or name


def _has_open_control(instruction: Any) -> bool:
    """Aer runs such a gate between X gates, which have errors of their own."""
    gate = instruction.operation
    return isinstance(gate, ControlledGate) and gate.ctrl_state < 2**gate.num_ctrl_qubits - 1


def _is_subcircuit(operation: Any) -> bool:
    """Whether its definition is the user's own, and no choice of Qiskit's."""
    is_from_library = type(operation).__module__.startswith(library.__name__)
    if is_from_library or isinstance(operation, AnnotatedOperation | ControlledGate):
        return False
    return getattr(operation, "definition", None) is not None
