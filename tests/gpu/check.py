"""Compile every kernel for an A100 as both layers call it, and hold it to its limits.

`make check-gpu` runs this. It prints the tables of memory and modelled time in docs/jax.md.
"""

import argparse
import dataclasses
import functools
import sys
import warnings
from collections.abc import Callable
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial

import jaxmod
from jaxmod import functional
from jaxmod.engine.batch import contraction
from jaxmod.engine.batch.distinct import Distinct, distinct
from jaxmod.engine.loading.problems import load
from jaxmod.engine.thresholds import Thresholds, using
from jaxmod.graph.buffers import size_bucket
from jaxmod.kernels.models import probabilities
from jaxmod.kernels.worlds import weighted as weighted_worlds
from tests.gpu.compiler import Compiler, jitted_kernels
from tests.gpu.costs import milliseconds

GIB = 2**30
# JAX takes three quarters of a card by default.
CARD, GRADIENT_TEMPORARIES, GRADIENT_KERNELS = 12 * GIB, 6 * GIB, 51
BATCH = 16
# A short sample must still try the other routes, and a hollow graph would always contract.
PLAIN = Thresholds(cheap_sampling=0, contracts="never")
CONTRACTED = Thresholds(cheap_sampling=0, contracts="always")


@dataclasses.dataclass(frozen=True)
class Case:
    name: str
    call: Callable
    """Top-layer calls to make, or a function and the shapes of its arguments."""
    repeatable: bool = False
    """Whether it must give the same bits on every run."""
    gradient: bool = False


def hollow_graph(m, n, directed=False, **law):
    """A graph of any size whose arrays take no memory."""
    graph = jaxmod.ProbabilisticGraph.from_edges([0], [1], 0.5, n, directed=directed, **law)
    rows, first = size_bucket(m), graph._storage.padded_values[0]
    graph._storage = dataclasses.replace(
        graph._storage,
        num_edges=m,
        padded_values=np.broadcast_to(first, (rows, *first.shape)),
        padded_edges=np.broadcast_to(np.int32(0), (rows, 2)),
    )
    return graph


def top_layer(m, n):
    graph, arcs, nodes = hollow_graph(m, n), hollow_graph(m, n, True), np.arange(n, dtype=np.int32)
    few, many = nodes % 100, nodes
    for dtype in ("float32", "float64"):
        both = functools.partial(jaxmod.modularity_value_and_gradient, graph, many, dtype=dtype)
        yield Case(f"value and gradient, {dtype}", both, repeatable=True, gradient=True)
        batch = functools.partial(
            jaxmod.expected_modularity_batch, graph, [many] * BATCH, dtype=dtype
        )
        yield Case(f"batch, {dtype}", batch, repeatable=True)
    yield Case("mean, 100 communities", lambda: jaxmod.expected_modularity(graph, few), True)
    yield Case("deviation, 100 communities", lambda: jaxmod.modularity_std(graph, few), True)
    yield Case("deviation", lambda: jaxmod.modularity_std(graph, many), True)
    yield Case("F1 and deviation", lambda: jaxmod.expected_score(graph, many, objective="f1"), True)
    yield Case("comparison", lambda: jaxmod.compare(graph, many, many, num_samples=64))
    yield Case("distribution", lambda: jaxmod.modularity_distribution(graph, many, num_samples=64))
    yield Case("ranking", lambda: rank(graph, many, num_samples=64))
    yield Case("ranking by worlds", lambda: rank(graph, many, num_samples=64, method="sampled"))
    for name, labels in (
        ("100 communities", few),
        ("1% as many communities as nodes", nodes // 100),
    ):
        yield Case(
            f"contracted ranking, {name}", functools.partial(contracted, graph, labels), True
        )
    yield Case("sampling", lambda: jaxmod.sample_modularity(graph, many, num_samples=64))
    yield Case("robustness", lambda: jaxmod.modularity_robustness(graph, many, epsilon=0.1))
    yield Case(
        "directed value and gradient", lambda: jaxmod.modularity_gradient(arcs, many), True, True
    )
    yield Case("directed deviation", lambda: jaxmod.modularity_std(arcs, many), True)


def weighted(m, n):
    many, shape = np.arange(n, dtype=np.int32), jax.ShapeDtypeStruct
    for name, law in (("counts", {"counts": True}), ("weights", {"weight_std": 0.25})):
        graph = hollow_graph(m, n, **law)
        gradient = functools.partial(jaxmod.modularity_gradient, graph, many)
        yield Case(f"{name}: value and gradient", gradient, True, True)
        yield Case(f"{name}: ranking", functools.partial(rank, graph, many), True)
        by_cells = functools.partial(contracted, graph, many % 100)
        yield Case(f"{name}: contracted ranking", by_cells, True)
        small = hollow_graph(10**5, 1000, **law), many[:1000]
        best = functools.partial(rank, *small, num_samples=64)
        yield Case(f"{name}: probability of being best", best)
        yield Case(f"{name}: worlds on the device", functools.partial(draw, small[0]), True)
        yield Case(f"{name}: community_report", functools.partial(jaxmod.community_report, *small))
        arrays = shape((10**5,), "float32"), shape((10**5, 2), "int32"), shape((1000,), "int32")
        both = jax.value_and_grad(functools.partial(functional.expected_modularity, **law))
        yield Case(f"{name}: functional value and gradient", (both, *arrays), True)


def draw(graph):
    with jax.enable_x64(True):
        problem = load(graph).problem
        worlds = weighted_worlds.drawn(jax.random.key(0), np.uint32(0), problem.p, problem.law, 32)
        weighted_worlds.linear_parts(worlds, np.ones((len(worlds), BATCH)))


def of_draws():
    ends, labels = np.triu_indices(400, 1), np.arange(400) % 7
    weights = np.random.default_rng(0).uniform(-1, 1, (64, len(ends[0])))
    graph = jaxmod.ProbabilisticGraph.from_edges(*ends, weights, draws=True, signed="asymmetric")
    yield Case("signed draws: ranking", functools.partial(rank, graph, labels), True)
    yield Case("draws: gathering", lambda: gather(weights, np.arange(len(ends[0]))), True)


def gather(weights, columns):
    with jax.enable_x64(True):
        weighted_worlds.gathered(weights, columns, len(weights), weights.dtype)


def studies():
    """Kernels that return only ones would spoil a study, so its models run alone."""

    def models():
        p, trust = np.ones(10**6), {"shift": np.float64(0), "slope": np.float64(1)}
        with jax.enable_x64(True):
            probabilities.calibrated(p, p, trust)
            probabilities.combined(np.float64(0), dict.fromkeys(trust, p), trust)
            probabilities.by_source(p, p.astype("i"), trust)
            probabilities.answered(Partial(lambda _: p), p > 0, p, trust)

    yield Case("models of a study", models, True)


def rank(graph, labels, **options):
    """Kernels that return only ones would make all clusterings equal, so keep them apart."""

    def apart(loaded, rows):
        rows = list(rows)
        distinct(loaded, rows[:1])
        return Distinct(rows, np.ones(len(rows), int), np.arange(len(rows)), range(len(rows)))

    with mock.patch("jaxmod.ranking.distinct", apart):
        jaxmod.rank_clusterings(graph, [labels] * BATCH, **options)


def contracted(graph, labels, **options):
    """Kernels that return only ones would find a single cell, so say that they are a fifth."""
    padded = contraction._padded
    with (
        using(CONTRACTED),
        mock.patch.object(
            contraction, "_padded", lambda count, whole, _: padded(count, whole, 0.2)
        ),
    ):
        if not options:
            jaxmod.expected_modularity_batch(graph, [labels] * BATCH)
            with using(
                dataclasses.replace(CONTRACTED, huge_graph=np.inf)
            ):  # Where no bound will do.
                rank(graph, labels)
        rank(graph, labels, **options)


def small_top_layer():
    graph, labels = hollow_graph(10**6, 10**5), np.arange(10**5) % 1000
    for report in (jaxmod.community_report, jaxmod.node_report):
        yield Case(report.__name__, functools.partial(report, graph, labels))
        yield Case(
            f"F1 {report.__name__}", functools.partial(report, graph, labels, objective="f1")
        )
    by_evidence = functools.partial(jaxmod.node_report, graph, labels, objective="evidence")
    yield Case("evidence node_report", by_evidence)
    yield Case(
        "F1 gradient", lambda: jaxmod.sensitivity_report(graph, labels, objective="f1"), True
    )
    for objective in ("modularity", "f1"):
        best = functools.partial(contracted, graph, labels, objective=objective, num_samples=64)
        yield Case(f"probability of being best, {objective}", best)
    yield Case("small ranking", lambda: rank(hollow_graph(5000, 1000), labels[:1000]), True)
    for method, m in (("fpwp", 5000), ("pwp", 30), ("brute-force", 25)):
        both = hollow_graph(m, 20), np.arange(20)
        yield Case(method, functools.partial(jaxmod.expected_modularity, *both, method=method))
    yield Case("worlds", lambda: jaxmod.sample_worlds(hollow_graph(10**5, 20), num_samples=9))
    yield Case(
        "exact law", lambda: jaxmod.community_distributions(hollow_graph(25, 2), [0, 1], only=[1])
    )


def functional_layer(m, n):
    shape = jax.ShapeDtypeStruct
    for dtype in ("float32", "float64"):
        graph, labels = (shape((m,), dtype), shape((m, 2), "int32")), shape((n,), "int32")
        both = jax.value_and_grad(functional.expected_modularity)
        yield Case(f"functional value and gradient, {dtype}", (both, *graph, labels), True, True)
        batch = functional.expected_modularity_batch, *graph, shape((BATCH, n), "int32")
        yield Case(f"functional batch, {dtype}", batch, repeatable=True)
        sample = functools.partial(functional.sample_modularity, num_samples=10_000)
        key = jax.eval_shape(jax.random.key, 0)
        yield Case(f"functional sampling, {dtype}", (sample, key, *graph, labels))


def small_functional_layer():
    p, edges, labels = np.ones(50_000, "f"), np.ones((50_000, 2), "i"), np.ones(20, "i")

    def total(*graph):
        return functional.expected_modularity(*graph, per_community=True).sum()

    soft = jax.value_and_grad(functional.soft_expected_modularity, (0, 2))
    sampled = jax.grad(functools.partial(functional.sample_modularity, num_samples=64), 1)
    yield Case("functional contributions' gradient", (jax.grad(total), p, edges, labels), True)
    yield Case("functional soft loss", (soft, p, edges, jnp.ones((20, 8), "f")))
    yield Case("functional sampled gradient", (sampled, jax.random.key(0), p, edges, labels))
    yield Case(
        "functional deviation", (jax.value_and_grad(functional.modularity_std), p, edges, labels)
    )
    for objective in ("f1", "evidence"):
        score = jax.value_and_grad(
            functools.partial(functional.expected_score, objective=objective)
        )
        yield Case(f"functional {objective}", (score, p, edges, labels))
    dense = jax.value_and_grad(functional.dense_expected_modularity, (0, 1))
    matrices = (jax.ShapeDtypeStruct((2048, width), "float32") for width in (2048, 32))
    yield Case("dense loss", (dense, *matrices), repeatable=True)
    yield Case("functional PMF", (functional.poisson_binomial_pmf, p))


def compiled(compiler, case, seen):
    if callable(case.call):
        with using(PLAIN), compiler.instead_of_running(seen) as programs:
            case.call()
        return programs
    function, *shapes = case.call
    with jax.enable_x64(any(each.dtype == "float64" for each in shapes)):
        return [compiler.compile(jax.jit(lambda *arrays: function(*arrays)), *shapes)]


def modelled(programs):
    each = (f"{one.name} {milliseconds(one.fusions):,.1f}" for one in dict.fromkeys(programs))
    return ", ".join(each).replace("<lambda> ", "")


def costliest(programs, count):
    fusions = [fusion for program in set(programs) for fusion in program.fusions]
    return sorted(fusions, key=lambda fusion: -milliseconds([fusion]))[:count]


def faults(case, programs):
    for program in set(programs):
        where = f"{case.name}, {program.name}"
        if not program.kernels:
            yield f"{where}: no PTX was found"
        if not milliseconds(program.fusions):
            yield f"{where}: no estimate of its time was found"
        if program.total > CARD:
            yield f"{where}: {program.total / GIB:.1f} GiB in all"
        if case.gradient and program.temporaries > GRADIENT_TEMPORARIES:
            yield f"{where}: {program.temporaries / GIB:.1f} GiB of temporaries"
        if case.gradient and program.kernels > GRADIENT_KERNELS:
            yield f"{where}: {program.kernels} kernels"
        if case.repeatable and program.unordered:
            yield f"{where}: {', '.join(sorted(program.unordered))}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=float, default=1e8, help="with a tenth as many nodes")
    parser.add_argument("--fusions", type=int, default=0, help="list so many of the costliest")
    parser.add_argument("only", nargs="*", help="just the cases whose names hold one of these")
    options = parser.parse_args()
    sizes, compiler, seen, found = (
        (int(options.edges), int(options.edges / 10)),
        Compiler(),
        set(),
        [],
    )
    warnings.simplefilter("ignore", jaxmod.InputWarning)

    # The search for atomics must be able to find one.
    plain = jax.jit(lambda x, i: x.at[i].add(x))
    assert compiler.compile(plain, np.ones(999, "f"), np.ones(999, "i")).unordered

    print("The last column is the compiler's model of one run of each program, and is no timing.\n")
    print("| Work | Temporaries, GiB | In all, GiB | Kernels | Modelled, ms |\n" + "|---" * 5 + "|")
    for case in (
        *top_layer(*sizes),
        *weighted(*sizes),
        *of_draws(),
        *studies(),
        *functional_layer(*sizes),
        *small_top_layer(),
        *small_functional_layer(),
    ):
        if options.only and not any(word in case.name for word in options.only):
            continue
        programs = compiled(compiler, case, seen)
        peak = max(programs, key=lambda program: program.total)
        cells = f"{peak.temporaries / GIB:.1f} | {peak.total / GIB:.1f} | {peak.kernels}"
        print(f"| {case.name} | {cells} | {modelled(programs)} |", flush=True)
        for each in costliest(programs, options.fusions):
            print(f"|   {each.runs} × {each.name} | | | | {milliseconds([each]):.2f} |")
        found += faults(case, programs)
    if not options.only:
        found += [
            f"{kernel.__name__} was not compiled"
            for kernel in {k for *_, k in jitted_kernels()} - seen
        ]
    sys.exit("\n".join(found) or 0)


if __name__ == "__main__":
    main()
