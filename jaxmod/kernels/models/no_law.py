"""What stands in for the law of edges that have none, since their worlds are given.

A problem then holds the mean of each edge. Kernels may read those, and can integrate nothing.
"""

from typing import Any


def moments(p: Any) -> tuple[Any]:
    """The mean alone."""
    return (p,)
