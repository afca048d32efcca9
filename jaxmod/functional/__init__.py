"""Pure JAX functions on arrays. They compose with `jit`, `vmap`, `grad`, `jvp` and `hessian`."""

from jaxmod.functional.interface import (
    dense_expected_modularity,
    expected_modularity,
    expected_modularity_batch,
    modularity_std,
    poisson_binomial_pmf,
    sample_modularity,
    sample_worlds,
    soft_expected_modularity,
)

__all__ = [
    "dense_expected_modularity",
    "expected_modularity",
    "expected_modularity_batch",
    "modularity_std",
    "poisson_binomial_pmf",
    "sample_modularity",
    "sample_worlds",
    "soft_expected_modularity",
]
