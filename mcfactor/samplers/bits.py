"""The kernel for binary graphs with one coupling: Gibbs sweeps of 512 chains, a bit each.

Where all edges have one coupling, up to its sign, a site's odds depend only on its own field and
on how many of its neighbours are 1. That holds for ln|f| and for the count of zeros alike.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcfactor.graph.ragged import first_equal_rows, row_of_each, starts_of
from mcfactor.lanes.builds import load
from mcfactor.samplers._blocks import split_into_blocks
from mcfactor.samplers._chains import Chains
from mcfactor.samplers.constraints import hard_factors
from mcfactor.samplers.kernel import Kernel
from mcfactor.samplers.polynomials import Polynomial, measured_terms, polynomial
from mcfactor.samplers.terms import Terms

BIT_CHAINS = 512
MAX_DEGREE = 32
_TERM_BATCH = 8
_ROUNDING = 1e-12  # between couplings that are meant to be equal


@dataclass(frozen=True, eq=False)
class BitKernel(Kernel):
    """The data of _bits.pyx. Couplings and fields have three parts: ln|f|, ln base and zeros."""

    coupling: np.ndarray
    # The sites in the order of a sweep, in runs that share a degree and a field.
    sites: np.ndarray
    run_start: np.ndarray
    run_degrees: np.ndarray
    run_fields: np.ndarray
    # Each site's neighbours in turn, as 2 × variable, plus 1 where the coupling has the other sign.
    neighbours: np.ndarray
    # The measured terms, in classes with equal coefficients, so that each only has to be counted.
    pairs: np.ndarray
    class_start: np.ndarray
    class_coefficients: np.ndarray

    @property
    def row_words(self) -> int:
        return BIT_CHAINS // 64

    def bind(self, state: dict[str, np.ndarray]) -> Chains:
        return load("mcfactor.samplers._bits").BitChains(self, state["states"], state["random"])


def bit_kernel(terms: Terms) -> BitKernel | None:
    """The kernel of a binary pairwise graph; None if couplings differ or terms cost too much."""
    graph, count = terms.graph, terms.graph.variable_count
    target = polynomial(graph, np.array([terms.log_f, terms.log_base, terms.zeros]))
    if (shared := _with_one_coupling(target)) is None:
        return None
    coupling, fields, ends, others = shared
    degrees, ends, others = _padded(ends, others, count)
    constants, pairs, coefficients = measured_terms(terms)
    pairs, class_start, coefficients = _term_classes(pairs, coefficients, count)
    if degrees.max() > MAX_DEGREE or len(coefficients) > 16 + count + len(pairs) // 64:
        return None
    blocks = split_into_blocks(graph, hard_factors(graph).view(np.uint8), trees=False)
    kinds = _equal_rows(np.column_stack([degrees, fields]))
    sites = np.lexsort([kinds, blocks])
    runs = np.flatnonzero(np.diff(kinds[sites], prepend=-1))
    return BitKernel(
        size=BIT_CHAINS,
        blocks=blocks,
        bin_count=terms.bin_count,
        constants=constants,
        sweep_work=2e-8 * count + 1.3e-8 * len(ends) + 1e-7 * len(runs),
        measure_work=8e-7 + 3e-9 * len(pairs) + 2.5e-7 * len(coefficients),
        temper_work=1e-8,
        memory=count * BIT_CHAINS // 8 + 2**15,
        coupling=coupling,
        sites=sites.astype(np.int32),
        run_start=np.append(runs, count),
        run_degrees=degrees[sites[runs]].astype(np.int32),
        run_fields=fields[sites[runs]],
        neighbours=others[np.argsort(np.argsort(sites)[ends], kind="stable")].astype(np.int32),
        pairs=pairs,
        class_start=class_start,
        class_coefficients=coefficients,
    )


def _with_one_coupling(
    target: Polynomial,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray] | None:
    """``(coupling, fields, sites, neighbours)``, with each edge once from either end."""
    coupled = (np.abs(target.couplings) > _ROUNDING).any(axis=1)
    edges, couplings = target.edges[coupled], target.couplings[coupled]
    coupling = couplings[0] if len(edges) else np.zeros(3)
    opposed = (np.abs(couplings - coupling) > _ROUNDING).any(axis=1)
    if (np.abs(couplings[opposed] + coupling) > _ROUNDING).any():
        return None
    # -J·x·x′ = J·x·(1 - x′) - J·x
    opposed_edges = np.bincount(edges[opposed].ravel(), minlength=len(target.fields))
    fields = target.fields - np.outer(opposed_edges, coupling)
    return coupling, fields, edges.ravel(), (2 * edges[:, ::-1] + opposed[:, None]).ravel()


def _padded(
    ends: np.ndarray, others: np.ndarray, no_variable: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Add neighbours that are always 0, up to the degrees 4 and 6, whose loops are unrolled."""
    degrees = np.bincount(ends, minlength=no_variable)
    padded = np.where(degrees == 5, 6, np.maximum(degrees, 4))
    more = np.repeat(np.arange(no_variable), padded - degrees)
    return padded, np.append(ends, more), np.append(others, np.full(len(more), 2 * no_variable))


def _term_classes(
    pairs: np.ndarray, coefficients: np.ndarray, no_variable: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each class is padded to whole batches, with the variable that is always 0."""
    models, classes, sizes = np.unique(
        _equal_rows(coefficients), return_inverse=True, return_counts=True
    )
    tight, padded = starts_of(sizes), starts_of(-(-sizes // _TERM_BATCH) * _TERM_BATCH)
    places = np.arange(len(pairs)) + (padded - tight)[row_of_each(tight)]
    laid_out = np.full((padded[-1], 2), no_variable, np.int32)
    laid_out[places] = pairs[np.argsort(classes, kind="stable")]
    return laid_out, padded, coefficients[models]


def _equal_rows(rows: np.ndarray) -> np.ndarray:
    """For each row of doubles, the first that equals it."""
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    return first_equal_rows(starts, (rows + 0.0).ravel().view(np.uint64))
