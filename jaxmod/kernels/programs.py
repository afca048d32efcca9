"""How a kernel becomes a program: the options that compile it, and how long it is kept."""

import contextlib
import contextvars
import functools
import os
import weakref
from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

import jax

from jaxmod.kernels import traces
from jaxmod.kernels.problem import Problem

T = TypeVar("T")

# Up to so many edges, a call takes a few milliseconds and compiling it a hundred times as long.
_SMALL_GRAPH = 2**14
# These halve the time to compile a loop. They slow most kernels by up to a third, and a scatter of
# wide rows several times.
_QUICK_OPTIONS: dict[str, Any] = {
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": os.cpu_count() or 1,
}
if jax.__version_info__ < (0, 11):  # Later versions have no such option.
    _QUICK_OPTIONS["xla_cpu_use_fusion_emitters"] = False
# A program takes about 100 memory maps, and XLA crashes at Linux's usual limit of 65,530.
_MOST_PROGRAMS = 256

_kernels: "weakref.WeakSet[Kernel[Any]]" = weakref.WeakSet()
_programs: list[str] = []
"""The name of each program that was made since all were last dropped."""
_turn = contextvars.ContextVar[Any]("turn", default=None)


class Kernel(Generic[T]):
    """`jax.jit`, for a function that users wait for. Its first argument may be a `Problem`.

    On a CPU, XLA takes about 10 ms to compile each loop, so such a function should have few.
    """

    def __init__(
        self, function: Callable[..., T], static: tuple[str, ...] = (), *, quick: bool = True
    ) -> None:
        """If not `quick`, it runs long enough to repay all of XLA's optimising on any graph."""

        @functools.wraps(function)
        def outermost(*args: Any, **kwargs: Any) -> T:
            _programs.append(function.__name__)
            return traces.through_the_cache(function, *args, **kwargs)

        functools.update_wrapper(self, function)
        self.jitted = jax.jit(function, static_argnames=static)
        """The plain `jit`, for a call that is part of another program, or is spread over a mesh."""
        self._optimised = self._quick = jax.jit(outermost, static_argnames=static)
        if quick:
            self._quick = jax.jit(
                outermost, static_argnames=static, compiler_options=_QUICK_OPTIONS
            )
        _kernels.add(self)

    def __call__(self, *args: Any, **kwargs: Any) -> T:
        if not all(map(_is_on_one_device, jax.tree.leaves((args, kwargs)))):
            return self.jitted(*args, **kwargs)
        if len(_programs) >= _MOST_PROGRAMS:
            _drop_programs()
        if (turn := _turn.get()) is None:
            return self._run(*args, **kwargs)
        with turn:
            return jax.block_until_ready(self._run(*args, **kwargs))

    def _run(self, *args: Any, **kwargs: Any) -> T:
        if _is_brief(args[0]):
            try:
                return self._quick(*args, **kwargs)
            except ValueError:
                pass  # Only the outermost program can have options.
            except jax.errors.JaxRuntimeError:  # A later XLA may not know one of them.
                self._quick = self._optimised
        return self._optimised(*args, **kwargs)  # Any other fault recurs here.

    def drop_programs(self) -> None:
        for each in (self.jitted, self._optimised, self._quick):
            each.clear_cache()  # type: ignore[attr-defined]


@contextlib.contextmanager
def taking_turns(lock: Any) -> Iterator[None]:
    """In this block, each kernel holds the reentrant lock until its result is ready."""
    token = _turn.set(lock)
    try:
        yield
    finally:
        _turn.reset(token)


def with_static(*names: str) -> Callable[[Callable[..., T]], Kernel[T]]:
    """A `Kernel` whose arguments of these names are static."""
    return lambda function: Kernel(function, names)


def optimised(*static: str) -> Callable[[Callable[..., T]], Kernel[T]]:
    """A `Kernel` that is never compiled in haste, with the names of its static arguments."""
    return lambda function: Kernel(function, static, quick=False)


def _is_on_one_device(leaf: Any) -> bool:
    if isinstance(leaf, jax.core.Tracer):
        return False
    return not isinstance(leaf, jax.Array) or not hasattr(leaf.sharding, "mesh")


def _is_brief(problem: Any) -> bool:
    """Whether a call on a CPU will take much less time than compiling it."""
    if not isinstance(problem, Problem) or problem.layout.batch_scatters:
        return False
    return len(problem.p) <= _SMALL_GRAPH or problem.layout.in_haste


def _drop_programs() -> None:
    """Drop the programs of our kernels.

    Those that are still needed are compiled again. JAX's other caches are not ours to clear.
    """
    _programs.clear()
    for kernel in list(_kernels):
        kernel.drop_programs()
