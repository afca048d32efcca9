"""Real batches, sweeps of Leiden, against one weighted modularity by igraph."""

import dataclasses
import functools
import itertools
import json
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import igraph
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import jaxmod
from bench import batches, workloads
from bench.measure import Row, agree, in_fresh_process, race, run_jaxmod
from bench.processes import growth_row, memory_row
from bench.uncertainty import against_igraph, near_first_order
from jaxmod.engine.thresholds import Thresholds, using

# What `find_communities` of the release 0.2.0 reaches on these graphs, rounded down.
_EARLIER_SCORES = {"neighbours": 0.827378, "heavy-tailed": 0.610764}
_SAMPLED_PAIRS = 40
# The edges, the mean degree, the groups, and the share of edges that are put inside them.
_WEAK_GROUPS = (
    (24_000, 12, 4, 0.52),
    (60_000, 12, 10, 0.6),
    (60_000, 12, 10, 0.45),
    (200_000, 20, 100, 0.3),
    (1_000_000, 20, 10, 0.4),
)


def edge_by_edge(question: Callable[[], Any]) -> Callable[[], Any]:
    """The same call without contraction."""

    def call() -> Any:
        with using(Thresholds(contracts="never")):
            return question()

    return call


def ranking_row(
    work: str, graph: jaxmod.ProbabilisticGraph, runs: NDArray, target: float | None
) -> Row:
    def check(table: pd.DataFrame) -> None:
        near_first_order(graph, *runs[table.index[:2]])(table["gap_std"].iloc[1])

    timed = against_igraph(graph, runs, lambda: jaxmod.rank_clusterings(graph, runs), check, 9)
    return timed.row(work, "igraph", at_most=target, per=len(runs))


def sweeps() -> Iterator[Row]:
    for name in batches.LARGE:
        graph, runs = batches.sweep(name)
        means = functools.partial(jaxmod.expected_modularity_batch, graph, runs)
        check = functools.partial(agree, expected=edge_by_edge(means)())
        timed = against_igraph(graph, runs, means, check, 9)
        yield timed.row(f"each of 96 means, {name}", "igraph", per=len(runs))
        timed = race(means, edge_by_edge(means), agree, 21)
        yield timed.row(f"each of 96 means, {name}", "edge by edge", at_most=1, per=len(runs))

        deviations = functools.partial(jaxmod.modularity_std_batch, graph, runs)
        timed = against_igraph(graph, runs, deviations, near_first_order(graph, runs[0]), 9)
        yield timed.row(f"each of 96 deviations, {name}", "igraph", at_most=0.15, per=len(runs))

        yield ranking_row(f"each row of a ranking of 96, {name}", graph, runs, 0.3)
        nodes = np.arange(graph.num_nodes, dtype=np.int32)
        noise = np.random.default_rng(0).permutation(runs[0])
        work = f"the same with a random and a singleton baseline, {name}"
        yield ranking_row(work, graph, np.vstack([runs, noise, nodes]), 0.5)


def sweep_agreement() -> Iterator[Row]:
    """The time of scikit-learn is extrapolated from a sample of the pairs."""
    from sklearn import metrics

    peers = {"ari": metrics.adjusted_rand_score, "nmi": metrics.normalized_mutual_info_score}
    for name, (measure, peer) in itertools.product(batches.LARGE, peers.items()):
        graph, runs = batches.sweep(name)
        pairs = np.transpose(np.triu_indices(len(runs), 1))
        sample = np.random.default_rng(0).choice(pairs, _SAMPLED_PAIRS, replace=False)
        timed = race(
            functools.partial(jaxmod.agreement, graph, runs, measure),
            lambda peer=peer, runs=runs, sample=sample: [peer(*runs[pair]) for pair in sample],
            lambda table, values, sample=sample: agree(table.to_numpy()[*sample.T], values),
            3,
        )
        timed = dataclasses.replace(timed, theirs=timed.theirs * len(pairs) / len(sample))
        rival = f"scikit-learn, extrapolated from {len(sample)} pairs"
        yield timed.row(f"agreement of 96 by {measure}, {name}", rival, faster=30)


def small_sweep() -> Iterator[Row]:
    graph, runs = batches.sweep("Krogan")
    work = "each row of a ranking of 200, Krogan"
    yield ranking_row(f"{work}, prepared", jaxmod.prepare(graph), runs, 3)
    yield ranking_row(f"{work}, unprepared", graph, runs, None)


def sweep_chances() -> Iterator[Row]:
    for name in batches.LARGE:
        yield from chances(name, *batches.sweep(name))


def chances(
    name: str, graph: jaxmod.ProbabilisticGraph, runs: NDArray, target: float = 50
) -> Iterator[Row]:
    rank = functools.partial(jaxmod.rank_clusterings, graph, runs, num_samples=10_000)
    table = rank()
    timed = against_igraph(graph, runs[:1], rank, lambda found: agree(found, table, 0), 3)
    work = f"ranking of 96 with 10,000 worlds, {name} ({table.attrs['method']})"
    yield timed.row(work, "igraph", at_most=target)

    duel = functools.partial(jaxmod.compare, graph, *runs[table.index[:2]])
    timed = against_igraph(
        graph, runs[:1], duel, lambda found: agree(found.mean_difference, table["gap"].iloc[1])
    )
    yield timed.row(f"compare of the top two, {name} ({duel().method})", "igraph", at_most=60)


def sweep_accuracy() -> Iterator[Row]:
    """Sampling every edge of 10,000 worlds takes minutes."""
    for name in batches.LARGE:
        rank = functools.partial(jaxmod.rank_clusterings, *batches.sweep(name), num_samples=10_000)
        off = (rank() - rank(method="sampled"))["probability_best"].abs().max()
        work, result = f"chances of being best, {name}", f"at most {off:.3f} apart"
        yield Row(work, "", "sampling every edge", result, "≤ 0.02", bool(off <= 0.02))


def sweep_detection() -> Iterator[Row]:
    for name in batches.LARGE:
        graph, runs = batches.sweep(name)
        network, weights = igraph.Graph(graph.num_nodes, graph.edges), graph.probabilities.tolist()
        best = jaxmod.expected_modularity_batch(graph, runs).max()

        def check(found: jaxmod.Detection, _: Any, best: float = best, name: str = name) -> None:
            assert found.score > best, "a run of the sweep scores higher"
            assert found.score >= _EARLIER_SCORES[name], "0.2.0 scored higher"

        leiden = functools.partial(network.community_leiden, "modularity", weights)
        timed = race(functools.partial(jaxmod.find_communities, graph), leiden, check, 3)
        yield timed.row(f"find_communities, {name}", "one Leiden run", at_most=6)


def weak_groups() -> Iterator[Row]:
    """The score of a search on graphs whose planted groups are hard to find."""
    for m, degree, k, inside in _WEAK_GROUPS:
        graph, planted = workloads.synthetic("planted", m, k, inside=inside, degree=degree)
        network, weights = igraph.Graph(graph.num_nodes, graph.edges), graph.probabilities.tolist()
        random.seed(0)
        began = time.perf_counter()
        rival = network.community_leiden("modularity", weights, n_iterations=10).membership
        between = time.perf_counter()
        found = jaxmod.find_communities(graph).score
        times = (time.perf_counter() - between) / (between - began)
        theirs, truth = jaxmod.expected_modularity_batch(graph, [rival, planted])
        yield Row(
            f"find_communities, {m:,} edges, {k} groups that score {truth:.3f}",
            f"{found:.3f}",
            f"ten passes of Leiden: {theirs:.3f}",
            f"{found - theirs:+.3f} in {times:.1f}× its time",
            "≥ -0.003",
            bool(found >= theirs - 0.003),
        )


def sweep_from_files() -> Iterator[Row]:
    """Whole commands, beside a script that computes only the plain modularities."""
    for name in batches.LARGE:
        graph, runs = batches.sweep(name)
        with tempfile.TemporaryDirectory() as folder:
            files = workloads.write_files(Path(folder), graph, runs)[::2]
            for command in ("score", "compare"):
                yield from _beside_script(command, files, name)


def _beside_script(command: str, files: list[Path], name: str) -> Iterator[Row]:
    script = [sys.executable, Path(__file__).with_name("plain_script.py"), *files]

    def check(found: list[dict[str, Any]], plain: bytes) -> None:
        means = sorted(row["expected_modularity"] for row in found)
        agree(means, sorted(json.loads(plain)), 1e-5)

    with tempfile.TemporaryDirectory() as kept:
        for state, cache, is_target in (
            ("first ever", lambda: tempfile.mkdtemp(dir=kept), command == "score"),
            ("cached", lambda: kept, True),
        ):
            timed = race(
                lambda cache=cache: run_jaxmod(command, *files, cache=cache()),
                lambda: subprocess.check_output(script),
                check,
                3,
            )
            work = f"`jaxmod {command}` of 96 runs in CSV files, {name}, {state}"
            yield timed.row(work, "pandas and igraph", at_most=1 if is_target else None)


def sweep_growth() -> Iterator[Row]:
    for name in batches.LARGE:
        batches.sweep(name)
        small, large = (in_fresh_process("ranking", name, copies) for copies in (1, 10))
        yield memory_row(f"ranking of 96, ten copies of {name}", large)
        yield growth_row("from one copy to ten", small, large, 13)
