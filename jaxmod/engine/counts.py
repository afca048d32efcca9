"""The law of the number of edges that exist among some."""

import numpy as np
from numpy.typing import NDArray

from jaxmod.engine.placement import on_host
from jaxmod.graph.buffers import padded, size_bucket
from jaxmod.kernels.paper.poisson_binomial import full_pmf

# The FFT's round-off is near 1e-16, so counts rarer than this cannot be told from impossible ones.
_RAREST_COUNT = 1e-15


def count_law(p: NDArray) -> tuple[NDArray, NDArray]:
    """The likely counts, as floats, and the probability of each."""
    uncertain = p[(p > 0) & (p < 1)]
    with on_host():
        pmf = np.asarray(full_pmf(padded(uncertain, size_bucket(len(uncertain)), np.float64)))
    likely = np.flatnonzero(pmf[: len(uncertain) + 1] >= _RAREST_COUNT)
    return likely + float((p == 1).sum()), pmf[likely]
