"""The built-in models of the edges' probabilities. Each takes its data, and then its parameters."""

import functools
from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from jaxmod.kernels.segments import take


@jax.jit
def calibrated(p: Array, log_odds: Array, values: Mapping[str, Any]) -> Array:
    """`log_odds` may be anything where p is 0 or 1, since those stay."""
    moved = jax.nn.sigmoid(values["shift"] + values["slope"] * log_odds)
    return jnp.where((p == 0) | (p == 1), p, moved)


@jax.jit
def combined(prior: Any, channels: Mapping[str, Array], trust: Mapping[str, Any]) -> Array:
    """The chance that the prior or any trusted channel is right. The channels lack the prior."""
    misses = (1 - trust[name] * scores for name, scores in channels.items())
    return 1 - functools.reduce(jnp.multiply, misses, 1 - prior)


@jax.jit
def by_source(p: Array, source: Array, trust: Mapping[str, Any]) -> Array:
    """Each edge's `source` is a position among the sorted names."""
    return p * take(jnp.stack([trust[name] for name in sorted(trust)]), source)


@jax.jit
def answered(model: Any, is_answered: Array, known: Array, values: Mapping[str, Any]) -> Array:
    """Another model, but for the edges that were checked. Any that it lacks are among those."""
    p = model(values)
    return jnp.where(is_answered, known, jnp.pad(p, (0, len(known) - len(p))))
