"""The cavity sum: ``python -m benchmarks.cavity [scaling threads kernels quimb frontier]``.

All times are CPU time on one thread, but for those of "threads".
"""

import cmath
import math
import sys
import time
import tracemalloc
import warnings
from collections import Counter
from functools import partial
from unittest import mock

import numpy as np
import quimb.tensor as qtn
from quimb.tensor.belief_propagation import D1BP
from scipy.linalg import sqrtm
from threadpoolctl import threadpool_limits

import mcfactor as mc
from benchmarks import families
from benchmarks.report import Row, best_seconds, show
from mcfactor.lanes.builds import load

# By name: the coupling's scale, the radius, and two shapes of which one has ten times the sites.
GLASSES = {
    "2-D": (0.25, 14, (32, 40), (128, 100)),
    "3-D": (0.12, 5, (12, 12, 12), (24, 24, 30)),
}
PEER_SECONDS = 10
KERNELS = "transforms.windows._batches", "estimators.exact._kernel"


def glass(shape, scale, periodic=True):
    """Ising with a random complex coupling on each edge and a random complex field at each site."""
    rng = np.random.default_rng(0)
    edges = np.subtract(shape, np.eye(len(shape), dtype=int) * (not periodic))
    couplings = [rng.normal(0, scale, (*each, 2)) @ [1, 0.5j] for each in edges]
    return mc.ising(shape, couplings, rng.normal(0, 0.1, (*shape, 2)) @ [1, 1j], periodic=periodic)


def at_radius(graph, radius, threads=1):
    options = {"cavity": {"radius": radius}}
    return mc.estimate(graph, "cavity", options=options, threads=threads, time_limit=1e4, seed=1)


def cost(graph, radius):
    """Seconds, and the peak bytes in a second run that is traced."""
    seconds = best_seconds(lambda: at_radius(graph, radius), repeats=1)
    tracemalloc.start()
    at_radius(graph, radius)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


def scaling():
    for name, (scale, radius, *shapes) in GLASSES.items():
        small, large = (cost(glass(shape, scale), radius) for shape in shapes)
        for what, unit, one, ten in zip(("time", "memory"), ("s", "MB"), small, large, strict=True):
            title = f"cavity: {what} for ten times the sites, {name} glass, radius {radius}"
            yield Row(title, f"{ten:.3g} {unit}", f"{one:.3g} {unit}", ten / one, 12, at_most=True)


def threads():
    for name, (scale, radius, _, shape) in GLASSES.items():
        graph = glass(shape, scale)
        one, two = (
            best_seconds(partial(at_radius, graph, radius, n), 1, time.perf_counter) for n in (1, 2)
        )
        title = f"cavity: two threads, {name} glass {shape}, radius {radius}"
        yield Row(title, f"{two:.2f} s", f"one thread: {one:.2f} s", one / two, 1.8)


def kernels():
    """A batch runs again without its arithmetic, and the difference is its kernel's time."""
    batches, exact = (load(f"mcfactor.{name}") for name in KERNELS)
    seconds = Counter()

    def timed(name, run, *arguments):
        began = time.process_time()
        result = run(*arguments)
        seconds[name] += time.process_time() - began
        return result

    class Batches:
        def __init__(self, *arguments, original=batches.Batches):
            self._run = original(*arguments).run

        def run(self, *arguments):
            timed("without arithmetic", self._run, *arguments, False)
            timed("kernels", self._run, *arguments)

    class Kernel:
        def __init__(self, *arguments, original=exact.Kernel):
            self.run = partial(timed, "kernels", original(*arguments).run)

    for name, radius in (("2-D", 16), ("2-D", 21), ("3-D", 5), ("3-D", 6)):
        graph = glass((2 * radius + 2,) * int(name[0]), GLASSES[name][0])
        seconds.clear()
        with (
            mock.patch.object(batches, "Batches", Batches),
            mock.patch.object(exact, "Kernel", Kernel),
        ):
            whole = (
                best_seconds(partial(at_radius, graph, radius), 1) - seconds["without arithmetic"]
            )
        kernel = seconds["kernels"] - seconds["without arithmetic"]
        title = f"cavity: share of the time in the kernels, {name} glass, radius {radius}"
        yield Row(title, f"{kernel:.2f} s", f"all: {whole:.2f} s", kernel / whole, 0.7)


def quimb_network(graph):
    """A tensor a variable, with each edge's table split evenly between its ends."""
    legs = [[] for _ in graph.cardinalities]
    for number, (scope, table) in enumerate(graph.factors):
        half = sqrtm(table)
        for variable, matrix in zip(scope, (half, half.T), strict=True):
            legs[variable].append((f"e{number}", matrix))
    tensors = []
    for own in legs:
        names, matrices = zip(*own, strict=True)
        axes = "abcdef"[: len(own)]
        data = np.einsum(",".join(f"s{axis}" for axis in axes) + f"->{axes}", *matrices)
        tensors.append(qtn.Tensor(data, names))
    return qtn.TensorNetwork(tensors)


def quimb_log_z(network, size, combine):
    propagation = D1BP(network)
    propagation.run(tol=1e-13)
    mantissa, exponent = propagation.contract_gloop_expand(
        size, strip_exponent=True, optimize="greedy", combine=combine
    )
    return cmath.log(mantissa) + exponent * math.log(10)


def off(log_z, model):
    ratio = cmath.exp(log_z - model.log_z)
    return min(abs(ratio - 1), abs(ratio + 1) if model.up_to_sign else math.inf)


def quimb():
    """quimb gets the largest clusters that fit the time, and the better way to combine them."""
    rod = glass((4, 4, 12), 0.15, periodic=False)
    rod = mc.FactorGraph(rod.cardinalities, [each for each in rod.factors if len(each[0]) == 2])
    exact = mc.estimate(rod, "exact", bins=False)
    models = {
        "disordered 20×20 square lattice": families.planar("square", 20, 0.25 + 0.15j, 0.05),
        "4×4×12 complex glass": families.Model(
            list(rod.cardinalities), list(rod.factors), complex(exact.log_z, exact.phase)
        ),
    }
    for name, model in models.items():
        graph = model.graph()
        began = time.process_time()
        ours = mc.estimate(graph, "cavity", tolerance=1e-10, threads=1, time_limit=PEER_SECONDS)
        our_seconds, our_error = (
            time.process_time() - began,
            off(complex(ours.log_z, ours.phase), model),
        )
        network, runs = quimb_network(graph), []
        with threadpool_limits(1):
            for combine, sizes in (("prod", range(4, 40, 2)), ("sum", [4])):
                for size in sizes:
                    began = time.process_time()
                    error = off(quimb_log_z(network, size, combine), model)
                    seconds = time.process_time() - began
                    runs.append((error, size, seconds))
                    # The next size takes over twice as long. One that ran over still counts.
                    if 2 * seconds > PEER_SECONDS:
                        break
        error, size, seconds = min(runs)
        yield Row(
            f"cavity: true error in {PEER_SECONDS} s, {name}",
            f"{our_error:.1e} at radius {ours.radius.item():.0f}, {our_seconds:.1f} s",
            f"quimb's loop clusters of {size}: {error:.1e}, {seconds:.1f} s",
            error / max(our_error, 1e-13),
            1000,
        )


def frontier():
    graphs = {
        "complex 8×8×8": mc.grid((8, 8, 8), [[1.5, 1], [1, 1j]]),
        "Lee–Yang 8×8×8": mc.ising((8, 8, 8), 0.1, field=0.3j),
        "complex 8×8×8 glass": glass((8, 8, 8), 0.12, periodic=False),
    }
    for name, graph in graphs.items():
        settings = {"tolerance": 3e-4, "bins": False, "threads": 1, "time_limit": 30, "seed": 1}
        results = [mc.estimate(graph, each, **settings) for each in ("cavity", "frontier")]
        logs = [complex(each.log_z, each.phase) for each in results]
        errors = [each.rel_error.item() for each in results]
        ours, theirs = (
            f"{log:.6f} ± {error:.1e}, {each.status.item()}"
            for log, error, each in zip(logs, errors, results, strict=True)
        )
        apart = abs(cmath.exp(logs[0] - logs[1]) - 1) / math.hypot(*errors)
        yield Row(f"cavity: errors from frontier, {name}", ours, theirs, apart, 4, at_most=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mc.UnreliableWarning)
    topics = {each.__name__: each for each in (scaling, threads, kernels, quimb, frontier)}
    for topic in sys.argv[1:] or topics:
        show(topics[topic]())
