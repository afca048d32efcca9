"""Parameter studies, and what checking the pairs of each report mends."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import jaxmod
from bench import workloads
from bench.measure import Row, agree, duration, in_fresh_process, race, run_jaxmod

_CHECKS = 50
_LINKAGES = 5


def study() -> Iterator[Row]:
    graph, labels, model = workloads.with_channels(10**6)
    other = np.where(labels < 10, labels // 2, labels)
    prepared = jaxmod.prepare(graph)
    for work, rows, peer in (
        ("one clustering", [labels], "168 means and deviations"),
        ("a gap", [labels, other], "168 of both and of their gap"),
    ):

        def one_by_one(rows: list[NDArray] = rows) -> float:
            for _ in range(168):
                if len(rows) > 1:
                    mean = jaxmod.rank_clusterings(prepared, rows)["gap"].max()
                else:
                    jaxmod.modularity_std(prepared, labels)
                    mean = jaxmod.expected_modularity(prepared, labels)
            return mean

        timed = race(
            lambda rows=rows: jaxmod.parameter_study(graph, rows[0], model, *rows[1:]),
            one_by_one,
            lambda found, mean: agree(abs(found.nominal), mean),
            3,
        )
        yield timed.row(f"study of 8 parameters, {work}, 1e6 planted", peer, at_most=1.5)
    few, many = (in_fresh_process("study", count)["peak"] for count in (21, 84))
    peaks = f"peak {few:.2f} → {many:.2f} GiB"
    yield Row(
        "study, from 21 to 84 values", peaks, "", f"{many / few:.2f}×", "≤ 1.1×", many <= 1.1 * few
    )


def study_command() -> Iterator[Row]:
    files = workloads.real_paths("string/interactions.tsv.gz", "string/clusters.csv")
    with tempfile.TemporaryDirectory() as cache:
        timed = race(
            lambda: run_jaxmod("study", *files, cache=cache),
            lambda: subprocess.check_output([sys.executable, "-c", "import jax"], env=os.environ),
            lambda rows, _: agree(rows[0]["flips_at"], -3.0839, 1e-4),
            5,
        )
    extra = timed.ours - timed.theirs
    times = duration(timed.ours), f"`import jax`: {duration(timed.theirs)}"
    yield Row(
        "`jaxmod study` on STRING, cached", *times, f"{extra:.1f} s more", "≤ 3 s", extra <= 3
    )


def review() -> Iterator[Row]:
    """Check the first pairs of a report, search again from the same clustering, and count."""
    invented = (workloads.linkage(seed) for seed in range(_LINKAGES))
    for name, cases in (
        (f"{_LINKAGES} calibrated linkages", invented),
        ("Splink's table", [workloads.splink()]),
    ):
        wrong, by_gradient, by_stability = np.sum([_mended(*each) for each in cases], axis=0)
        work = f"wrong pairs mended by {_CHECKS} checks, {name}"
        ours = f"sensitivity_report with versus: {by_gradient}"
        yield Row(work, ours, f"stability_report: {by_stability}", f"of {wrong}")


def _mended(graph: jaxmod.ProbabilisticGraph, is_match: NDArray) -> list[int]:
    """The wrong pairs of a search, and how many fewer are left after each list of checks."""

    def wrong(clustering: jaxmod.Clustering) -> int:
        return np.count_nonzero(is_match != np.equal(*clustering.labels[graph.edges].T))

    found = jaxmod.find_communities(graph, objective="f1").communities
    rival = jaxmod.components(graph, 0.5)
    counts = [wrong(found)]
    for report in (
        jaxmod.sensitivity_report(graph, found, versus=rival, objective="f1"),
        jaxmod.stability_report(graph, found, by="edge", objective="f1"),
    ):
        listed: pd.DataFrame = report.head(_CHECKS)
        checked = jaxmod.review(graph, listed.assign(answer=is_match[listed.index]))
        again = jaxmod.find_communities(checked.graph, objective="f1", start=[found])
        counts.append(counts[0] - wrong(again.communities))
    return counts
