"""Keeping a device busy with many short calls."""

import collections
import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import TypeVar

import jax

from jaxmod.engine.runtime.placement import Placement
from jaxmod.engine.runtime.settings import own_settings

S = TypeVar("S")
T = TypeVar("T")

# More threads would mostly wait for memory, and each holds its own tables.
_MOST_THREADS = 8


def run_each(placement: Placement, work: Callable[[S], T], items: Iterable[S]) -> Iterator[T]:
    """`map`, in order, a few items ahead. `work` calls a kernel and waits for its result.

    XLA runs a sum by group on one core, so a CPU needs a call per core. Items are taken in the
    caller's thread, where Ctrl-C is heard between them.
    """
    items = iter(items)
    first = list(itertools.islice(items, 2))
    if len(first) < 2:
        yield from map(work, first)
        return
    threads = _threads(placement)
    running = collections.deque[Future[T]]()
    try:
        for item in itertools.chain(first, items):
            running.append(start(placement, functools.partial(work, item)))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


def start(placement: Placement, work: Callable[[], T]) -> Future[T]:
    """Begin some work in another thread. It must not wait for any other that is begun here."""
    # JAX keeps its settings by thread, and compiles again wherever they differ.
    default = jax.config.jax_default_device  # type: ignore[attr-defined]

    @own_settings
    def call() -> T:
        with jax.default_device(default):
            return work()

    try:
        return _pool(_threads(placement)).submit(call)
    except RuntimeError:  # Once the main thread has ended, no pool can be imported or take work.
        done = Future[T]()
        done.set_result(call())
        return done


@functools.cache
def _pool(threads: int) -> Executor:
    """A pool of threads. It is kept, since a new thread's first calls are slow."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(threads, "jaxmod")


def _threads(placement: Placement) -> int:
    if placement.layout.mesh is not None:
        return 1  # All processes must start their collectives in one order.
    if placement.device.platform != "cpu":
        return 2  # One prepares the next call while the other waits.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)
