"""Qiskit's PauliEvolutionGate as its exact exponential: a matrix, or a product of rotations."""

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from scipy import linalg, sparse

SparseTerm = tuple[str, list[int], complex]  # letters, their qubits, and a coefficient

# Each Pauli, and then the projectors on its eigenvalues +1 and -1.
_BASES = ("X+-", "Yrl", "Z01")


def exponential(gate: Any) -> np.ndarray:
    operator = SparseObservable.from_sparse_list(_terms(gate), gate.num_qubits)
    hamiltonian = SparsePauliOp.from_sparse_observable(operator).to_matrix()
    return linalg.expm(-1j * float(gate.time) * hamiltonian)


def commuting_product(gate: Any, power: int, control_bits: str) -> QuantumCircuit | None:
    """The gate to a power, after a qubit for each control; None if its terms do not commute."""
    terms = _terms(gate)
    if not _all_commute(terms, gate.num_qubits):
        return None
    # A control is a projector in every term.
    shift = len(control_bits)
    controlled = [
        (control_bits + letters, [*range(shift), *(shift + q for q in qubits)], coefficient)
        for letters, qubits, coefficient in terms
    ]
    if not controlled:
        return QuantumCircuit(shift + gate.num_qubits)
    operator = SparseObservable.from_sparse_list(controlled, shift + gate.num_qubits)
    # The default synthesis is one Trotter step, which is exact here. The gate's own need not be.
    return PauliEvolutionGate(operator, power * float(gate.time)).definition


def _terms(gate: Any) -> list[SparseTerm]:
    """The terms that are not 0. A list of operators stands for their sum."""
    parts = gate.operator if isinstance(gate.operator, list) else [gate.operator]
    return [term for part in parts for term in part.to_sparse_list() if term[2]]


def _all_commute(terms: list[SparseTerm], qubit_count: int) -> bool:
    """Whether each pair of terms commutes, by a test that never says so wrongly.

    A pair does if its product is 0, or if its bases differ only at Paulis, at an even number.
    """
    letters = np.array([letter for term in terms for letter in term[0]], str)
    rows = np.repeat(np.arange(len(terms)), [len(term[1]) for term in terms])
    columns = np.array([qubit for term in terms for qubit in term[1]], int)

    def places(wanted: str) -> sparse.csr_array:
        at = np.isin(letters, list(wanted))
        entries = np.ones(at.sum(), int), (rows[at], columns[at])
        return sparse.csr_array(entries, shape=(len(terms), qubit_count))

    def total(pairs: list[tuple[str, str]]) -> sparse.csr_array:
        """For each pair of terms, the qubits at which they have one of these pairs of letters."""
        return sum(places(first) @ places(second).T for first, second in pairs)

    unlike = [(first, second) for first in _BASES for second in _BASES if first != second]
    odd = total([(first[0], second[0]) for first, second in unlike])
    odd.data %= 2
    failing = (odd + total([(first[1:], second) for first, second in unlike])).astype(bool)
    if not failing.sum():
        return True
    orthogonal = total([(basis[1], basis[2]) for basis in _BASES])
    return not (failing > (orthogonal + orthogonal.T).astype(bool)).sum()
