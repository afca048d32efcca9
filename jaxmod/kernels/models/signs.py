"""Modularity with negative weights: that of a world's positive part, less that of its negative."""

from typing import Any

from jaxmod.kernels.choices import Signed


def parts(weights: Any, signed: Signed | None) -> list[Any]:
    """The parts of the weights that count, each without its sign.

    Everything here takes JAX or NumPy arrays.
    """
    if signed is None:
        return [weights]
    return [weights.clip(min=0), (-weights).clip(min=0)][: 1 if signed == "positive" else 2]


def factors(totals: Any, signed: Signed | None) -> list[Any]:
    """The factor of each part's modularity, from the parts' total weights."""
    if len(totals) == 1:
        return [1]
    whole = totals[0] + totals[1]
    negative = totals[1] / (whole + (whole == 0))
    return [1 - negative if signed == "symmetric" else 1, -negative]
