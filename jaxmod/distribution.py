"""The whole distribution of modularity, and of each community's term."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Hashable, Iterable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.engine.batch.fitting import community_offsets, fitted_rows
from jaxmod.engine.chances.ladder import USUAL_WORLDS, Request
from jaxmod.engine.chances.sampling import (
    MAX_SAMPLES,
    checked_seed,
)
from jaxmod.engine.exact.counts import count_law
from jaxmod.engine.exact.enumeration import chance_of_every_world, every_world
from jaxmod.engine.loading.labels import Labels, checked_labels
from jaxmod.engine.loading.objectives import load_for
from jaxmod.engine.loading.pairs import pair_counts, simple_graph
from jaxmod.engine.loading.problems import Loaded, load
from jaxmod.engine.runtime.settings import own_settings, question
from jaxmod.engine.thresholds import thresholds
from jaxmod.engine.worlds.choice import load_worlds, worlds_of
from jaxmod.engine.worlds.interface import Scores
from jaxmod.errors import InputError, check_choice, check_integer, show, show_some
from jaxmod.graph import GraphLike, ProbabilisticGraph, kind_of
from jaxmod.kernels.choices import Name
from jaxmod.kernels.models.null_models import NullModel
from jaxmod.kernels.models.objectives import Coefficients, Totals
from jaxmod.kernels.spread import cells
from jaxmod.law import Distribution, tabulate  # Stored pickles look for Distribution here.
from jaxmod.tables.grouping import number_values

# Outcomes that an exact distribution may list: a few seconds, and about a gigabyte.
_MAX_OUTCOMES = 2**24
# And those of all communities together: about a minute, and up to 4 GiB.
_MAX_TOTAL_OUTCOMES = 2**28
# The likely values of a count span at least so many of its deviations.
_LIKELY_DEVIATIONS = 14


@question
def modularity_distribution(
    graph: GraphLike,
    communities: Communities,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    method: Literal["auto", "exact", "sampled"] = "auto",
    num_samples: int = USUAL_WORLDS,
    seed: int = 0,
    progress: bool = False,
) -> Distribution:
    """The distribution of a clustering's score over all possible worlds.

    It is exact where the likely outcomes number at most 2^24. For modularity, that needs at most 20
    uncertain edges, or at most two communities with edges. Counts need the second, and uncertain
    weights never have an exact distribution. The other objectives depend on only two counts, so
    they are exact up to some 100,000 edges. For a graph of draws it is exact over those.

    Args:
        method: `"exact"` refuses a distribution that cannot be exact, and `"sampled"` always draws
            worlds. `"auto"` is exact where it can be, and otherwise does as `compare` does.

    Returns:
        The distribution. Its `method` and `error_bound` say how it was found.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> law = jaxmod.modularity_distribution(graph, [0, 0, 1, 1])
        >>> law.exact, law.values.tolist(), law.cdf(0.0)
        (True, [0.0, 0.5], 0.75)
    """
    check_choice("method", method, ("auto", "exact", "sampled"))
    count = check_integer("num_samples", num_samples, 2, MAX_SAMPLES)
    worlds = load_worlds(graph, objective, resolution, dtype=np.float64)
    rows = fitted_rows(worlds.loaded, [checked_labels(worlds.loaded.graph, communities)])
    return _law(worlds.scores(rows, cost=0), Request(count, seed, progress), method)


@own_settings
def usual_law(score: Scores, seed: int) -> Distribution:
    """`modularity_distribution`, for a caller who has the mean and the deviation."""
    loaded = score.loaded
    if loaded.placement.dtype != np.float64:  # The normal law's proof needs all the digits.
        loaded = load(loaded.graph, float(loaded.problem.resolution), dtype=np.float64)
        score = worlds_of(loaded).scores(score.rows, cost=0)
    return _law(score, Request(USUAL_WORLDS, seed), "auto")


def _law(score: Scores, request: Request, method: str) -> Distribution:
    find_exact = _exact_by_pairs if score.loaded.score.by_pairs else _exact
    if method != "sampled" and (exact := find_exact(score.loaded, score.rows[0])):
        return exact
    if method == "exact" and score.worlds.count is None:
        most = thresholds().enumerated_edges
        raise InputError(
            f"The exact distribution needs at most {most} uncertain edges, or two "
            f"communities with at most {_MAX_OUTCOMES:,} likely outcomes. Counts need the second, "
            "and uncertain weights never have one. Use method='sampled'; expected_modularity and "
            "modularity_std are exact at any size."
        )
    checked_seed(request.seed)  # A bad seed is an error on every route.
    return score.law(request._replace(only_worlds=method == "sampled"))


@question
def community_distributions(
    graph: GraphLike,
    communities: Communities,
    *,
    objective: Name = "modularity",
    resolution: float | None = None,
    only: Iterable[Hashable] | None = None,
) -> dict[Hashable, Distribution]:
    """The exact distribution of each community's term of the score.

    The terms depend on each other, so their distributions do not combine into that of the score.
    Numbers of edges with a chance below 1e-15 are left out.

    Args:
        only: The labels of the communities that are wanted. By default all are.

    Returns:
        A mapping from each community's label, or its position in the list, to its distribution.

    Raises:
        InputError: A community has over 2^24 likely outcomes, or all together have over 2^28. It is
            also raised for uncertain weights, and for any argument that cannot be used.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.community_distributions(graph, [0, 0, 1, 1])[0].values.tolist()
        [0.0, 0.25]
    """
    loaded = load_for(graph, objective, resolution, dtype=np.float64)
    graph = simple_graph(loaded)
    kind_of(graph).require("totals")
    clustering = as_clustering(graph, communities)
    positions = {n: i for i, n in enumerate(clustering.names)}
    ends = clustering.labels[graph.edges]
    found = {}
    total = 0
    for name in positions if only is None else only:
        if name not in positions:
            known = show_some(positions, len(positions))
            raise InputError(f"There is no community {show(name)}; they are {known}.")
        outcomes = found[name] = _outcomes(loaded, graph, ends == positions[name])
        total += outcomes.count
        if outcomes.count > _MAX_OUTCOMES or total > _MAX_TOTAL_OUTCOMES:
            subject = f"Community {show(name)} has over {_MAX_OUTCOMES:,}"
            if outcomes.count <= _MAX_OUTCOMES:
                subject = f"The first {len(found):,} communities have over {_MAX_TOTAL_OUTCOMES:,}"
            raise InputError(
                f"{subject} likely outcomes. Choose smaller or fewer ones with only=, or use "
                "community_contributions for the means."
            )
    (row,) = fitted_rows(loaded, [Labels(clustering.labels, len(clustering))])
    pairs = pair_counts(loaded, clustering.labels)
    offsets = community_offsets(loaded, row)
    if loaded.score.by_pairs:
        offsets += loaded.score.terms(pairs, float(loaded.problem.resolution)).offset
    own = row.coefficients or Coefficients()
    return {
        name: _term(loaded, each, pairs.sum(), own._replace(offset=offsets[positions[name]]))
        for name, each in found.items()
    }


@dataclasses.dataclass(frozen=True)
class _Outcomes:
    """How many edges may be inside a community, leave it, enter it and lie outside; broadcast."""

    inside: NDArray
    leaving: NDArray
    entering: NDArray
    outside: NDArray
    chances: tuple[NDArray, ...]

    @property
    def count(self) -> int:
        return math.prod(map(len, self.chances))

    @property
    def chance(self) -> NDArray:
        return np.einsum("w,x,y,z->wxyz", *self.chances)

    @property
    def size(self) -> NDArray:
        return self.inside + self.leaving + self.entering + self.outside

    def form(self, null: NullModel) -> NDArray:
        return null.form(null.by_role(self.inside + self.leaving, self.inside + self.entering))

    def of_the_rest(self) -> _Outcomes:
        return _Outcomes(self.outside, self.entering, self.leaving, self.inside, self.chances)


def _exact(loaded: Loaded, row: Labels) -> Distribution | None:
    graph = loaded.graph
    null = loaded.problem.null
    if "totals" not in loaded.kind.questions:
        return None

    def law(world: Totals, chance: NDArray) -> Distribution:
        values = loaded.score.in_world(world, float(loaded.problem.resolution), row.coefficients)
        return tabulate(values, chance, loaded.magnitude)

    p = graph.weights
    possible = graph.weights > 0
    uncertain = np.count_nonzero(possible & (p < 1))
    if loaded.problem.is_binary and uncertain <= thresholds().enumerated_edges:
        p = p[possible]
        ends = np.asarray(row.values)[graph.edges[possible]]
        ends = number_values(ends.ravel())[0].reshape(-1, 2)
        return law(every_world(null, ends[p == 1], ends[p < 1]), chance_of_every_world(p[p < 1]))
    if row.bound > 2:
        problem, labels = loaded.with_labels(row)
        if int(cells.communities_with_edges(problem.without_rule(), labels)) > 2:
            return None
    ends = np.asarray(row.values, np.int32)[graph.edges]
    one = _outcomes(loaded, graph, ends == ends[possible].min(initial=row.bound))
    if one.count > _MAX_OUTCOMES:
        return None
    form = one.form(null) + one.of_the_rest().form(null)
    return law(Totals(one.inside + one.outside, one.size, form=form), one.chance)


def _exact_by_pairs(loaded: Loaded, row: Labels) -> Distribution | None:
    """Such a score depends only on how many edges are inside, and how many are not."""
    graph = simple_graph(loaded)
    labels = np.asarray(row.values, np.intp)
    inside = np.equal(*labels[graph.edges].T)
    variances = np.bincount(inside, graph.weights * (1 - graph.weights), 2)
    if loaded.score.is_ratio and np.prod(_LIKELY_DEVIATIONS * np.sqrt(variances)) > _MAX_OUTCOMES:
        return None
    outcomes = _outcomes(loaded, graph, np.column_stack([inside, inside]))
    pairs = pair_counts(loaded, labels).sum()
    own = Coefficients(offset=loaded.score.terms(pairs, float(loaded.problem.resolution)).offset)
    return _term(loaded, outcomes, pairs, own) if outcomes.count <= _MAX_OUTCOMES else None


def _term(loaded: Loaded, outcomes: _Outcomes, pairs: float, own: Coefficients) -> Distribution:
    """The law of the term of the edges that the outcomes have inside, with their `own` share of the
    offset.
    """
    score = loaded.score
    resolution = float(loaded.problem.resolution)
    world = Totals(outcomes.inside, outcomes.size, pairs, outcomes.form(loaded.problem.null))
    values = score.in_world(world, resolution, own)
    if score.by_pairs:
        values = values + (own.offset - score.terms(pairs, resolution).offset)
    return tabulate(np.broadcast_to(values, outcomes.size.shape), outcomes.chance, loaded.magnitude)


def _outcomes(loaded: Loaded, graph: ProbabilisticGraph, is_member: NDArray) -> _Outcomes:
    """A community's outcomes, from whether each end of each edge is in the community (m, 2)."""
    first, second = is_member.T
    leaving, entering = first & ~second, second & ~first
    if not graph.directed:
        leaving, entering = leaving | entering, np.zeros_like(entering)
    parts = first & second, leaving, entering, ~(first | second)
    if loaded.score.by_pairs:  # Only a ratio needs more than the inside edges.
        none = np.zeros_like(first)
        parts = parts[0], none, none, ~parts[0] & loaded.score.is_ratio
    counts, chances = zip(*(count_law(graph, part) for part in parts), strict=True)
    x, y_out, y_in, z = np.ix_(*counts)
    return _Outcomes(x, y_out, y_in, z, chances)
