"""Starting JAX, which a command puts off until its arguments are known to be good."""

from typing import Any

import click

import jaxmod

WITH_CACHE = "jaxmod.with_cache"
"""The key in the context's `meta` that says whether compiled kernels are kept."""


def start_jax(device: str | None = None) -> Any:
    """The device named, which is JAX's default until the command ends."""
    import jax

    from jaxmod.engine.placement import find_device

    context = click.get_current_context()
    if context.meta.get(WITH_CACHE):
        jaxmod.enable_compilation_cache()
    chosen = find_device(device)
    context.with_resource(jax.default_device(chosen))
    return chosen
