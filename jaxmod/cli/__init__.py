"""The command line. It parses, calls and prints; the mathematics is elsewhere."""

import gc
import sys

from jaxmod.cli.process import quiet_exits


def main() -> None:
    """Run as a process: with a compilation cache, and quiet on Ctrl-C and closed pipes."""
    # Importing JAX and tracing make millions of objects that stay, and each collection walks all.
    gc.set_threshold(100_000, 50, 1000)
    with quiet_exits():
        from jaxmod.cli.app import run

        status = run(sys.argv[1:], with_cache=True)
        sys.stdout.flush()
    gc.freeze()
    sys.exit(status)
