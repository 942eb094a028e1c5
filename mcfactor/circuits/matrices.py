"""The exact matrix of a Qiskit operation, in Qiskit's order: its first qubit is the last digit."""

from typing import Any

import numpy as np
import qiskit
from qiskit.circuit import AnnotatedOperation, library
from qiskit.quantum_info import Operator

from mcfactor.circuits.definitions import (
    IGNORED,
    definition_of,
    given_columns,
    is_synthesised,
    modified,
    with_explicit_controls,
)
from mcfactor.circuits.evolution import exponential
from mcfactor.circuits.gates import MAX_MATRIX_QUBITS
from mcfactor.errors import InputError

_UNITARY_WITHIN = 1e-7


def matrix_of(instruction: Any) -> np.ndarray:
    """The matrix of an instruction that has no definition, checked to be unitary."""
    if instruction.is_control_flow():
        raise InputError(
            f"{instruction.name!r} is not supported: a circuit can have no conditions or loops"
        )
    if instruction.is_standard_gate():
        name, matrix = instruction.name, instruction.matrix
    else:
        name = modified(instruction.operation).base.name
        if len(instruction.qubits) > MAX_MATRIX_QUBITS:
            raise InputError(
                f"{name!r} needs a matrix on more than {MAX_MATRIX_QUBITS} qubits: "
                "decompose it first"
            )
        try:
            matrix = _own_matrix(instruction.operation)
        except qiskit.QiskitError:
            raise InputError(f"{name!r} is not supported: it has no unitary matrix") from None
    if not abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max() < _UNITARY_WITHIN:
        raise InputError(f"the matrix of {name!r} is not unitary")
    return np.asarray(matrix, complex)


def _own_matrix(operation: Any) -> np.ndarray:
    operation = with_explicit_controls(operation)
    if isinstance(operation, AnnotatedOperation):
        base = library.UnitaryGate(_multiplied_out(operation.base_op), check_input=False)
        return Operator(AnnotatedOperation(base, operation.modifiers)).data
    if is_synthesised(operation):
        return _corrected(operation)
    if isinstance(operation, library.PauliEvolutionGate):
        return exponential(operation)
    return Operator(operation).data


def _multiplied_out(operation: Any) -> np.ndarray:
    if (inner := definition_of(operation)) is None:
        return _own_matrix(operation)
    product = Operator(np.exp(1j * float(inner.global_phase)) * np.eye(2**inner.num_qubits))
    for each in inner.data:
        if each.name not in IGNORED:
            matrix, qubits = _multiplied_out(each.operation), map(inner.find_bit, each.qubits)
            places = [qubit.index for qubit in qubits]
            product = product.compose(matrix, places) if places else product * matrix.item()
    return product.data


def _corrected(operation: Any) -> np.ndarray:
    """The given columns, and then those of Qiskit's synthesis, made orthogonal to them."""
    given = given_columns(operation)
    if given.shape[1] == len(given):
        return given
    synthesised, is_inverse = Operator(operation).data, operation.name == "state_preparation_dg"
    rest = (synthesised.conj().T if is_inverse else synthesised)[:, given.shape[1] :]
    matrix = np.hstack([given, rest - given @ (given.conj().T @ rest)])
    return matrix.conj().T if is_inverse else matrix
