"""Choosing among many clusterings."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from jax.sharding import Mesh
from numpy.typing import ArrayLike, DTypeLike, NDArray

from jaxmod.clustering import Communities
from jaxmod.engine.batch.distinct import distinct
from jaxmod.engine.batch.observed import estimates
from jaxmod.engine.batch.work import DEVIATION, GAP, MEAN, Work, repays_own_shapes
from jaxmod.engine.chances.best import Chances
from jaxmod.engine.chances.ladder import Request
from jaxmod.engine.chances.sampling import (
    MAX_SAMPLES,
    checked_seed,
)
from jaxmod.engine.loading.labels import Labels, checked_batch
from jaxmod.engine.loading.objectives import checked_score, load_for
from jaxmod.engine.loading.pairs import pair_counts
from jaxmod.engine.notes.better_evidence import note_better_evidence
from jaxmod.engine.notes.doubtful_evidence import note_doubtful_evidence
from jaxmod.engine.notes.few_events import note_few_events
from jaxmod.engine.reporting import as_report
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import own_settings, question
from jaxmod.engine.worlds.choice import load_worlds, worlds_of
from jaxmod.engine.worlds.interface import Scores, Worlds
from jaxmod.errors import InputError, check_choice, check_integer, show
from jaxmod.graph import GraphLike, as_graph
from jaxmod.graph.probabilistic import with_draws
from jaxmod.io.clusterings import Reference, as_groups
from jaxmod.kernels.choices import Name
from jaxmod.kernels.models.objectives import SCORES
from jaxmod.law import EQUAL_MEANS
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
        probabilities: D vectors of probabilities, of shape (D, m), as from a posterior. A world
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
          covers count. If its groups do not overlap, `reference_ari` and `reference_nmi` are the
          two measures of `agreement`.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> runs = {"crossed": [0, 1, 0, 1], "pairs": [0, 0, 1, 1], "again": [7, 7, 2, 2]}
        >>> jaxmod.rank_clusterings(graph, runs).round(3)  # doctest: +NORMALIZE_WHITESPACE
                    rank  communities   mean    std  gap  gap_std
        clustering
        pairs          1            2  0.125  0.217  0.0    0.000
        again          1            2  0.125  0.217  0.0    0.000
        crossed        3            2 -0.375  0.217  0.5    0.354
    """
    check_choice("method", method, ("auto", "sampled"))
    request = None
    if num_samples is not None:
        count = check_integer("num_samples", num_samples, 1, MAX_SAMPLES)
        request = Request(count, checked_seed(seed), progress, only_worlds=method == "sampled")
    if weights is not None:
        if probabilities is not None or not checked_score(objective, resolution)[0].is_modularity:
            other = "probabilities" if probabilities is not None else "objective"
            raise InputError(f"Draws are scored by weighted modularity; leave out {other}.")
        graph = with_draws(as_graph(graph), weights)
    reused = repays_own_shapes(clusterings, GAP, probabilities)
    where: dict[str, Any] = {"reused": reused, "dtype": np.float64, "device": device, "mesh": mesh}
    worlds = load_worlds(graph, objective, resolution, probabilities, **where)
    loaded = worlds.loaded
    known = None if reference is None else as_groups(loaded.graph, reference)
    found = distinct(loaded, checked_batch(loaded.graph, clusterings))

    standings = _standings(worlds, found.rows, found.which, progress, with_gaps=True)
    table = _table(standings.columns(found.sizes), found.names)
    assert standings.behind is not None
    if chances := standings.behind.chances(np.bincount(found.which), request):
        note_few_events(standings.behind)
        table["probability_best"] = chances.shares[found.which]
        table.attrs = _how_found(chances, worlds.count)
    last = standings.further()
    if known is not None:
        labels = [row.values for row in found.rows]
        last = known.agreement(labels) | last | known.as_partition(labels)
    for name, column in last.items():
        table[name] = column[found.which]
    return as_report(loaded, table, "rank")


def _how_found(chances: Chances, count: int | None) -> dict[str, Any]:
    return {
        "method": chances.route,
        "error_bound": chances.error_bound,
        **({} if count is None else {"num_samples": count}),
        "error_basis": chances.basis,
    }


class _Standings(NamedTuple):
    scores: Scores
    """The scores of the distinct clusterings."""
    behind: Scores | None
    """Their gaps to the leader, if those are wanted."""
    which: NDArray
    """For each clustering that was given, its position among them."""
    ranks: NDArray
    """The rank of each clustering that was given."""

    def columns(self, sizes: NDArray | None = None) -> dict[str, NDArray]:
        """A ranking's first columns, in the order given. `sizes` are numbers of communities."""
        columns = {"rank": self.ranks}
        if sizes is not None:
            columns["communities"] = sizes[self.which]
        columns["mean"], columns["std"] = self.scores.moments()[self.which].T
        if self.behind is not None:
            gap, gap_std = self.behind.moments()[self.which].T
            columns |= {"gap": np.where(self.ranks == 1, 0.0, gap), "gap_std": gap_std}
        return columns

    def further(self) -> dict[str, NDArray]:
        """The columns that only counts or evidence have, for the distinct clusterings."""
        if self.scores.loaded.score.coefficients is None:
            return estimates(self.scores.loaded, self.scores.batch)
        own = [row.coefficients.resolution for row in self.scores.rows if row.coefficients]
        return {"resolution": np.array(own)}


def _standings(
    worlds: Worlds, rows: Sequence[Labels], which: NDArray, progress: bool, *, with_gaps: bool
) -> _Standings:
    steps = worlds.steps(len(rows)) + with_gaps * worlds.steps_for_gaps(len(rows))
    with progress_bar(progress, "Ranking" if with_gaps else "Scoring", steps) as advance:
        scores = worlds.scores(rows, DEVIATION + with_gaps * GAP, advance).fitted()
        means = scores.moments()[:, 0]
        ranks = _shared_ranks(means[which], worlds.loaded.magnitude)
        leader = int(which[ranks.argmin()]) if rows else 0
        note_better_evidence(scores)
        if rows:
            note_doubtful_evidence(worlds.loaded, rows[leader].values, means[leader])
        behind = scores.behind(leader) if with_gaps else None
        if behind is not None:
            behind.moments()  # While the bar is shown.
    return _Standings(scores, behind, which, ranks)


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
        >>> import jaxmod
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
    where: dict[str, Any] = {"reused": reused, "dtype": np.float64, "device": device, "mesh": mesh}
    worlds = load_worlds(graph, objective, 1.0, **where)
    loaded = worlds.loaded
    rows, sizes, which, names = distinct(loaded, checked_batch(loaded.graph, clusterings))
    with progress_bar(progress, "Scoring", worlds.steps(len(rows))) as advance:
        scores = worlds.scores(rows, 2 * MEAN, advance)
        if not loaded.score.by_pairs:
            intercept, at_one = scores.means([0.0, 1.0])[:, 0].T
            slope = at_one - intercept
        else:
            intercept = scores.means([0.0])[:, 0, 0]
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
    first: Scores
    """The first clustering's score, with its mean and deviation."""


@own_settings
def score_each(
    graph: GraphLike,
    clusterings: Iterable[Communities],
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    probabilities: ArrayLike | None = None,
    dtype: DTypeLike = np.float64,
    with_gaps: bool = False,
    progress: bool = False,
) -> Scored:
    """The columns `rank`, `mean`, `std` and any estimates, in the order given; more `with_gaps`."""
    reused = repays_own_shapes(clusterings, GAP if with_gaps else DEVIATION, probabilities)
    loaded = load_for(graph, objective, resolution, reused=reused, dtype=dtype)
    rows = list(checked_batch(loaded.graph, clusterings))
    # A command asks once, so nothing repays a program that is slow to compile.
    is_brief = Work(DEVIATION + with_gaps * GAP).is_brief(loaded, len(rows))
    worlds = worlds_of(loaded.in_haste() if is_brief else loaded, probabilities)
    sizes = None
    which = np.zeros(1, int)
    if len(rows) > 1 or with_gaps or loaded.score.coefficients:
        with worlds.compiling(rows):
            rows, sizes, which, _ = distinct(worlds.loaded, rows)
    standings = _standings(worlds, rows, which, progress, with_gaps=with_gaps)
    further = {name: column[which] for name, column in standings.further().items()}
    return Scored(standings.columns(sizes) | further, standings.scores.alone(0))


def _shared_ranks(means: ArrayLike, magnitude: float) -> NDArray:
    """Ranks from 1, as in sport: after two in first place comes the third."""
    order = np.argsort(-np.asarray(means), kind="stable")
    drops = -np.diff(np.asarray(means)[order], prepend=np.inf) > EQUAL_MEANS * magnitude
    ranks = np.empty(len(order), int)
    ranks[order] = np.maximum.accumulate(np.where(drops, np.arange(len(order)) + 1, 0))
    return ranks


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
