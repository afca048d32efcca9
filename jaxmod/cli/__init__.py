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
    if "JAX_COMPILATION_CACHE_DIR" in os.environ:
        return
    try:
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxmod"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except (OSError, RuntimeError):  # No home to write to: compile each time.
        return
    if os.access(folder, os.W_OK):
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
        os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
