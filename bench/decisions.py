"""The stability report, and how well the scores recover known groups."""

import dataclasses
import functools
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import igraph
import jax
import numpy as np
from numpy.typing import NDArray

import jaxmod
from bench import batches, workloads
from bench.measure import Race, Row, seconds
from jaxmod.engine.batch.fitting import mean_scores
from jaxmod.engine.loading.labels import checked_labels
from jaxmod.engine.loading.objectives import load_for
from jaxmod.io.clusterings import as_groups

_LINKAGE = "linkage/pairs.csv.gz", "linkage/truth.csv"
_OBJECTIVES = "modularity", "f1", "evidence"
_THRESHOLDS = 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 0.95, 0.99


def stability() -> Iterator[Row]:
    records, is_match = workloads.splink()
    proteins = workloads.real(*batches.KROGAN)[0]
    for name, graph, objective in (
        ("Krogan", proteins, "modularity"),
        ("Krogan", proteins, "f1"),
        ("linkage", records, "f1"),
    ):
        found = jaxmod.find_communities(graph, objective=objective).communities
        timed = _beside_leiden(graph, found, objective)
        yield timed.row(f"stability_report, {name}, {objective}", "its Leiden runs", at_most=1.3)

    for name, clustering in (
        ("Splink's clusters at 0.5", jaxmod.components(records, 0.5)),
        ("Splink's clusters at 0.9", jaxmod.components(records, 0.9)),
        ("find_communities", found),
    ):
        is_wrong = is_match != np.equal(*clustering.labels[records.edges].T)
        ours, theirs = (
            int(is_wrong[report(records, clustering, by="edge", objective="f1").index[:50]].sum())
            for report in (jaxmod.stability_report, jaxmod.sensitivity_report)
        )
        work, total = f"wrong pairs in the top 50, linkage, {name}", f"of {is_wrong.sum()} in all"
        yield Row(work, str(ours), f"sensitivity_report: {theirs}", total, "≥ 25", ours >= 25)


def truths() -> Iterator[Row]:
    """Each result is a `reference_f1`."""
    pairs, entities = workloads.real_paths(*_LINKAGE)
    records, (proteins, mcl) = jaxmod.read_graph(pairs), workloads.real(*batches.KROGAN)
    complexes = workloads.DATA / "krogan/TAP_ground.txt"

    def row(work: str, graph: Any, runs: Any, reference: Path, objective: Any) -> Row:
        table = jaxmod.rank_clusterings(graph, runs, objective=objective, reference=reference)
        best = f"the best of them: {table['reference_f1'].max():.2f}" if len(runs) > 1 else ""
        return Row(work, f"{table['reference_f1'].iloc[0]:.2f}", best)

    splink = [jaxmod.components(records, each) for each in _THRESHOLDS]
    for objective in _OBJECTIVES:
        yield row(f"Splink's clusters, chosen by {objective}", records, splink, entities, objective)
        for name, graph, known in (("linkage", records, entities), ("Krogan", proteins, complexes)):
            found = jaxmod.find_communities(graph, objective=objective).communities
            yield row(f"find_communities by {objective}, {name}", graph, [found], known, objective)
    yield row("Krogan's own MCL clusters", proteins, [mcl], complexes, "f1")
    for name, graph, truth, runs in workloads.truths():
        yield from _on_a_truth(name, graph, truth, runs)


def _on_a_truth(name: str, graph: Any, truth: NDArray, runs: NDArray) -> Iterator[Row]:
    """What each objective picks from the sweep, and what it finds alone."""
    known, rows = as_groups(graph, truth), [checked_labels(graph, row) for row in runs]
    each_f1 = known.agreement(runs)["reference_f1"]
    for objective in ("modularity", "evidence") if graph.counts else _OBJECTIVES:
        with jax.enable_x64(True):
            means = mean_scores(load_for(graph, objective, None), rows)
        found = jaxmod.find_communities(graph, objective=objective)
        picked = each_f1[means.argmax()]
        (alone,) = known.agreement([found.communities.labels])["reference_f1"]
        row = Row(
            f"{name}, by {objective}",
            f"picks {picked:.2f}, finds {alone:.2f}",
            f"the best of them: {max(each_f1):.2f}",
        )
        if objective == "evidence":
            lead = found.score - means.max()
            row = dataclasses.replace(
                row, result=f"{lead:+.3f} bits", target="≥ -0.01", met=lead >= -0.01
            )
        yield row


def _beside_leiden(
    graph: jaxmod.ProbabilisticGraph, found: jaxmod.Clustering, objective: str
) -> Race:
    """Both times are from one call, the median of five by their ratio."""
    leiden, spent = igraph.Graph.community_leiden, []

    @functools.wraps(leiden)
    def timed_leiden(*args: object, **options: object) -> object:
        began = time.perf_counter()
        result = leiden(*args, **options)
        spent.append(time.perf_counter() - began)
        return result

    report = functools.partial(jaxmod.stability_report, graph, found, objective=objective)
    first, races = seconds(report), []
    with mock.patch.object(igraph.Graph, "community_leiden", timed_leiden):
        for _ in range(5):
            spent.clear()
            whole = seconds(report)
            races.append(Race(whole, sum(spent), max(0, first - whole)))
    return sorted(races, key=lambda race: race.ours / race.theirs)[2]
