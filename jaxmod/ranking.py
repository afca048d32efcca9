"""Choosing among many clusterings."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from jax.sharding import Mesh
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jaxmod.clustering import Communities
from jaxmod.engine import objectives, routes, streaming, worlds
from jaxmod.engine.batches import DEVIATION, GAP, MEAN, Batch, repays_own_shapes
from jaxmod.engine.best import GAP_TOLERANCE, Contest, wins
from jaxmod.engine.contraction import Work
from jaxmod.engine.doubtful_evidence import note_doubtful_evidence
from jaxmod.engine.fitting import fitted, note_better_evidence
from jaxmod.engine.labels import checked_batch
from jaxmod.engine.objectives import as_report, checked_draws, each_draw, load_for, pair_counts
from jaxmod.engine.observed import estimates, note_few_events
from jaxmod.engine.placement import Device, own_settings, question
from jaxmod.engine.problems import Loaded
from jaxmod.errors import InputError, check_choice, check_integer, show, warn
from jaxmod.graph import GraphLike, as_graph, storage
from jaxmod.graph.draws import as_rows
from jaxmod.graph.edge_kinds import DRAWS
from jaxmod.graph.probabilistic import of_draws
from jaxmod.io.clusterings import Reference, as_groups
from jaxmod.kernels.choices import Name
from jaxmod.kernels.models.objectives import SCORES
from jaxmod.kernels.spread.streamed import EXACT
from jaxmod.law import EQUAL_MEANS, sampling_error
from jaxmod.progress import progress_bar

if TYPE_CHECKING:
    import pandas


@question
def rank_clusterings(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    probabilities: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    reference: Reference | None = None,
    num_samples: int | None = None,
    method: Literal["auto", "sampled"] = "auto",
    seed: int = 0,
    device: Device = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> pandas.DataFrame:
    """Rank clusterings by their expected score, with each one's gap to the leader.

    Modularity favours the runs that were made at its own resolution. So rank a sweep over
    resolutions by `objective="evidence"`. A warning says if that would clearly pick another run.

    Equal partitions are scored once. The distinct ones are held in memory.

    Args:
        probabilities: D vectors of probabilities, of shape (D, m), such as posterior draws. A world
            then comes from one of them at random. This is the way to bring in correlated edges.
        weights: D vectors of edge weights, of shape (D, m). The graph then gives only the edges,
            and is taken for one of these draws. For this and `probabilities`, a table whose labels
            name the edges, such as `("a", "b")` or `"a-b"`, is matched by those.
        reference: Known groups of nodes, in any form of a clustering or as the path of a file. They
            may overlap, and may leave nodes out.
        num_samples: If given, so many worlds decide the column `probability_best`.
        method: How those worlds are drawn. `"sampled"` draws every edge. `"auto"` does that on a
            small graph. On a large one it draws only the edges on which close rivals disagree, and
            lets the rest be normal. Where they often tie, it draws the totals between groups.

    Returns:
        A table with the best clustering first, indexed by their names or positions.

        - `rank` counts from 1, and equal means share one.
        - `communities` is the number of communities.
        - `mean` and `std` are those of the score, and are exact.
        - `gap` and `gap_std` are the mean and the deviation of the leader's score less this one's,
          in the same world. Judge a gap by `gap_std`, and not by `std`.
        - `probability_best` is the share of worlds in which the clustering scores highest. Ties are
          split, also among equal partitions, so the column adds up to 1. The table's
          `attrs["method"]` says how it was found, and `attrs["error_bound"]` says how far a share
          can be off, with 95% confidence. `attrs["error_basis"]` says whether that bound is
          `"proven"`, is in part `"estimated"`, or rests on far rivals being `"presumed"` to never
          win. A graph of draws always has this column. It is exact over them, and
          `attrs["num_samples"]` is their number.
        - `observed` and `estimate` are there for counts. Report `estimate` ± `std`: it is an
          unbiased estimate of the modularity of the rates behind the counts, or NaN with fewer than
          two events. `observed` is the modularity of the counts, as igraph gives it. It tends to be
          too low by up to 1/M for M events, and `mean` by twice as much.
        - `resolution` is there for evidence. It is the resolution of modularity that the clustering
          implies, or NaN if it has no more edges inside than chance would.
        - `reference_precision`, `reference_recall` and `reference_f1` compare the pairs that share
          a community with those that share a known group. Only the graph's nodes that the reference
          covers count.

    Examples:
        >>> runs = {"crossed": [0, 1, 0, 1], "pairs": [0, 0, 1, 1], "again": [7, 7, 2, 2]}
        >>> jaxmod.rank_clusterings(graph, runs).round(3)  # doctest: +NORMALIZE_WHITESPACE
                    rank  communities   mean    std  gap  gap_std
        clustering
        pairs          1            2  0.125  0.217  0.0    0.000
        again          1            2  0.125  0.217  0.0    0.000
        crossed        3            2 -0.375  0.217  0.5    0.354
    """
    check_choice("method", method, ("auto", "sampled"))
    if num_samples is not None:
        num_samples = check_integer("num_samples", num_samples, 1, worlds.MAX_SAMPLES)
        worlds.checked_seed(seed)
    if weights is not None:
        if (
            probabilities is not None
            or not objectives.checked_score(objective, resolution)[0].is_modularity
        ):
            other = "probabilities" if probabilities is not None else "objective"
            raise InputError(f"Draws are scored by weighted modularity; leave out {other}.")
        edges = storage(as_graph(graph)).edge_list
        edges = edges if edges.kind.are_worlds else edges._replace(kind=DRAWS)
        graph = of_draws(edges, as_rows(weights, edges, "weights"), "Row {} of weights".format)
    reused = repays_own_shapes(clusterings, GAP, probabilities)
    loaded = load_for(
        graph, objective, resolution, reused=reused, dtype=np.float64, device=device, mesh=mesh
    )
    if loaded.kind.are_worlds and num_samples is not None:
        warn("Each draw of the weights is one world, and all are used; leave out num_samples.")
    draws = checked_draws(loaded, probabilities)
    known = None if reference is None else as_groups(loaded.graph, reference)
    found = streaming.distinct(loaded, checked_batch(loaded.graph, clusterings))
    which = found.which
    last = {} if known is None else known.agreement([row.values for row in found.rows])
    if loaded.kind.are_worlds:
        table = _in_given_worlds(loaded, found, progress)
    else:
        standings = _standings(loaded, draws, found, progress)
        table, last = _table(standings.columns(found), found.names), last | standings.further
    if num_samples is not None and not loaded.kind.are_worlds:
        contest = Contest(standings.batch, np.bincount(which), num_samples, method == "sampled")
        chances = contest.over_draws(each_draw(loaded, draws), standings.gaps, seed, progress)
        note_few_events(loaded, standings.batch, standings.gaps[0])
        table["probability_best"] = chances.shares[which]
        table.attrs = {
            "method": chances.route,
            "error_bound": chances.error_bound(num_samples),
            "error_basis": chances.basis,
        }
    for name, column in last.items():
        table[name] = column[which]
    return as_report(loaded, table, "rank")


def _in_given_worlds(loaded: Loaded, found: streaming.Distinct, progress: bool) -> pandas.DataFrame:
    which, scores = found.which, worlds.given_modularities(loaded, found.rows, progress)
    mean, count = scores.mean(0), len(scores)
    ranks = _shared_ranks(mean[which], loaded.magnitude)
    gaps = scores[:, np.argsort(-mean)[:1]] - scores
    columns = _columns(found, ranks, (mean, scores.std(0)), (gaps.mean(0), gaps.std(0)))
    shares = wins(scores, np.bincount(which), EQUAL_MEANS * loaded.magnitude) / count
    table = _table(columns | {"probability_best": shares[which]}, found.names)
    table.attrs = {
        "method": "draws",
        "error_bound": sampling_error(count),
        "num_samples": count,
        "error_basis": "proven",
    }
    return table


def _columns(
    found: streaming.Distinct, ranks: NDArray, score: Sequence[NDArray], gap: Sequence[NDArray]
) -> dict[str, NDArray]:
    """For every clustering, in the order given, from the distinct ones' means and deviations."""
    which = found.which
    return {
        "rank": ranks,
        "communities": found.sizes[which],
        "mean": score[0][which],
        "std": score[1][which],
        "gap": np.where(ranks == 1, 0.0, gap[0][which]),
        "gap_std": gap[1][which],
    }


class _Standings(NamedTuple):
    """Of the distinct clusterings, but for the `ranks`."""

    mean: NDArray
    std: NDArray
    ranks: NDArray
    batch: Batch
    """Behind the leader."""
    gaps: NDArray
    """Their means and deviations in each draw: (D, B, 2)."""
    further: dict[str, NDArray]

    def columns(self, found: streaming.Distinct) -> dict[str, NDArray]:
        return _columns(found, self.ranks, (self.mean, self.std), _mixture(self.gaps))


def _standings(loaded: Loaded, draws: Any, found: streaming.Distinct, progress: bool) -> _Standings:
    rows, which, count = found.rows, found.which, 1 if draws is None else len(draws)
    with progress_bar(progress, "Ranking", count * max(2 * len(rows) - 1, 0)) as advance:

        def in_each_draw(batch: Batch, tolerance: float = EXACT) -> NDArray:
            graphs = each_draw(loaded, draws)
            return np.array([batch.means_and_deviations(g, advance, tolerance) for g in graphs])

        batch = fitted(loaded, Batch.of(loaded, rows, Work(DEVIATION + GAP, count)), draws)
        mean, std = _mixture(in_each_draw(batch))
        ranks = _shared_ranks(mean[which], loaded.magnitude)
        _note_evidence(loaded, batch, mean, draws)
        further, leader = _further_columns(loaded, batch), which[ranks.argmin()] if rows else 0
        batch = batch.for_gaps_to(loaded, int(leader), Work(GAP, count))
        return _Standings(mean, std, ranks, batch, in_each_draw(batch, GAP_TOLERANCE), further)


def _note_evidence(loaded: Loaded, batch: Batch, means: NDArray, draws: Any = None) -> None:
    note_better_evidence(loaded, batch, means, draws)
    if len(means):
        note_doubtful_evidence(loaded, batch.rows[int(means.argmax())].values, means.max())


def _further_columns(loaded: Loaded, batch: Batch) -> dict[str, NDArray]:
    if loaded.score.coefficients is None:
        return estimates(loaded, batch)
    own = [row.coefficients.resolution for row in batch.rows if row.coefficients]
    return {"resolution": np.array(own)}


@question
def resolution_ranges(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    *,
    objective: Literal["modularity", "cpm"] = "modularity",
    device: Device = None,
    mesh: Mesh | None = None,
    progress: bool = False,
) -> pandas.DataFrame:
    """The interval of resolutions on which each clustering has the highest expected score.

    The expected score is a straight line in the resolution γ, so the intervals are exact.

    Args:
        objective: `"modularity"` or `"cpm"`, the two scores that have a resolution.

    Returns:
        A table indexed by the clusterings' names or positions, and sorted by `low`. The interval
        runs from `low` to `high`, and the line is `intercept + slope · γ`. Equal clusterings get
        the same interval. One that is never the best has NaN for both ends, and comes last.

    Examples:
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 1.0)
        >>> runs = {"alone": [0, 1, 2, 3], "pairs": [0, 0, 1, 1], "crossed": [0, 1, 0, 1]}
        >>> jaxmod.resolution_ranges(graph, runs).round(3)  # doctest: +NORMALIZE_WHITESPACE
                    communities  low  high  intercept  slope
        clustering
        pairs                 2  0.0   4.0        1.0  -0.50
        alone                 4  4.0   inf        0.0  -0.25
        crossed               2  NaN   NaN        0.0  -0.50
    """
    if objective not in (able := [name for name, score in SCORES.items() if score.has_resolution]):
        raise InputError(f"Only {' and '.join(able)} have a resolution, and not {show(objective)}.")
    reused = repays_own_shapes(clusterings, MEAN)
    loaded = load_for(
        graph, objective, 1.0, reused=reused, dtype=np.float64, device=device, mesh=mesh
    )
    rows, sizes, which, names = streaming.distinct(loaded, checked_batch(loaded.graph, clusterings))
    with progress_bar(progress, "Scoring", len(rows)) as advance:
        batch = Batch.of(loaded, rows, Work(2 * MEAN))
        if not loaded.score.by_pairs:
            intercept, at_one = batch.means([loaded.at_resolution(0), loaded], advance).T
            slope = at_one - intercept
        else:
            intercept = batch.means_and_deviations(loaded.at_resolution(0), advance)[:, 0]
            slope = np.array([-pair_counts(loaded, np.asarray(row.values)).sum() for row in rows])
    unit = loaded.magnitude / 2
    low, high = _upper_envelope(intercept / unit, slope / unit)
    columns = {
        "communities": sizes,
        "low": low,
        "high": high,
        "intercept": intercept,
        "slope": slope,
    }
    table = _table({name: column[which] for name, column in columns.items()}, names)
    return as_report(loaded, table, "low")


class Scored(NamedTuple):
    columns: dict[str, NDArray]
    first: routes.RandomScore
    """The first clustering's score, with its mean and deviation."""


@own_settings
def score_each(
    graph: GraphLike,
    clusterings: Iterable[Communities],
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    dtype: DTypeLike = np.float64,
    with_gaps: bool = False,
    progress: bool = False,
) -> Scored:
    """The columns `rank`, `mean`, `std` and any estimates, in the order given; more `with_gaps`."""
    reused = repays_own_shapes(clusterings, GAP if with_gaps else DEVIATION)
    loaded = load_for(graph, objective, resolution, reused=reused, dtype=dtype)
    rows, which = list(checked_batch(loaded.graph, clusterings)), np.zeros(1, int)
    # A command asks once, so nothing repays a program that is slow to compile.
    if Work(DEVIATION + with_gaps * GAP).is_brief(loaded, len(rows)):
        loaded = loaded.in_haste()
    if len(rows) > 1 or with_gaps or loaded.score.coefficients:
        with streaming.compiling_deviations(loaded, rows):
            rows, _, which, _ = found = streaming.distinct(loaded, rows)
    if with_gaps:
        standings = _standings(loaded, None, found, progress)
        mean, std, _, batch, _, further = standings
        others = standings.columns(found)
    else:
        with progress_bar(progress, "Scoring", len(rows)) as advance:
            batch, others = fitted(loaded, Batch.of(loaded, rows, Work(DEVIATION))), {}
            mean, std = batch.means_and_deviations(loaded, advance).T
        _note_evidence(loaded, batch, mean)
        further = _further_columns(loaded, batch)
    others |= {name: each[which] for name, each in further.items()}
    ranks = _shared_ranks(mean[which], loaded.magnitude)
    columns = others | {"rank": ranks, "mean": mean[which], "std": std[which]}
    return Scored(columns, routes.RandomScore(loaded, batch.rows[:1], (mean[0], std[0])))


def _shared_ranks(means: ArrayLike, magnitude: float) -> NDArray:
    """Ranks from 1, as in sport: after two in first place comes the third."""
    order = np.argsort(-np.asarray(means), kind="stable")
    drops = -np.diff(np.asarray(means)[order], prepend=np.inf) > EQUAL_MEANS * magnitude
    ranks = np.empty(len(order), int)
    ranks[order] = np.maximum.accumulate(np.where(drops, np.arange(len(order)) + 1, 0))
    return ranks


def _mixture(each: NDArray) -> tuple[NDArray, NDArray]:
    """The means and deviations of an even mixture, from those of its parts (D, B, 2)."""
    mean, std = each[..., 0], each[..., 1]
    return mean.mean(0), np.sqrt((std**2).mean(0) + mean.var(0))


def _upper_envelope(intercept: NDArray, slope: NDArray) -> tuple[NDArray, NDArray]:
    """Where on [0, ∞) each line is the highest; NaN if nowhere but at a point."""
    low, high = np.full((2, len(slope)), np.nan)
    start = 0.0
    while len(slope):
        # Of the lines that meet here, the one that falls least stays on top.
        height = intercept + slope * start
        level = height >= height.max() - EQUAL_MEANS * (1 + start)
        top = np.flatnonzero(level)[slope[level].argmax()]
        flatter = slope > slope[top] + EQUAL_MEANS
        end = ((intercept[top] - intercept[flatter]) / (slope[flatter] - slope[top])).min(
            initial=np.inf
        )
        same = level & (slope >= slope[top] - EQUAL_MEANS)
        low[same], high[same] = start, end
        if end == np.inf:
            break
        start = end
    return low, high


def _table(columns: dict[str, NDArray], names: list[Hashable]) -> pandas.DataFrame:
    import pandas as pd

    return pd.DataFrame(columns, pd.Index(names, name="clustering", tupleize_cols=False))
