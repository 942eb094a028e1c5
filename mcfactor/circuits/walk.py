"""Turn a Qiskit circuit into gates, or refuse it by the name of what is not unitary."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QiskitError

from mcfactor.circuits.definitions import (
    IGNORED,
    definition_of,
    given_columns,
    has_approximate_definition,
    is_synthesised,
    modified,
)
from mcfactor.circuits.gates import MAX_GATES, Gate, fused, preparation
from mcfactor.circuits.matrices import matrix_of
from mcfactor.errors import InputError
from mcfactor.formats.paths import printable


class Walk:
    """The gates of a circuit, with its definitions expanded and their global phases added up."""

    def __init__(self, circuit: Any) -> None:
        self.phase = 0.0
        # The names of gates for which Qiskit's approximate synthesis had to be taken.
        self.approximated: list[str] = []
        self._preparations: list[Gate] = []
        self._measured: set[int] = set()
        self._used: set[int] = set()
        try:
            if _size(circuit, {}) > MAX_GATES:
                raise InputError(
                    f"the circuit expands to more than the limit of {MAX_GATES:,} gates"
                )
            gates = fused(self._matrices(circuit, range(circuit.num_qubits)))
        except RecursionError:
            raise InputError("the circuit's gate definitions are nested too deeply") from None
        except InputError:
            raise
        except (ArithmeticError, ValueError, QiskitError) as error:
            raise InputError(f"a gate cannot be evaluated: {printable(error)}") from None
        # A state is prepared only on qubits that no gate has used, so it can go first.
        self.gates = self._preparations + gates

    def _matrices(self, circuit: Any, wires: Any) -> Iterator[tuple[tuple[int, ...], np.ndarray]]:
        self.phase += float(circuit.global_phase)
        wire_of = dict(zip(circuit.qubits, wires, strict=True))
        for instruction in circuit.data:
            name, qubits = instruction.name, [wire_of[qubit] for qubit in instruction.qubits]
            if name == "state_preparation" and self._prepares(instruction.operation, qubits):
                continue
            if (definition := _definition(instruction)) is not None:
                if has_approximate_definition(base := modified(instruction.operation).base):
                    self.approximated.append(base.name)
                yield from self._matrices(definition, qubits)
            elif name == "measure":
                self._measured.update(qubits)
            elif name == "reset":
                for qubit in self._used.intersection(qubits):
                    raise InputError(
                        f"'reset' is not supported after a gate, as on qubit {qubit}, and nor is "
                        "'initialize', which holds a reset"
                    )
            elif name not in IGNORED:
                matrix = matrix_of(instruction)
                self._use(qubits, name)
                if qubits:
                    yield tuple(reversed(qubits)), matrix
                else:
                    self.phase += float(np.angle(matrix.item()))

    def _prepares(self, operation: Any, qubits: list[int]) -> bool:
        """Take a state vector as it is given, if its qubits are still in |0…0⟩."""
        if not is_synthesised(operation) or not self._used.isdisjoint(qubits):
            return False
        self._use(qubits, operation.name)
        self._preparations.append(Gate(tuple(qubits[::-1]), preparation(given_columns(operation))))
        return True

    def _use(self, qubits: list[int], name: str) -> None:
        for qubit in self._measured.intersection(qubits):
            raise InputError(
                f"a mid-circuit measure is not supported: {name!r} acts on qubit {qubit} "
                "after its measurement"
            )
        self._used.update(qubits)


def _definition(instruction: Any) -> Any:
    if instruction.is_standard_gate() and len(instruction.qubits) <= 3:
        return None  # without making a Python object of the gate, which is slow
    return definition_of(instruction.operation)


def _size(circuit: Any, known: dict[Any, int]) -> int:
    """The gates in the expansion, without making it: gates of one name are taken to be alike."""
    total = 0
    for instruction in circuit.data:
        name, power = instruction.name, None
        if name == "annotated":
            base, power, _ = modified(instruction.operation)
            name = base.name
        key = name, power, len(instruction.qubits)
        if key not in known:
            # Qiskit takes long to synthesise a wide state, which is seldom needed.
            inner = None if name == "state_preparation" else _definition(instruction)
            if inner is None and instruction.name == "annotated":
                inner = definition_of(base)  # its matrix is multiplied out from these
            known[key] = 1 if inner is None else max(1, _size(inner, known))
        total += known[key]
    return total
