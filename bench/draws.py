"""A graph given by its draws: bootstrapped correlations, beside bctpy and NumPy."""

import functools
from collections.abc import Iterator

import bct
import numpy as np
from numpy.typing import NDArray

import jaxmod
from bench import workloads
from bench.measure import Race, Row, agree, in_fresh_process, race, seconds

_DRAWS, _SAMPLED_DRAWS, _AT_ONCE = 1000, 4, 25


def by_products(stack: NDArray, rows: NDArray) -> NDArray:
    """(draws, rows). Each part of a block of draws takes two products, for all rows at once."""
    n = rows.shape[1]
    together = (rows[:, :, None] == rows[:, None]).reshape(len(rows), -1).T.astype(float)
    members = np.eye(rows.max() + 1)[rows].transpose(1, 0, 2).reshape(n, -1)

    def modularity(part: NDArray) -> tuple[NDArray, NDArray]:
        strengths = part.sum(2)
        total = strengths.sum(1, keepdims=True)
        null = ((strengths @ members) ** 2).reshape(len(part), len(rows), -1).sum(2)
        return part.reshape(len(part), -1) @ together / total - null / total**2, total

    def asymmetric(block: NDArray) -> NDArray:
        positive = np.maximum(block, 0)
        (first, plus), (second, minus) = modularity(positive), modularity(positive - block)
        return first - minus / (plus + minus) * second

    return np.vstack([asymmetric(stack[i : i + _AT_ONCE]) for i in range(0, len(stack), _AT_ONCE)])


def signed_draws() -> Iterator[Row]:
    stack, rows = workloads.correlations(_DRAWS)
    build = functools.partial(
        jaxmod.ProbabilisticGraph.from_adjacency, stack, draws=True, signed="asymmetric"
    )
    rank = functools.partial(jaxmod.rank_clusterings, build(), rows)
    timed = race(
        rank,
        lambda: by_products(stack, rows),
        lambda table, scores: agree(table["mean"].sort_index(), scores.mean(0)),
    )
    work = "ranking of 50 on 1,000 signed draws of 400 nodes"
    yield timed.row(work, "NumPy's products", faster=2)

    def by_bctpy() -> list[list[float]]:
        sample = stack[:_SAMPLED_DRAWS]
        return [[bct.modularity_und_sign(w, row + 1, "sta")[1] for row in rows] for w in sample]

    agree(by_bctpy(), by_products(stack[:_SAMPLED_DRAWS], rows))
    whole = Race(timed.ours, seconds(by_bctpy) * _DRAWS / _SAMPLED_DRAWS, 0)
    yield whole.row(work, f"bctpy, extrapolated from {_SAMPLED_DRAWS} draws", faster=50)
    yield Race(seconds(build), timed.theirs, 0).row("checking those draws once", "NumPy's products")

    def beyond_the_stack(count: int) -> float:
        run = in_fresh_process("signed_draws", count)
        return run["peak"] - run["start"] - stack[:count].nbytes / 2**30

    few, many = beyond_the_stack(_DRAWS // 4), beyond_the_stack(_DRAWS)
    work, result = "extra memory, from 250 draws to 1,000", f"{few:.2f} → {many:.2f} GiB"
    yield Row(work, "", "", result, "≤ 1.2×", many <= 1.2 * few)
