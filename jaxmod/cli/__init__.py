"""The command line. It parses, calls and prints; the mathematics is elsewhere."""

import os
import sys
from pathlib import Path

_INTERRUPTED, _PIPE_CLOSED = 130, 141
"""What a shell reports for SIGINT and SIGPIPE."""


def main() -> None:
    """Run as a process: with a compilation cache, and quiet on Ctrl-C and closed pipes."""
    try:
        _keep_compiled_kernels()
        from jaxmod.cli.app import run

        status = run(sys.argv[1:])
        sys.stdout.flush()
    except KeyboardInterrupt:
        print("\nInterrupted.", file=sys.stderr, flush=True)
        os._exit(_INTERRUPTED)  # A normal exit would wait for the kernel that is still running.
    except BrokenPipeError:
        os._exit(_PIPE_CLOSED)
    sys.exit(status)


def _keep_compiled_kernels() -> None:
    """On a small graph, compiling is most of the wait. JAX reads these when it is imported."""
    chosen = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    try:
        folder = Path(
            chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "jaxmod")
        )
        if chosen is None:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):  # No such folder: compile each time, or leave it to JAX.
        return
    # Whoever can write a compiled kernel there can run code as this user.
    if hasattr(os, "geteuid") and (
        status.st_uid not in (0, os.geteuid()) or status.st_mode & 0o022
    ):
        if os.environ.get("JAX_ENABLE_COMPILATION_CACHE", "1").lower() not in ("0", "false"):
            advice = "make it yours alone (chmod go-w), or set JAX_COMPILATION_CACHE_DIR"
            print(
                f"note: Others can write to {str(folder)!r}, so no compiled kernel is kept there; "
                f"{advice}.",
                file=sys.stderr,
            )
        os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "0"
    elif chosen is None and os.access(folder, os.W_OK):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
