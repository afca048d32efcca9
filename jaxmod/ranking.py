"""Choosing among many clusterings."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from jax.sharding import Mesh
from numpy.typing import ArrayLike, NDArray

from jaxmod.clustering import Communities
from jaxmod.engine import streaming, worlds
from jaxmod.engine.draws import checked_draws, each_draw
from jaxmod.engine.labels import Labels, checked_batch
from jaxmod.engine.objectives import DEFAULT_RESOLUTION, load_for
from jaxmod.engine.placement import Device
from jaxmod.engine.problems import Loaded, load
from jaxmod.engine.resolution_limit import note_small_communities
from jaxmod.engine.routes import Score
from jaxmod.engine.settings import own_settings
from jaxmod.errors import check_integer
from jaxmod.graph import GraphLike
from jaxmod.kernels.models.objectives import Name
from jaxmod.law import TIE_TOLERANCE
from jaxmod.progress import progress_bar

if TYPE_CHECKING:
    import pandas

# Means closer than this, times the size of a score's terms, cannot be told apart from round-off.
_EQUAL_MEANS = 1e-13
# The relative error allowed in `gap_std`. On a large graph it spares the sums over cells.
_GAP_TOLERANCE = 5e-7
# A clustering is not sampled if it is proven to win fewer worlds than this, on average, of all.
_HOPELESS_WINS = 0.01
# No gap of fewer deviations can be proven hopeless, so none is tried.
_HOPELESS_GAP = 3


@own_settings
def rank_clusterings(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    *,
    objective: Name = "modularity",
    resolution: float = DEFAULT_RESOLUTION,
    probabilities: ArrayLike | None = None,
    num_samples: int | None = None,
    seed: int = 0,
    device: Device = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> pandas.DataFrame:
    """A table of clusterings, best first, indexed by their names or positions. Its columns are:

    - `rank`: from 1. Equal partitions, which are scored once, and equal means share one;
    - `communities`, `mean`, `std`: the last two of the score, both exact;
    - `gap`, `gap_std`: the mean and deviation of the leader's score less this one's in the same
      world. The two rise and fall together, so judge a gap by `gap_std`, not by `std`.

    Args:
        clusterings: as for `expected_modularity_batch`. The distinct ones are held in memory.
        objective: the score, as in `expected_score`.
        probabilities: D vectors of edge probabilities (D, m), such as posterior draws. A world
            then comes from one of them at random, which is how to bring correlated edges.
        num_samples: adds `probability_best`, each one's share of this many worlds in which it
            scores highest. Ties are split, also among equal partitions, so the column adds up to 1.
        mesh: a `jax.sharding.Mesh` to shard the clusterings and the worlds over.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> runs = {"crossed": [0, 1, 0, 1], "pairs": [0, 0, 1, 1], "again": [7, 7, 2, 2]}
    >>> rank_clusterings(graph, runs).round(3)  # doctest: +NORMALIZE_WHITESPACE
                rank  communities   mean    std  gap  gap_std
    clustering
    pairs          1            2  0.125  0.217  0.0    0.000
    again          1            2  0.125  0.217  0.0    0.000
    crossed        3            2 -0.375  0.217  0.5    0.354
    """
    if num_samples is not None:
        num_samples = check_integer("num_samples", num_samples, 1, worlds.MAX_SAMPLES)
        worlds.seed_key(seed)
    loaded = load_for(graph, objective, resolution, dtype=np.float64, device=device, mesh=mesh)
    draws = checked_draws(loaded, probabilities)
    rows, sizes, which, names = streaming.distinct(loaded, checked_batch(loaded.graph, clusterings))
    count = 1 if draws is None else len(draws)

    with progress_bar(progress, "Ranking", count * max(2 * len(rows) - 1, 0)) as advance:
        score = functools.partial(streaming.means_and_deviations, advance=advance)
        mean, std = _mixture(np.array([score(each, rows) for each in each_draw(loaded, draws)]))
        ranks = _shared_ranks(mean[which], loaded.magnitude)
        leader = int(which[ranks.argmin()]) if rows else 0
        others = [i for i in range(len(rows)) if i != leader]
        gaps = np.zeros((count, len(rows), 2))
        for gap, each in zip(gaps, each_draw(loaded, draws) if len(others) else (), strict=False):
            behind = [rows[i] for i in others]
            gap[others] = score(each, behind, leader=rows[leader], tolerance=_GAP_TOLERANCE)
    note_small_communities(loaded, [rows[i] for i in np.argsort(-mean)])
    gap, gap_std = _mixture(gaps)
    columns = {"rank": ranks, "communities": sizes[which], "mean": mean[which], "std": std[which]}
    columns |= {"gap": np.where(ranks == 1, 0.0, gap[which]), "gap_std": gap_std[which]}

    if num_samples is not None:
        share, copies, wins = -(-num_samples // count), np.bincount(which), np.zeros(len(rows))
        for d, each in enumerate(each_draw(loaded, draws) if rows else ()):
            hopeful = _contenders(each, rows, leader, gaps[d], _HOPELESS_WINS / num_samples)
            sampling = worlds.Sampling(range(d * share, (d + 1) * share), seed, progress)
            wins[hopeful] += _wins(each, [rows[i] for i in hopeful], copies[hopeful], sampling)
        columns["probability_best"] = wins[which] / count
    return _table(columns, names).sort_values("rank", kind="stable")


@own_settings
def resolution_ranges(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    *,
    device: Device = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> pandas.DataFrame:
    """The interval of resolutions on which each clustering has the highest expected modularity.

    E[Q] is the line `intercept + slope · γ`, so `low` and `high` are exact. The table is indexed
    as that of `rank_clusterings` and sorted by `low`. A clustering that is best on no interval has
    NaN for both, and comes last; equal ones get the same interval.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 1.0)
    >>> runs = {"alone": [0, 1, 2, 3], "pairs": [0, 0, 1, 1], "crossed": [0, 1, 0, 1]}
    >>> resolution_ranges(graph, runs).round(3)  # doctest: +NORMALIZE_WHITESPACE
                communities  low  high  intercept  slope
    clustering
    pairs                 2  0.0   4.0        1.0  -0.50
    alone                 4  4.0   inf        0.0  -0.25
    crossed               2  NaN   NaN        0.0  -0.50
    """
    loaded = load(graph, dtype=np.float64, device=device, mesh=mesh)
    rows, sizes, which, names = streaming.distinct(loaded, checked_batch(loaded.graph, clusterings))
    with progress_bar(progress, "Scoring", len(rows)) as advance:
        intercept, at_one = streaming.means([loaded.at_resolution(0), loaded], rows, advance).T
    low, high = _upper_envelope(intercept, at_one - intercept)
    columns = {
        "communities": sizes,
        "low": low,
        "high": high,
        "intercept": intercept,
        "slope": at_one - intercept,
    }
    table = _table({name: column[which] for name, column in columns.items()}, names)
    return table.sort_values("low", kind="stable")


@own_settings
def score_each(
    graph: GraphLike,
    clusterings: Sequence[Communities],
    *,
    objective: Name = "modularity",
    resolution: float = DEFAULT_RESOLUTION,
    mean_of: Callable[[list[Communities]], Any] | None = None,
    progress: bool = False,
) -> dict[str, NDArray]:
    """The columns `rank`, `mean` and `std` in the order given, without the cost of the gaps.

    `mean_of` may find the distinct clusterings' means by another method.
    """
    loaded = load_for(graph, objective, resolution, dtype=np.float64)
    rows, which = list(checked_batch(loaded.graph, clusterings)), np.zeros(1, int)
    if len(rows) > 1:
        rows, _, which, _ = streaming.distinct(loaded, rows)
    with progress_bar(progress, "Scoring", len(rows)) as advance:
        mean, std = streaming.means_and_deviations(loaded, rows, advance).T
    if mean_of is not None:
        mean = np.asarray(mean_of([row.values for row in rows]))
    if len(rows) > 1:
        note_small_communities(loaded, [rows[i] for i in np.argsort(-mean)])
    return {
        "rank": _shared_ranks(mean[which], loaded.magnitude),
        "mean": mean[which],
        "std": std[which],
    }


def _shared_ranks(means: ArrayLike, magnitude: float) -> NDArray:
    """Ranks from 1, as in sport: after two in first place comes the third."""
    order = np.argsort(-np.asarray(means), kind="stable")
    drops = -np.diff(np.asarray(means)[order], prepend=np.inf) > _EQUAL_MEANS * magnitude
    ranks = np.empty(len(order), int)
    ranks[order] = np.maximum.accumulate(np.where(drops, np.arange(len(order)) + 1, 0))
    return ranks


def _mixture(each: NDArray) -> tuple[NDArray, NDArray]:
    """The means and deviations of an even mixture, from those of its parts (D, B, 2)."""
    mean, std = each[..., 0], each[..., 1]
    return mean.mean(0), np.sqrt((std**2).mean(0) + mean.var(0))


def _contenders(
    loaded: Loaded, rows: Sequence[Labels], leader: int, gaps: NDArray, chance: float
) -> list[int]:
    """The clusterings that are not proven to reach the leader with less than this `chance`."""

    def hopeless(i: int) -> bool:
        gap, std = gaps[i, 0], gaps[i, 1] * (1 + _GAP_TOLERANCE)
        if gap <= max(_HOPELESS_GAP * std, _EQUAL_MEANS * loaded.magnitude):
            return False
        return (
            Score(loaded, [rows[leader], rows[i]]).linear_part.chance_of_falling(gap, std**2)
            < chance
        )

    return [i for i in range(len(rows)) if not hopeless(i)]


def _wins(
    loaded: Loaded, rows: Sequence[Labels], copies: NDArray, sampling: worlds.Sampling
) -> NDArray:
    """The share of the worlds won by one of the `copies` of each clustering."""
    if len(rows) == 1:
        return 1 / copies
    total, tolerance = np.zeros(len(rows)), TIE_TOLERANCE * loaded.magnitude
    for values in worlds.batch_modularities(loaded, rows, sampling):
        best = values >= values.max(1, keepdims=True) - tolerance
        total += (best / (best * copies).sum(1, keepdims=True)).sum(0)
    return total / len(sampling.worlds)


def _upper_envelope(intercept: NDArray, slope: NDArray) -> tuple[NDArray, NDArray]:
    """Where on [0, ∞) each line is the highest; NaN if nowhere but at a point."""
    low, high = np.full((2, len(slope)), np.nan)
    start = 0.0
    while len(slope):
        # Of the lines that meet here, the one that falls least stays on top.
        height = intercept + slope * start
        level = height >= height.max() - _EQUAL_MEANS * (1 + start)
        top = np.flatnonzero(level)[slope[level].argmax()]
        flatter = slope > slope[top] + _EQUAL_MEANS
        end = ((intercept[top] - intercept[flatter]) / (slope[flatter] - slope[top])).min(
            initial=np.inf
        )
        same = level & (slope >= slope[top] - _EQUAL_MEANS)
        low[same], high[same] = start, end
        if end == np.inf:
            break
        start = end
    return low, high


def _table(columns: dict[str, NDArray], names: list[Hashable]) -> pandas.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns, pd.Index(names, name="clustering", tupleize_cols=False))
