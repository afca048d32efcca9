"""Running an exact method on one clustering, with no more padding than it can afford."""

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.loading.labels import Labels
from jaxmod.engine.loading.problems import Loaded
from jaxmod.errors import InputError
from jaxmod.kernels.methods import QUADRATURE, Exact, choose_method
from jaxmod.kernels.spread import pairwise
from jaxmod.tables.grouping import number_values

# The exponential methods pay double for each padded edge, so they are padded only up to these.
_FEWEST_EDGES = 12
_FEWEST_COMMUNITIES = 8


def checked_method(loaded: Loaded, name: str, communities: int = 0) -> Exact:
    try:
        return choose_method(name, loaded.problem, (loaded.graph.num_edges, communities))
    except ValueError as error:
        raise InputError(str(error)) from None


def contributions(loaded: Loaded, row: Labels, name: str) -> NDArray:
    """Each community's term of the mean, followed by zeros. Gaps among the labels may be closed.

    A clustering's own coefficients are not used.
    """
    if loaded.score.by_pairs:
        problem, (labels,) = loaded.with_labels(row)
        return np.asarray(pairwise.contributions(problem, loaded.nodes, labels))
    method = checked_method(loaded, name)
    k = None
    if method is not QUADRATURE:  # The others pay for each label, and for each padded edge.
        loaded = loaded.closely_padded
        values, used = number_values(np.asarray(row.values))
        row = Labels(values, len(used))
        checked_method(loaded, name, row.bound)
    if method.exponential:
        k = max(_FEWEST_COMMUNITIES, 1 << (row.bound - 1).bit_length())
    problem, (labels,) = loaded.with_labels(row, k=k)
    if method is not QUADRATURE:  # They use no rule, so need no compilation for each.
        problem = problem.without_rule()
    if method.exponential:
        m = max(loaded.graph.num_edges, _FEWEST_EDGES)
        problem = problem.replace(p=problem.p[:m], edges=problem.edges[:m])
    return np.asarray(method.contributions(problem, labels), np.float64)
