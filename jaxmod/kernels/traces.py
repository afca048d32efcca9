"""Traced kernels on disk. JAX's own cache spares a new process the compiling, but not the tracing.

An entry is a `jax.export` of one kernel for one set of shapes. JAX compiles it like any other
program, or finds it in its cache, so nothing here depends on the machine.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import pickle
import re
import threading
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np

T = TypeVar("T")

# A function's address differs from one process to the next.
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_trusted: set[str] = set()


def keep_in(folder: Path) -> None:
    """Keep traces in this folder, whenever it is JAX's cache. Only the user may write to it."""
    _trusted.add(str(folder))


def through_the_cache(function: Callable[..., T], *args: Any, **kwargs: Any) -> T:
    """Call a function that is being traced, by way of its entry. A new entry is written first."""
    leaves, structure = jax.tree.flatten((args, kwargs))
    arrays = [each for each in leaves if _is_traced(each)]
    if not (folder := _folder()) or not arrays:
        return function(*args, **kwargs)
    kinds = [jax.typeof(each) if _is_traced(each) else each for each in leaves]
    path = folder / f"{function.__name__}-{_digest(function, structure, kinds)}-trace"

    def of_arrays(*arrays: Any) -> T:
        given = iter(arrays)
        filled = [next(given) if _is_traced(each) else each for each in leaves]
        args, kwargs = jax.tree.unflatten(structure, filled)
        return function(*args, **kwargs)

    exported, results = _read(path) or _write(path, of_arrays, arrays)
    return jax.tree.unflatten(results, exported.call(*arrays))


def _is_traced(leaf: Any) -> bool:
    return isinstance(leaf, jax.core.Tracer)


def _folder() -> Path | None:
    """An entry is for the default backend. Only if that is the CPU can no call be for another."""
    settings = jax.config.values
    folder = settings["jax_compilation_cache_dir"]
    is_kept = folder in _trusted and settings["jax_enable_compilation_cache"]
    # A checkout may have been updated without its dependencies.
    can_export = is_kept and _sources() and importlib.util.find_spec("flatbuffers")
    return Path(folder) if can_export and jax.default_backend() == "cpu" else None


def _digest(function: Callable[..., Any], structure: Any, kinds: list[Any]) -> str:
    """A digest of all that decides the trace."""
    versions = jax.__version__, np.__version__, jax.config.values["jax_enable_x64"]
    call = function.__module__, function.__qualname__, structure, kinds
    return hashlib.sha256(
        _sources() + _ADDRESS.sub("", repr((versions, call))).encode()
    ).hexdigest()


@functools.cache
def _sources() -> bytes:
    """A digest of the kernels' code, or nothing if it was installed without its source."""
    paths = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, paths))).digest() if paths else b""


def _read(path: Path) -> tuple[jax.export.Exported, Any] | None:
    """The kernel and the structure of its results. None if the entry is missing or damaged."""
    try:
        serialized, results = pickle.loads(zlib.decompress(path.read_bytes()))
    except (OSError, zlib.error):
        return None
    return jax.export.deserialize(serialized), results


def _write(
    path: Path, function: Callable[..., Any], arrays: list[Any]
) -> tuple[jax.export.Exported, Any]:
    """Write an entry, and give what `_read` would.

    If the folder takes no entry, JAX's own failure there is what gives a note.
    """
    structures = []

    def flat(*arrays: Any) -> list[Any]:
        results, structure = jax.tree.flatten(function(*arrays))
        structures.append(structure)
        return results

    kinds = map(jax.typeof, arrays)
    shapes = [jax.ShapeDtypeStruct(x.shape, x.dtype, weak_type=x.weak_type) for x in kinds]
    serialized = jax.export.export(jax.jit(flat))(*shapes).serialize()
    # Another process must never find half an entry.
    partial = path.with_name(f"{path.name}-{os.getpid()}-{threading.get_ident()}")
    try:
        partial.write_bytes(zlib.compress(pickle.dumps((serialized, structures[0]))))
        partial.replace(path)
    except (OSError, pickle.PicklingError, TypeError):  # A result may hold a whole `Problem`.
        with contextlib.suppress(OSError):
            partial.unlink()
    # A later process gets just this program, so JAX's cache will have it.
    return jax.export.deserialize(serialized), structures[0]
