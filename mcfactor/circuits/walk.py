"""Turn a Qiskit circuit into gates and channels, or refuse it by the name of what is neither."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from qiskit import QiskitError

from mcfactor.circuits.channels import DEPHASING, RESET, Channel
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
from mcfactor.circuits.noise import Noise
from mcfactor.circuits.quantum_errors import Channels, Placed, is_channel
from mcfactor.errors import InputError
from mcfactor.formats.paths import printable

_Operation = tuple[tuple[int, ...], np.ndarray | Channel]


class Walk:
    """The gates of a circuit, with its definitions expanded and their global phases added up."""

    def __init__(self, circuit: Any, takes_channels: bool, noise: Noise | None) -> None:
        self._takes_channels, self._channels = takes_channels, Channels()
        self.phase = 0.0
        # The names of gates for which Qiskit's approximate synthesis had to be taken.
        self.approximated: list[str] = []
        self._preparations: list[Gate] = []
        # A measurement's channels wait here until something follows it. A final one is left out.
        self._measured: dict[int, list[Placed]] = {}
        self._used: set[int] = set()
        try:
            if _size(circuit, {}) > MAX_GATES:
                raise InputError(
                    f"the circuit expands to more than the limit of {MAX_GATES:,} gates"
                )
            gates = fused(self._operations(circuit, range(circuit.num_qubits), noise))
        except RecursionError:
            raise InputError("the circuit's gate definitions are nested too deeply") from None
        except InputError:
            raise
        except (ArithmeticError, ValueError, QiskitError) as error:
            raise InputError(f"a gate cannot be evaluated: {printable(error)}") from None
        # A state is prepared only on qubits that no gate has used, so it can go first.
        self.gates = self._preparations + gates

    def _operations(self, circuit: Any, wires: Any, noise: Noise | None) -> Iterator[_Operation]:
        self.phase += float(circuit.global_phase)
        wire_of = dict(zip(circuit.qubits, wires, strict=True))
        for instruction in circuit.data:
            qubits = [wire_of[qubit] for qubit in instruction.qubits]
            if is_channel(instruction):
                self._need_channels(f"the noise channel {instruction.name!r} is not supported")
                yield from self._use(qubits, instruction.name)
                yield from self._channels.of_instruction(instruction.operation, qubits)
            elif instruction.name == "roerror" and not qubits:
                raise InputError(
                    "a readout error is not supported inside a circuit: give it in a noise model"
                )
            elif instruction.name == "measure" and _definition(instruction) is None:
                yield from self._measure(qubits[0], noise)
            elif noise is None or noise.applies_inside(instruction):
                yield from self._ideal(instruction, qubits, noise)
            else:
                yield from self._ideal(instruction, qubits, None)
                errors = noise.after(instruction, qubits)
                if instruction.name == "delay" and qubits[0] in self._measured:
                    self._measured[qubits[0]] += errors
                elif errors:
                    yield from self._use(qubits, instruction.name)
                    yield from errors

    def _ideal(
        self, instruction: Any, qubits: list[int], inner_noise: Noise | None
    ) -> Iterator[_Operation]:
        """An instruction without its own errors."""
        name = instruction.name
        if name == "state_preparation" and self._prepares(instruction.operation, qubits):
            return
        if (definition := _definition(instruction)) is not None:
            if has_approximate_definition(base := modified(instruction.operation).base):
                self.approximated.append(base.name)
            yield from self._operations(definition, qubits, inner_noise)
        elif name == "reset":
            for qubit in self._used.intersection(qubits):
                self._need_channels(
                    f"'reset' is not supported after a gate, as on qubit {qubit}, and nor is "
                    "'initialize', which holds a reset"
                )
                yield from self._use([qubit], name)
                yield (qubit,), RESET
            if self._takes_channels:
                self._measured.pop(qubits[0], None)  # the reset undoes whatever waits
        elif name not in IGNORED:
            matrix = matrix_of(instruction)
            yield from self._use(qubits, name)
            if qubits:
                yield tuple(reversed(qubits)), matrix
            else:
                self.phase += float(np.angle(matrix.item()))

    def _measure(self, qubit: int, noise: Noise | None) -> Iterator[Placed]:
        if len(self._measured.get(qubit, ())) > 1:  # without errors, a second one changes nothing
            yield from self._use([qubit], "measure")
        errors = noise.before_measurement(qubit) if noise else []
        self._measured[qubit] = [*errors, ((qubit,), DEPHASING)]

    def _prepares(self, operation: Any, qubits: list[int]) -> bool:
        """Take a state vector as it is given, if its qubits are still in |0…0⟩."""
        if not is_synthesised(operation) or not self._used.isdisjoint(qubits):
            return False
        if not self._measured.keys().isdisjoint(qubits):
            return False
        self._used.update(qubits)
        self._preparations.append(Gate(tuple(qubits[::-1]), preparation(given_columns(operation))))
        return True

    def _use(self, qubits: list[int], name: str) -> list[Placed]:
        """Mark qubits as used, and return the channels of measurements that are thus not final."""
        channels = []
        for qubit in qubits:
            if qubit in self._measured:
                self._need_channels(
                    f"a mid-circuit measure is not supported: {name!r} acts on qubit {qubit} "
                    "after its measurement"
                )
                channels += self._measured.pop(qubit)
        self._used.update(qubits)
        return channels

    def _need_channels(self, refusal: str) -> None:
        if not self._takes_channels:
            raise InputError(
                f"{refusal}. Only a unitary circuit has amplitudes: use probability or expectation"
            )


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
            is_whole = name == "state_preparation" or is_channel(instruction)
            inner = None if is_whole else _definition(instruction)
            if inner is None and instruction.name == "annotated":
                inner = definition_of(base)  # its matrix is multiplied out from these
            known[key] = 1 if inner is None else max(1, _size(inner, known))
        total += known[key]
    return total
