"""Keeping compiled kernels on disk, from one process to the next."""

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxmod.docstrings import documented
from jaxmod.errors import warn
from jaxmod.kernels import traces

_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"
_JAX_LEAST_SECONDS = 1.0
_JAX_FAILURE = re.compile(
    r"Error \w+ persistent compilation cache entry for '.*?': (.*)", re.DOTALL
)
_OTHERS_WRITE = 0o022
_OTHERS_ENTER = 0o011


@documented
def enable_compilation_cache() -> Path | None:
    """Keep compiled kernels on disk, as the command line does, so that later processes start fast.

    Call it before the first score. It turns on JAX's own cache, which then also keeps every other
    program that this process compiles. The folder is the one that JAX was given, for example by
    `JAX_COMPILATION_CACHE_DIR`. Otherwise it is `jaxmod` under `$XDG_CACHE_HOME` or `~/.cache`. It
    is safe to delete. If JAX fails to read or write there, one `InputWarning` says what to do.

    A kernel that someone placed in that folder would run as you. So if others can write to the
    folder or to its entries, the cache is turned off, with an `InputWarning`. No error is raised.

    Returns:
        The folder. It is None if the folder cannot be made or trusted, if it is remote and so left
        to JAX, or if `JAX_ENABLE_COMPILATION_CACHE=0` is set.

    Examples:
        >>> import jaxmod
        >>> folder = jaxmod.enable_compilation_cache()
        >>> folder is None or folder.is_dir()
        True
    """
    settings = jax.config.values
    chosen = settings["jax_compilation_cache_dir"]
    if not settings["jax_enable_compilation_cache"] or chosen == "" or "://" in (chosen or ""):
        return None
    try:
        folder = Path(chosen) if chosen else _usual_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        is_private = _is_private(folder)
    except (OSError, RuntimeError):  # There is no home, or it is read-only.
        return None
    if not is_private:
        jax.config.update("jax_enable_compilation_cache", False)
        compilation_cache.reset_cache()
        warn(
            f"Others can write to {str(folder)!r} or to files that are made there, so no compiled "
            "kernel is kept; empty it and make it yours alone (chmod go-rwx), or set "
            "JAX_COMPILATION_CACHE_DIR."
        )
        return None
    _silence_false_alarms()
    if not isinstance(warnings.showwarning, _OneNote):
        warnings.showwarning = _OneNote(warnings.showwarning)
    traces.keep_in(folder)
    if not os.access(folder, os.W_OK):  # One that was chosen may be read-only on purpose.
        return folder if chosen else None
    jax.config.update("jax_compilation_cache_dir", str(folder))
    # By default JAX keeps only what took a second to compile, which few of these kernels do.
    if settings[_LEAST_SECONDS] == _JAX_LEAST_SECONDS and _LEAST_SECONDS.upper() not in os.environ:
        jax.config.update(_LEAST_SECONDS, 0)
    compilation_cache.reset_cache()
    return folder


def _usual_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jaxmod")


def _is_private(folder: Path) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has no such bits.
        return True
    if not _is_ours(status := folder.stat()):
        return False
    if not status.st_mode & _OTHERS_ENTER:
        return True
    umask = os.umask(0o077)  # It decides who can write to JAX's new entries.
    os.umask(umask)
    are_new_ones_ours = umask & _OTHERS_WRITE == _OTHERS_WRITE or not os.access(folder, os.W_OK)
    return are_new_ones_ours and all(_is_ours(entry.stat()) for entry in folder.iterdir())


def _is_ours(status: os.stat_result) -> bool:
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & _OTHERS_WRITE


def _silence_false_alarms() -> None:
    """On a CPU with AVX-512, these versions log that each kernel they load is for another machine.

    They take two tuning hints for instructions; see https://github.com/jax-ml/jax/issues/38445.
    """
    is_affected = (0, 8, 2) <= jax.__version_info__ < (0, 10, 2)
    # JAX itself sets this variable to 1.
    is_usual = os.environ.get("TF_CPP_MIN_LOG_LEVEL", "1") == "1"
    if is_affected and is_usual and jax.config.values["jax_logging_level"] in (None, "NOTSET"):
        jax.config.update("jax_logging_level", "CRITICAL")


class _OneNote:
    """A `warnings.showwarning`. JAX warns of each kernel that fails, and names no remedy."""

    def __init__(self, show_others: Callable[..., None]) -> None:
        self._show_others = show_others
        self._is_given = False

    def __call__(self, message: Warning | str, *rest: Any, **more: Any) -> None:
        if not (failure := _JAX_FAILURE.match(str(message))):
            self._show_others(message, *rest, **more)
        elif not self._is_given:
            self._is_given = True
            folder = jax.config.values["jax_compilation_cache_dir"]
            warn(
                f"JAX could not use its cache of compiled kernels ({failure[1]}). That costs only "
                f"time. If the disk is full or an entry is damaged, delete the folder {folder!r}. "
                "JAX_ENABLE_COMPILATION_CACHE=0 turns the cache off."
            )
