"""The whole distribution of modularity, and of each community's term."""

import math
from collections.abc import Hashable, Iterable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.engine import routes, worlds
from jaxmod.engine.counts import count_law
from jaxmod.engine.labels import checked_labels
from jaxmod.engine.placement import in_float64
from jaxmod.engine.problems import load
from jaxmod.errors import InputError, check_choice, check_integer, check_number, show, show_some
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.graph.grouping import number_values
from jaxmod.kernels.null_models import NullModel, modularity, null_model
from jaxmod.law import Distribution, tabulate  # Stored pickles look for Distribution here.

# Outcomes that an exact distribution may list: a few seconds, and about a gigabyte.
_MAX_OUTCOMES = 2**24
_MAX_UNCERTAIN_EDGES = 20


@in_float64
def modularity_distribution(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    method: Literal["auto", "exact", "sampled"] = "auto",
    num_samples: int = 10_000,
    seed: int = 0,
    progress: bool = False,
) -> Distribution:
    """The distribution of a clustering's modularity over all possible worlds.

    It is exact if at most 20 edges are uncertain, or if at most two communities have edges and
    their counts have at most 2^24 likely outcomes. Otherwise `method="exact"` refuses, and
    `"auto"` takes the routes of `compare`: worlds, or on a large graph the normal law or cells.
    The result's `method` and `error_bound` say which it was.

    >>> import jaxmod
    >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
    >>> law = modularity_distribution(graph, [0, 0, 1, 1])
    >>> law.exact, law.values.tolist(), law.cdf(0.0)
    (True, [0.0, 0.5], 0.75)
    """
    graph, resolution = as_graph(graph), check_number("resolution", resolution)
    check_choice("method", method, ("auto", "exact", "sampled"))
    count = check_integer("num_samples", num_samples, 2, worlds.MAX_SAMPLES)
    row = checked_labels(graph, communities)
    if method != "sampled" and (exact := _exact(graph, row.values, resolution)):
        return exact
    if method == "exact":
        raise InputError(
            f"The exact distribution needs at most {_MAX_UNCERTAIN_EDGES} uncertain edges, or two "
            f"communities with at most {_MAX_OUTCOMES:,} likely outcomes. Use method='sampled'; "
            "expected_modularity and modularity_std are exact at any size."
        )
    score = routes.Score(load(graph, resolution, dtype=np.float64), [row])
    return routes.law(
        score, worlds.Sampling(range(count), seed, progress), only_worlds=method == "sampled"
    )


@in_float64
def community_distributions(
    graph: GraphLike,
    communities: Communities,
    *,
    resolution: float = 1.0,
    only: Iterable[Hashable] | None = None,
) -> dict[Hashable, Distribution]:
    """The exact distribution of each community's term, by its label or list position.

    The terms depend on each other, so these do not combine into the distribution of their sum.
    Edge counts rarer than 1e-15 are left out. `only` lists the communities wanted.
    """
    graph, resolution = as_graph(graph), check_number("resolution", resolution)
    clustering = as_clustering(graph, communities)
    positions, ends = {n: i for i, n in enumerate(clustering.names)}, clustering.labels[graph.edges]
    null, result = null_model(graph.directed), {}
    for name in positions if only is None else only:
        if name not in positions:
            known = show_some(positions, len(positions))
            raise InputError(f"There is no community {show(name)}; they are {known}.")
        outcomes = _outcomes(null, graph.probabilities, ends, positions[name])
        if outcomes is None:
            raise InputError(
                f"Community {show(name)} has over {_MAX_OUTCOMES:,} likely outcomes. Choose "
                "smaller ones with only=, or use community_contributions for the means."
            )
        terms = modularity(outcomes.inside, outcomes.form(null), outcomes.size, resolution)
        result[name] = tabulate(terms, outcomes.chance, resolution)
    return result


class _Outcomes(NamedTuple):
    """How many edges may be inside a community, leave it, enter it and lie outside; broadcast."""

    inside: NDArray
    leaving: NDArray
    entering: NDArray
    outside: NDArray
    chance: NDArray

    @property
    def size(self) -> NDArray:
        return self.inside + self.leaving + self.entering + self.outside

    def form(self, null: NullModel) -> NDArray:
        return null.form(null.by_role(self.inside + self.leaving, self.inside + self.entering))

    def of_the_rest(self) -> "_Outcomes":
        return _Outcomes(self.outside, self.entering, self.leaving, self.inside, self.chance)


def _exact(graph: ProbabilisticGraph, labels: NDArray, resolution: float) -> Distribution | None:
    possible, null = graph.probabilities > 0, null_model(graph.directed)
    p = graph.probabilities[possible]
    ends, touched = number_values(labels[graph.edges[possible]].ravel())
    ends = ends.reshape(-1, 2)
    if (p < 1).sum() <= _MAX_UNCERTAIN_EDGES:
        return _enumerate(null, p, ends, resolution)
    if len(touched) <= 2 and (one := _outcomes(null, p, ends, 0)):
        form = one.form(null) + one.of_the_rest().form(null)
        values = modularity(one.inside + one.outside, form, one.size, resolution)
        return tabulate(values, one.chance, resolution)
    return None


def _enumerate(null: NullModel, p: NDArray, ends: NDArray, resolution: float) -> Distribution:
    """Every state of the uncertain edges, doubling the list of worlds with each."""
    sure, k = p == 1, int(ends.max(initial=0)) + 1

    def totals(edges: NDArray) -> list[NDArray]:
        return null.by_role(*(np.bincount(end.astype(np.intp), minlength=k) for end in edges.T))

    base, added = totals(ends[sure]), [totals(edge[None]) for edge in ends[~sure]]
    inside, size = np.array([np.equal(*ends[sure].T).sum()]), np.array([sure.sum()])
    form, chance = np.array([null.form(base).sum()]), np.ones(1)
    for e, ((a, b), q) in enumerate(zip(ends[~sure], p[~sure], strict=True)):
        # Σ_f K_ef X_f in each world so far. The edge adds twice that to the form, and K_ee.
        paired = np.array([null.form(added[e], base).sum()])
        for earlier in added[:e]:
            paired = np.append(paired, paired + null.form(added[e], earlier).sum())
        form = np.append(form, form + 2 * paired + (null.within if a == b else null.between))
        inside, size = np.append(inside, inside + (a == b)), np.append(size, size + 1)
        chance = np.append(chance * (1 - q), chance * q)
    return tabulate(modularity(inside, form, size, resolution), chance, resolution)


def _outcomes(null: NullModel, p: NDArray, ends: NDArray, community: int) -> _Outcomes | None:
    first, second = (ends == community).T
    leaving, entering = first & ~second, second & ~first
    if null.roles == 1:
        leaving, entering = leaving | entering, np.zeros_like(entering)
    parts = first & second, leaving, entering, ~(first | second)
    counts, chances = zip(*(count_law(p[part]) for part in parts), strict=True)
    if math.prod(map(len, counts)) > _MAX_OUTCOMES:
        return None
    x, y_out, y_in, z = np.ix_(*counts)
    return _Outcomes(x, y_out, y_in, z, np.einsum("w,x,y,z->wxyz", *chances))
