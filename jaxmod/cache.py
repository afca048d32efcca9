"""Keeping compiled kernels on disk, from one process to the next."""

import os
from pathlib import Path
from typing import Any

import jax
from jax.experimental.compilation_cache import compilation_cache

from jaxmod.errors import warn

_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"
_JAX_LEAST_SECONDS = 1.0


def enable_compilation_cache() -> Path | None:
    """Keep compiled kernels on disk, as the command line does, so that later processes start fast.

    Call it before the first score. It turns on JAX's own cache, which then also keeps every other
    program that this process compiles. The folder is the one that JAX was given, for example by
    `JAX_COMPILATION_CACHE_DIR`. Otherwise it is `jaxmod` under `$XDG_CACHE_HOME` or `~/.cache`. It
    is safe to delete, and a damaged entry is compiled again and replaced.

    A kernel that someone placed in that folder would run as you. So if others can write there, the
    cache is turned off, with an `InputWarning`. No error is raised.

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
            f"Others can write to {str(folder)!r}, so no compiled kernel is kept there; make it "
            "yours alone (chmod go-w), or set JAX_COMPILATION_CACHE_DIR."
        )
        return None
    if not os.access(folder, os.W_OK):  # One that was chosen may be read-only on purpose.
        return folder if chosen else None
    jax.config.update("jax_compilation_cache_dir", str(folder))
    # By default JAX keeps only what took a second to compile, which few of these kernels do.
    if settings[_LEAST_SECONDS] == _JAX_LEAST_SECONDS and _LEAST_SECONDS.upper() not in os.environ:
        jax.config.update(_LEAST_SECONDS, 0)
    compilation_cache.reset_cache()
    _replace_damaged_entries()
    return folder


def _usual_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jaxmod")


def _is_private(folder: Path) -> bool:
    if not hasattr(os, "geteuid"):  # Windows has no such bits.
        return True
    status = folder.stat()
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & 0o022


def _replace_damaged_entries() -> None:
    """JAX writes an entry in place, so Ctrl-C or a full disk can cut it short. It then warns about
    that entry in every process, and never writes it again. It has no public hook for this.
    """
    from jax._src import compilation_cache as internal

    read: Any = getattr(internal, "get_executable_and_time", None)
    if read is None or read.__module__ == __name__:
        return

    def read_or_remove(key: str, *args: Any, **options: Any) -> Any:
        try:
            return read(key, *args, **options)
        except Exception:  # The decompressors and XLA each have errors of their own.
            Path(jax.config.values["jax_compilation_cache_dir"], f"{key}-cache").unlink(True)
            return None, None

    vars(internal)["get_executable_and_time"] = read_or_remove
