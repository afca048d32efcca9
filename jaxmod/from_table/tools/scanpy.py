"""Scanpy's subclusters: with `restrict_to`, it splits the cluster 3 into "3,0", "3,1" and so on."""

import collections
import re
from collections.abc import Sequence

_PATH = re.compile(r"\d+(,\d+)*")


def are_subclusters(labels: Sequence[str]) -> bool:
    """Whether the labels are such paths, and no lists of several labels for one node.

    A cluster that was split is gone, and its parts count from 0.
    """
    if not all(map(_PATH.fullmatch, labels)):
        return False
    paths = {tuple(map(int, label.split(","))) for label in labels}
    parts = collections.defaultdict(set)
    for path in paths:
        for depth in range(1, len(path)):
            parts[path[:depth]].add(path[depth])
    return bool(parts) and all(
        parent not in paths and len(found) > 1 and found == set(range(len(found)))
        for parent, found in parts.items()
    )
