"""Evidence: the bits for each edge that a clustering saves, once it has paid for its labels.

Modularity is the likelihood of a planted partition with given degrees, at the resolution that its
rates inside and between communities imply (Newman). Here each clustering fits its own two rates,
and pays for its labels. Their cost is Zhang and Peixoto's less ln B!, which is jaxmod's own choice:
the order of B labels says nothing. This runs on the host, and the coefficients also in JAX.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

BIT = math.log(2)
# A smaller share of the edges is round-off, and so is a smaller relative excess over the null term.
_LEAST_SHARE = 1e-14
_LEAST_EXCESS = 1e-10
_EXCESS_ULPS = 64


class Summary(NamedTuple):
    """What a score may fit itself to, for one clustering or for arrays of them."""

    inside: Any
    """E[q]"""
    null: Any
    """E[k]"""
    label_cost: Any
    """The cost of the labels, in nats for each expected edge."""

    def mean(self, coefficients: tuple[Any, Any, Any], resolution: float = 1) -> Any:
        alpha, beta, offset = coefficients
        return alpha * self.inside - resolution * beta * self.null + offset


def coefficients(summary: Summary, xp: Any = np) -> tuple[Any, Any, Any]:
    """α, β and the offset, in bits. Without an excess inside, only the labels count.

    `xp` is the library of the arrays.
    """
    round_off = _EXCESS_ULPS * xp.finfo(xp.asarray(summary.inside).dtype).eps
    least_excess = max(_LEAST_EXCESS, float(round_off))
    has_excess = summary.inside > summary.null * (1 + least_excess) + _LEAST_SHARE
    inside, null = (xp.where(has_excess, each, 0.5) for each in summary[:2])
    rate_in = inside / xp.maximum(null, _LEAST_SHARE)
    rate_out = xp.maximum(1 - inside, _LEAST_SHARE) / (1 - null)
    offset = xp.log(rate_out) + 1 - rate_out - summary.label_cost
    return xp.log(rate_in / rate_out) / BIT, (rate_in - rate_out) / BIT, offset / BIT


def mean(summary: Summary) -> NDArray:
    return summary.mean(coefficients(summary))


def label_cost(n: int, count: int, orders: float) -> float:
    """The cost of the labels in nats.

    It is for n nodes in `count` communities, with Σ ln n_c! for the `orders` within them.
    """
    if not 1 < count < n:
        return 0.0
    sizes = math.lgamma(n) - math.lgamma(count) - math.lgamma(n - count + 1)
    return math.lgamma(n + 1) - orders - math.lgamma(count + 1) + sizes


def cost_of(labels: NDArray) -> float:
    sizes = np.bincount(labels)
    n = len(labels)
    return label_cost(n, int(np.count_nonzero(sizes)), log_factorials(n)[sizes].sum())


def saving(n: int, moved: Any, members: Any, count: Any) -> NDArray:
    """The nats by which the cost falls as `moved` nodes join so many `members`, up to a constant.

    The other nodes, of n in all, form `count` communities. Without members, one more is opened.
    """
    ln = log_factorials(n)
    count = np.clip(count, 1, max(n - 1, 1))
    opening = np.log(np.maximum(n - count, 1) / (count * (count + 1.0)))
    return ln.take(moved + members, mode="clip") - ln[members] - np.where(members, 0, opening)


@functools.lru_cache(1)
def log_factorials(n: int) -> NDArray:
    """ln k! for k from 0 to n."""
    return np.append(0, np.log(np.arange(1, n + 1)).cumsum(dtype=np.longdouble)).astype(float)
