"""Whole processes: peak memory, reading files, and the command line."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import jaxmod
from bench import workloads
from bench.measure import Row, agree, duration, in_fresh_process, race


def memory_row(work: str, run: dict[str, float], limit: float | None = None) -> Row:
    peak, first = f"peak {run['peak']:.2f} GiB", f"{max(run['first'] - run['warm'], 0):.1f} s"
    target = ("", None) if limit is None else (f"< {limit} GiB", run["peak"] < limit)
    return Row(work, duration(run["warm"]), "", peak, *target, first)


def growth_row(
    work: str, small: dict[str, float], large: dict[str, float], limit: float | None = None
) -> Row:
    """Ten times the input. Memory is counted above that of the process with its libraries."""
    memory = (large["peak"] - large["start"]) / (small["peak"] - small["start"])
    result = f"{large['warm'] / small['warm']:.1f}× the time, {memory:.1f}× the memory"
    times = f"{duration(small['warm'])} → {duration(large['warm'])}"
    if limit is None:
        return Row(work, times, "", result, "about 10×")
    return Row(work, times, "", result, f"≤ {limit}×", large["warm"] <= limit * small["warm"])


def memory() -> Iterator[Row]:
    small, large = (in_fresh_process("value_and_gradient", m, 10**5) for m in (10**7, 10**8))
    yield memory_row("value and gradient, 1e7 random, 100,000 communities", small, 3)
    yield memory_row("value and gradient, 1e8 random, 100,000 communities", large, 12)
    yield growth_row("from 1e7 to 1e8 edges", small, large)


def fpwp_memory() -> Iterator[Row]:
    workloads.real_paths("krogan/TAP_core.txt", "krogan/TAP_clusters.txt")
    run = in_fresh_process("fpwp_value_and_gradient")
    yield memory_row("FPWP value and gradient, Krogan, 699 communities", run, 2)


def reading() -> Iterator[Row]:
    def check(graph: jaxmod.ProbabilisticGraph, frame: pd.DataFrame) -> None:
        agree(graph.expected_edges, frame["combined_score"].sum() / 2000, 1e-6)

    with tempfile.TemporaryDirectory() as folder:
        small, large = Path(folder, "small.txt"), Path(folder, "large.txt")
        workloads.write_string_file(small, 500_000)
        workloads.write_string_file(large, 5_000_000)
        timed = race(
            lambda: jaxmod.read_graph(large), lambda: pd.read_csv(large, sep=" "), check, 3
        )
        yield timed.row("read 5e6 rows of STRING", "pandas.read_csv", at_most=3)
        yield growth_row(
            "from 5e5 to 5e6 rows", *(in_fresh_process("read", f) for f in (small, large))
        )
    yield from wide_table()


def wide_table(width: int = 2000, rows: int = 20) -> Iterator[Row]:
    """Linear cost gives 10 times that of a tenth of the columns, and quadratic cost 100."""
    graph = jaxmod.ProbabilisticGraph.from_edges(range(rows - 1), range(1, rows), 0.5)
    labels = np.random.default_rng(0).integers(0, 4, (width, rows))

    def check(*results: dict[str, jaxmod.Clustering]) -> None:
        for found, count in zip(results, (width, width // 10), strict=True):
            agree([list(each.to_dict().values()) for each in found.values()], labels[:count], 0)

    with tempfile.TemporaryDirectory() as folder:
        wide, narrow = Path(folder, "wide.csv"), Path(folder, "narrow.csv")
        frame = pd.DataFrame(labels.T).add_prefix("run")
        frame.to_csv(wide, index_label="node")
        frame.iloc[:, : width // 10].to_csv(narrow, index_label="node")
        timed = race(
            lambda: jaxmod.read_clusterings(wide, graph),
            lambda: jaxmod.read_clusterings(narrow, graph),
            check,
            3,
        )
    yield timed.row(f"read {width:,} columns of {rows} labels", "a tenth of them", at_most=12)


def command_line() -> Iterator[Row]:
    files = workloads.real_paths("paper/ppi.npy", "paper/ppi.communities.txt")
    expected = jaxmod.expected_modularity(*workloads.real(*map(str, files)))

    def python(*words: object, **environment: str) -> bytes:
        return subprocess.check_output(
            [sys.executable, *map(str, words)], env=os.environ | environment, stderr=subprocess.PIPE
        )

    with tempfile.TemporaryDirectory() as kept:
        for state, cache in (
            ("cached", lambda: kept),
            ("first ever", lambda: tempfile.mkdtemp(dir=kept)),
        ):
            timed = race(
                lambda cache=cache: python(
                    "-m", "jaxmod", "score", *files, "--json", XDG_CACHE_HOME=cache()
                ),
                lambda: python("-c", "import jax"),
                lambda out, _: agree(json.loads(out)[0]["expected_modularity"], expected),
                5,
            )
            yield timed.row(f"`jaxmod score` on PPI, {state}", "`import jax`", at_most=4)
