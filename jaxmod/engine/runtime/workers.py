"""Keeping a device busy with many short calls."""

import collections
import functools
import itertools
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from typing import Any, TypeVar

import jax

from jaxmod.engine.runtime.placement import Placement
from jaxmod.engine.runtime.settings import own_settings
from jaxmod.kernels.programs import taking_turns

S = TypeVar("S")
T = TypeVar("T")

# More threads would mostly wait for memory, and each holds its own tables.
_MOST_THREADS = 8
_turns: dict[Any, Any] = {}


def run_each(
    placement: Placement, work: Callable[[S], T], items: Iterable[S], *, is_heavy: bool = False
) -> Iterator[T]:
    """`map`, in order, a few items ahead. `work` calls a kernel and waits for its result.

    XLA runs a sum by group on one core, so a CPU needs a call per core. So does work that
    `is_heavy` on the host, whatever the device. Items are taken in the caller's thread, where
    Ctrl-C is heard between them.
    """
    items = iter(items)
    first = list(itertools.islice(items, 2))
    if len(first) < 2:
        yield from map(work, first)
        return
    threads = _threads(placement, is_heavy)
    running = collections.deque[Future[T]]()
    try:
        for item in itertools.chain(first, items):
            running.append(start(placement, functools.partial(work, item), is_heavy=is_heavy))
            if len(running) > 2 * threads:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    finally:
        for future in running:
            future.cancel()


def start(placement: Placement, work: Callable[[], T], *, is_heavy: bool = False) -> Future[T]:
    """Begin some work in another thread. It must not wait for any other that is begun here."""
    # JAX keeps its settings by thread, and compiles again wherever they differ.
    default = jax.config.jax_default_device  # type: ignore[attr-defined]
    # An accelerator runs one program at a time, but would hold the temporaries of all that wait.
    is_accelerator = placement.layout.batch_scatters
    turns = _turns.setdefault(placement.device, threading.RLock()) if is_accelerator else None

    @own_settings
    def call() -> T:
        with jax.default_device(default), taking_turns(turns):
            return work()

    try:
        return _pool(_threads(placement, is_heavy)).submit(call)
    except RuntimeError:  # Once the main thread has ended, no pool can be imported or take work.
        done = Future[T]()
        done.set_result(call())
        return done


@functools.cache
def _pool(threads: int) -> Executor:
    """A pool of threads. It is kept, since a new thread's first calls are slow."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(threads, "jaxmod")


def _threads(placement: Placement, is_heavy: bool) -> int:
    if placement.layout.mesh is not None:
        return 1  # All processes must start their collectives in one order.
    if placement.layout.batch_scatters and not is_heavy:
        return 2  # One prepares the next call while the other waits.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)
