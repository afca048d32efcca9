"""Work that is chosen at run time, and still composes with `vmap` and reverse mode."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

T = TypeVar("T")


@jax.custom_batching.custom_vmap
def lowest_in_batch(index: Array) -> Array:
    """The identity, but under `vmap` the batch's minimum, so that all take the same branch."""
    return index


@lowest_in_batch.def_vmap
def _(size: int, batched: list[bool], index: Array) -> tuple[Array, bool]:
    return lowest_in_batch(index.min(0) if batched[0] else index), False


def sum_of_first(term: Callable[[Array], T], count: Array, most: int, zeros: T) -> T:
    """Σ term(i) for i < `count`. Reverse mode needs a fixed number of trips, so the others idle."""

    @functools.partial(jax.checkpoint, prevent_cse=False)
    def if_wanted(trip: Array) -> T:
        return lax.cond(trip < count, term, lambda _: zeros, trip)

    trips = jnp.arange(most, dtype=jnp.int32)
    return lax.scan(lambda total, trip: (add(total, if_wanted(trip)), None), zeros, trips)[0]


def add(total: T, term: T) -> T:
    return jax.tree.map(jnp.add, total, term)


def zeros_as(shapes: Any) -> Any:
    return jax.tree.map(lambda each: jnp.zeros(each.shape, each.dtype), shapes)
