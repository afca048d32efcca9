"""Pure JAX functions on arrays. They compose with `jit`, `vmap`, `grad`, `jvp` and `hessian`."""

from jaxmod.functional.interface import (
    expected_modularity,
    expected_modularity_batch,
    poisson_binomial_pmf,
    sample_modularity,
    sample_worlds,
    soft_expected_modularity,
)

__all__ = [
    "expected_modularity",
    "expected_modularity_batch",
    "poisson_binomial_pmf",
    "sample_modularity",
    "sample_worlds",
    "soft_expected_modularity",
]
