"""The law of the number of edges that exist among some, or of the sum of their counts."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.runtime.placement import on_host
from jaxmod.graph import ProbabilisticGraph, kind_of
from jaxmod.graph.buffers import padded, size_bucket
from jaxmod.kernels.paper.poisson_binomial import full_pmf

# The FFT's round-off is near 1e-16, so counts rarer than this cannot be told from impossible ones.
_RAREST_COUNT = 1e-15


def count_law(graph: ProbabilisticGraph, which: NDArray) -> tuple[NDArray, NDArray]:
    """For the edges in a mask: the likely counts, as floats, and the probability of each."""
    kind_of(graph).require("totals")
    return _TOTALS[kind_of(graph).law](graph.weights[which])


def _poisson(means: NDArray) -> tuple[NDArray, NDArray]:
    """The Poisson law, from the ratios of neighbours.

    The usual formula loses half its digits at a large mean.
    """
    mean = means.sum()
    reach = (9 * np.sqrt(mean) + 20) * (mean > 0)
    counts = np.arange(max(0.0, np.floor(mean - reach)), np.floor(mean + reach) + 1)
    log_pmf = np.append(0, np.log(mean / counts[1:]).cumsum())
    pmf = np.exp(log_pmf - log_pmf.max())
    likely = pmf >= _RAREST_COUNT * pmf.sum()
    return counts[likely], pmf[likely] / pmf[likely].sum()


def _poisson_binomial(p: NDArray) -> tuple[NDArray, NDArray]:
    uncertain = p[(p > 0) & (p < 1)]
    if not len(uncertain):
        return np.array([p.sum()]), np.ones(1)
    with on_host():
        pmf = np.asarray(full_pmf(padded(uncertain, size_bucket(len(uncertain)), np.float64)))
    likely = np.flatnonzero(pmf[: len(uncertain) + 1] >= _RAREST_COUNT)
    return likely + float((p == 1).sum()), pmf[likely]


_TOTALS: dict[str | None, Any] = {"bernoulli": _poisson_binomial, "poisson": _poisson}
