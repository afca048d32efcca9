"""Pure JAX functions on arrays. They compose with `jit`, `vmap`, `grad`, `jvp` and `hessian`."""

from jaxmod.functional.moments import (
    expected_modularity,
    expected_modularity_batch,
    expected_score,
    modularity_std,
)
from jaxmod.functional.soft import dense_expected_modularity, soft_expected_modularity
from jaxmod.functional.worlds import poisson_binomial_pmf, sample_modularity, sample_worlds

__all__ = [
    "dense_expected_modularity",
    "expected_modularity",
    "expected_modularity_batch",
    "expected_score",
    "modularity_std",
    "poisson_binomial_pmf",
    "sample_modularity",
    "sample_worlds",
    "soft_expected_modularity",
]
