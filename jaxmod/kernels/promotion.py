"""The kernels mix integers with floats and broadcast freely, whatever the caller has forbidden."""

import contextlib
from collections.abc import Iterator

import jax


@contextlib.contextmanager
def standard_promotion() -> Iterator[None]:
    """A block with JAX's standard promotion, which is also a decorator.

    A rule of differentiation needs its own, since JAX traces it later.
    """
    with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
        yield
