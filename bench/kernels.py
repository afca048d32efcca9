"""Warm calls through the public API, in float64, each against its peer."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from fast_poibin import PoiBin
from scipy import stats

import jaxmod
from bench import peers, workloads
from bench.measure import Race, Row, agree, duration, race

OSN = "paper/osn.npy", "paper/osn.communities.txt"
scaling: dict[str, dict[int, Race]] = {kind: {} for kind in workloads.KINDS}
"""What `single` measured, for the plot."""


def size(m: int) -> str:
    return f"1e{len(str(m)) - 1}"


def near_weighted(graph: jaxmod.ProbabilisticGraph, rows: np.ndarray) -> Any:
    """A check that the peer gives weighted modularity, and that ours is within 1/μ of it."""

    def check(ours: Any, theirs: Any) -> None:
        agree(theirs[0], jaxmod.weighted_modularity(graph, rows[0]))
        agree(np.atleast_1d(ours), theirs, 1 / graph.expected_edges)

    return check


def paper() -> Iterator[Row]:
    graph, communities = workloads.real(*OSN)
    printed = functools.partial(peers.algorithm_2, graph, communities.labels)
    for method, target in (("fpwp", 100), ("auto", 1000)):
        ours = functools.partial(jaxmod.expected_modularity, graph, communities, method=method)
        yield race(ours, printed, agree, 5).row(
            f"OSN, method {method}", "Algorithm 2 in NumPy", faster=target
        )


def enumeration() -> Iterator[Row]:
    for m, method in ((25, "brute-force"), (35, "pwp")):
        both = workloads.real(f"paper/sbm{m}.edges.txt", f"paper/sbm{m}.communities.txt")
        ours = functools.partial(jaxmod.expected_modularity, *both, method=method)
        timed = race(ours, functools.partial(jaxmod.expected_modularity, *both), agree, 3)
        target = ("< 60 s", timed.ours < 60) if m == 25 else ("", None)
        yield Row(
            f"{method}, {m} edges",
            duration(timed.ours),
            "",
            "",
            *target,
            f"{timed.compiling:.1f} s",
        )


def single() -> Iterator[Row]:
    for kind in workloads.KINDS:
        for m in (10**4, 10**5, 10**6, 10**7):
            graph, labels = workloads.synthetic(kind, m)
            ours = functools.partial(jaxmod.expected_modularity, graph, labels)
            theirs = peers.igraph_modularity(graph, labels[None])
            timed = scaling[kind][m] = race(ours, theirs, near_weighted(graph, labels[None]), 11)
            if m >= 10**6:
                yield timed.row(
                    f"one clustering, unprepared, {size(m)} {kind}", "igraph", at_most=1
                )


def batch() -> Iterator[Row]:
    for m, kind in itertools.product((10**5, 10**6), workloads.KINDS):
        graph, labels = workloads.synthetic(kind, m)
        rows, work = workloads.variations(labels, 128), f"each of 128 clusterings, {size(m)} {kind}"
        if m < 10**6:  # Such a graph needs this for programs of its own.
            graph, work = jaxmod.prepare(graph), f"{work}, prepared"
        ours = functools.partial(jaxmod.expected_modularity_batch, graph, rows)
        check, rounds = near_weighted(graph, rows), 11 if m < 10**6 else 5
        timed = race(ours, peers.igraph_modularity(graph, rows), check, rounds)
        yield timed.row(work, "igraph", faster=30, per=len(rows))
        timed = race(ours, peers.numba_modularity(graph, rows), check, 11)
        yield timed.row(work, "Numba loop", at_most=1, per=len(rows))


def directed() -> Iterator[Row]:
    for kind in workloads.KINDS:
        (plain, labels), (arcs, _) = (
            workloads.synthetic(kind, 10**6, directed=d) for d in (False, True)
        )
        rows = workloads.variations(labels, 128)
        for work, score, scored, per in (
            ("one clustering", jaxmod.expected_modularity, labels, 1),
            ("each of 128 clusterings", jaxmod.expected_modularity_batch, rows, len(rows)),
        ):
            first = np.atleast_2d(scored)[:1]
            weighted, check = peers.igraph_modularity(arcs, first)(), near_weighted(arcs, first)
            timed = race(
                functools.partial(score, arcs, scored),
                functools.partial(score, plain, scored),
                lambda ours, _, check=check, weighted=weighted: check(
                    np.atleast_1d(ours)[0], weighted
                ),
                21,
            )
            yield timed.row(f"{work}, directed, 1e6 {kind}", "undirected", at_most=1.3, per=per)


def derived() -> Iterator[Row]:
    for kind, k in (("planted", 100), ("random", 10_000)):
        both = workloads.synthetic(kind, 10**6, k)
        mean, work = (
            functools.partial(jaxmod.expected_modularity, *both),
            f"1e6 {kind}, {k:,} communities",
        )
        timed = race(
            functools.partial(jaxmod.modularity_value_and_gradient, *both),
            mean,
            lambda a, b: agree(a[0], b),
            21,
        )
        yield timed.row(f"value and gradient, {work}", "the mean", at_most=3)
        sampled = jaxmod.sample_modularity(*both, num_samples=256).values.std()
        timed = race(
            functools.partial(jaxmod.modularity_std, *both),
            mean,
            lambda a, _, s=sampled: agree(a / s, 1, 0.2),
            21,
        )
        yield timed.row(f"standard deviation, {work}", "the mean", at_most=10)


def sampling() -> Iterator[Row]:
    graph, communities = workloads.real(*OSN)
    exact, count = jaxmod.expected_modularity(graph, communities), 10_000
    error = jaxmod.modularity_std(graph, communities) / count**0.5

    def ours() -> float:
        return jaxmod.sample_modularity(graph, communities, num_samples=count).mean

    def check(*means: float) -> None:
        agree(means, [exact] * 2, 5 * error)

    timed = race(ours, lambda: peers.numpy_sample(graph, communities.labels, count), check, 11)
    yield timed.row("10,000 worlds of OSN", "NumPy", faster=1)
    timed = race(ours, lambda: peers.networkx_sample(graph, communities, count), check, 1)
    yield timed.row("10,000 worlds of OSN", "NetworkX", faster=200)


def pmf() -> Iterator[Row]:
    for m in (10**4, 10**5, 10**6):
        p = np.random.default_rng(0).random(m)
        ours = functools.partial(jaxmod.functional.poisson_binomial_pmf, p)
        work, check = (
            f"Poisson-binomial PMF, {size(m)} trials",
            functools.partial(agree, tolerance=1e-13),
        )
        with jax.enable_x64(True):
            rows = [
                race(ours, lambda p=p: PoiBin(p).pmf, check).row(work, "fast-poibin", faster=1.5)
            ]
            if m == 10**4 and hasattr(
                stats, "poisson_binom"
            ):  # It is quadratic in time and memory.
                counts = np.arange(m // 2 - 10, m // 2 + 10)
                timed = race(
                    ours,
                    lambda p=p, c=counts: stats.poisson_binom.pmf(c, p),
                    lambda a, b, c=counts: agree(a[c], b),
                    1,
                )
                rows.append(timed.row(work, "SciPy, 20 entries only"))
        yield from rows
