"""The command line. It parses, calls and prints; the mathematics is elsewhere."""

import sys

from jaxmod.cli.process import quiet_exits


def main() -> None:
    """Run as a process: with a compilation cache, and quiet on Ctrl-C and closed pipes."""
    with quiet_exits():
        from jaxmod.cli.app import run

        status = run(sys.argv[1:], with_cache=True)
        sys.stdout.flush()
    sys.exit(status)
