"""Each community's expected conductance, if it is sure to hold the smaller volume.

With x inside and y boundary edges that is y / (y + 2x) = ∫ y u^(y + 2x − 1) du over 0 < u < 1, and
the mean of the integrand is a product over the edges. That holds for probabilities and counts.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmod.kernels.mean.quadrature import sum_by_community
from jaxmod.kernels.models.laws import LAWS
from jaxmod.kernels.models.null_models import UNDIRECTED
from jaxmod.kernels.problem import Problem
from jaxmod.kernels.programs import Kernel
from jaxmod.kernels.segments import segment_sum, take

# Each community's integral stops where the product has fallen to e^(−36). So many Gauss–Legendre
# nodes then integrate any such decay to round-off.
_DECAY = 36
_NODES = 24


@Kernel
def expected_edges(problem: Problem, labels: Array) -> Array:
    """The means of x and of y, whatever the edges' directions: (2, k)."""
    plain = problem.replace(null=UNDIRECTED)
    ends = problem.over_edges(
        lambda p, edges: sum_by_community(plain, p, edges, labels),
        problem.means,
        problem.edges,
        segments=2 * problem.num_communities,
    )
    return jnp.stack([ends.inside_edges, ends.boundary[0]])


@Kernel
def smaller_side(problem: Problem, labels: Array, means: Array) -> Array:
    """Each community's conductance as the smaller side, from the means of x and y (2, k): (k,)."""
    x, y = means
    k = problem.num_communities
    # With t = 1 − u the product is below exp(−y t − x (2t − t²)), which is solved for the last t.
    volume = y + 2 * x
    root = jnp.sqrt(jnp.maximum(volume**2 - 4 * _DECAY * x, 0))
    last = jnp.where(x + y > _DECAY, 2 * _DECAY / (volume + root), 1)
    points, weights = np.polynomial.legendre.leggauss(_NODES)
    points = ((points + 1) / 2).astype(x.dtype)
    layout = problem.layout

    def term(p: Array, edges: Array) -> list[Array]:
        """The log of each end's factor, and its derivative if the edge is on the boundary."""
        own = take(labels, edges).astype(jnp.int32)
        t = take(last, own)[..., None] * points
        inside = (own[:, :1] == own[:, 1:])[..., None]
        p = p[:, None, None]
        lost = p * jnp.where(inside, t * (2 - t), t)
        parts = jnp.log1p(-lost) * jnp.where(inside, 0.5, 1), jnp.where(inside, 0, p / (1 - lost))
        return [segment_sum(each.reshape(-1, _NODES), own.ravel(), k, layout) for each in parts]

    if problem.is_binary:
        log_product, slope = problem.over_edges(
            term, problem.p, problem.edges, width=4 * _NODES, segments=k
        )
    else:  # For counts, the bound above is the product itself.
        assert problem.law is LAWS["poisson"], "Another law needs its own product here."
        t = last[:, None] * points
        slope = y[:, None]
        log_product = -t * (slope + x[:, None] * (2 - t))
    return last * (weights / 2 * jnp.exp(log_product) * slope).sum(1)
