"""Lending igraph a seeded random generator. It has one for the whole process."""

import contextlib
import random
import threading
from collections.abc import Iterator
from typing import Any

from jaxmod.errors import warn

# igraph has one random generator for the whole process.
_GENERATOR = threading.Lock()


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    import igraph

    with _GENERATOR:
        if _has_own_generator(igraph):
            warn(
                "igraph's random generator is now Python's `random` module again, since igraph "
                "cannot hand yours back. To go on with yours, call "
                "igraph.set_random_number_generator after the search."
            )
        igraph.set_random_number_generator(random.Random(seed))
        try:
            yield
        finally:
            igraph.set_random_number_generator(random)


def _has_own_generator(igraph: Any) -> bool:
    """igraph has no getter, so draw once and see whether `random`, its default, has moved."""
    if threading.current_thread() is not threading.main_thread():
        return False  # A new thread starts with igraph's C generator, and would seem to have one.
    before = random.getstate()
    igraph.Graph.Erdos_Renyi(2, p=0.5)
    moved = random.getstate() != before
    random.setstate(before)
    return not moved
