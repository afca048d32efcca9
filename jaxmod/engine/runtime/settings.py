"""JAX's settings while a question is answered, whatever the caller has set."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np

from jaxmod.docstrings import documented
from jaxmod.errors import traced_error

P = ParamSpec("P")
T = TypeVar("T")


class _Settings(NamedTuple):
    x64: bool
    dtype_promotion: Any
    rank_promotion: Any
    threefry_partitionable: bool
    mesh: Any

    @staticmethod
    def now() -> "_Settings":
        config: Any = jax.config
        mesh = None if jax.sharding.get_abstract_mesh().empty else jax.sharding.get_mesh()
        return _Settings(
            config.jax_enable_x64,
            config.jax_numpy_dtype_promotion,
            config.jax_numpy_rank_promotion,
            config.jax_threefry_partitionable,
            mesh,
        )

    @contextlib.contextmanager
    def instead_of(self, other: "_Settings") -> Iterator[None]:
        with (
            jax.enable_x64(self.x64),
            jax.numpy_dtype_promotion(self.dtype_promotion),
            jax.numpy_rank_promotion(self.rank_promotion),
            jax.threefry_partitionable(self.threefry_partitionable),
            contextlib.nullcontext() if self.mesh is other.mesh else _set_mesh(self.mesh),
        ):
            yield


def _set_mesh(mesh: Any) -> Any:
    if mesh is None and jax.__version_info__ < (0, 10):  # These take no None.
        mesh = jax.sharding.Mesh(np.empty((), object), ())
    return jax.set_mesh(mesh)


_OURS = _Settings(
    x64=True,
    dtype_promotion="standard",
    rank_promotion="allow",
    threefry_partitionable=True,
    mesh=None,
)
_callers = contextvars.ContextVar("callers", default=_OURS)
_TRACED = (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError)


def own_settings(function: Callable[P, T]) -> Callable[P, T]:
    """Run with 64-bit types, no ambient mesh and JAX's other defaults, whatever the caller set."""

    @functools.wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> T:
        name = f"jaxmod.{function.__name__}"
        # Under grad a traced number can be read, and its derivative would then silently be 0.
        if any(isinstance(each, jax.core.Tracer) for each in (*args, *kwargs.values())):
            raise traced_error(name)
        try:
            theirs = _Settings.now()
        except ValueError:  # Under jit, the ambient mesh cannot be read.
            raise traced_error(name) from None
        token = _callers.set(theirs)
        try:
            with _OURS.instead_of(theirs):
                return function(*args, **kwargs)
        except _TRACED as error:
            raise traced_error(name) from error
        finally:
            _callers.reset(token)

    return scoped


def question(function: Callable[P, T]) -> Callable[P, T]:
    """A public function that computes. It is `documented`, and has its `own_settings`."""
    return own_settings(documented(function))


def as_the_caller(items: Iterator[T]) -> Iterator[T]:
    """Take each item under the caller's settings, since a generator of theirs may use JAX."""
    theirs = _callers.get()
    end = object()
    while True:
        with theirs.instead_of(_OURS):
            item: Any = next(items, end)
        if item is end:
            return
        yield item


def concrete(result: T) -> T:
    """A kernel's result that is to be kept. Under the caller's jit, it would be a tracer."""
    if any(isinstance(each, jax.core.Tracer) for each in jax.tree.leaves(result)):
        raise traced_error("This function")
    return result
