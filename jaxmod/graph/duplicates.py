"""Pairs of nodes that are listed more than once."""

from typing import get_args

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, check_choice, show, warn
from jaxmod.graph.edge_kinds import Duplicates
from jaxmod.graph.edges import EdgeList, pair_keys
from jaxmod.graph.round_off import differ
from jaxmod.tables.grouping import sort_groups


def merge_duplicates(
    edges: EdgeList, values: NDArray, duplicates: Duplicates
) -> tuple[NDArray, NDArray, NDArray]:
    """Keep each pair once, where it first appears, with its checked `values` combined."""
    source, target = edges.source, edges.target
    check_choice("duplicates", duplicates, get_args(Duplicates))
    if duplicates not in ("error", "parallel", *edges.kind.merges):
        raise InputError(
            f"Combining listings by {duplicates} has no meaning for {edges.kind.name}.",
            "Leave out {duplicates}, or set {duplicates='parallel'}, which adds them up.",
        )
    if duplicates == "parallel" or (edges.parallel and duplicates == "error"):
        return source, target, values
    order, is_start = sort_groups(pair_keys(source, target, len(edges.nodes), edges.directed))
    if is_start.all():
        return source, target, values
    keep = np.zeros(len(values), bool)
    keep[order] = is_start
    kept = np.flatnonzero(keep)
    if duplicates == "error" and not edges.kind.are_events:
        check_no_clash(edges, values, order, is_start)
        return source[kept], target[kept], values[kept]
    listed = values[order]
    starts = np.flatnonzero(is_start)
    if duplicates == "error":
        combined = _total_counts(edges, listed, order, starts)
    else:
        combined = _combined(listed, starts, duplicates)
    listed[order[starts]] = combined
    return source[kept], target[kept], listed[kept]


def check_no_clash(edges: EdgeList, values: NDArray, order: NDArray, is_start: NDArray) -> None:
    """`order` and `is_start` are those of `sort_groups` for the pairs."""
    listed = values[order].reshape(len(order), -1)
    # A pair's first listing stands for the one before it, so that it counts only by its size.
    before = np.where(is_start[:, None], listed, np.roll(listed, 1, axis=0))
    is_loop = (edges.source == edges.target)[order, None]
    clashes = np.flatnonzero(differ(listed, before, is_loop).any(1)) - 1
    if not len(clashes):
        return
    at = clashes[order[clashes + 1].argmin()]
    first, second = int(order[at]), int(order[at + 1])
    ends = (show(edges.nodes[end[first]]) for end in (edges.source, edges.target))
    one, other = (" ± ".join(map(str, listed[i])) for i in (at, at + 1))
    kind = edges.kind
    advice = "{duplicates='parallel'} keeps both as independent edges."
    if kind.merges:
        ways = f"{', '.join(kind.merges[:-1])} or {kind.merges[-1]}"
        advice = f"Set {{duplicates}} to {ways} to combine them. {advice}"
    if edges.source[first] != edges.source[second]:
        advice = (
            "If direction matters, set {directed=True}; if the first and second ends are different "
            "sets of nodes, {bipartite=True}. " + advice
        )
    all_repeat = np.diff(np.flatnonzero(is_start), append=len(order)).min() > 1
    if edges.draws is None and (all_repeat or not kind.merges):
        advice = (
            "If the listings are draws, name the column of their numbers with {draws}. " + advice
        )
    raise InputError(
        f"The pair {('→' if edges.directed else '–').join(ends)} has {kind.noun} {one} at "
        f"{edges.place(first)} and {other} at {edges.place(second)}.",
        advice,
    )


def _combined(listed: NDArray, starts: NDArray, duplicates: Duplicates) -> NDArray:
    if duplicates == "mean":
        return np.add.reduceat(listed, starts) / np.diff(starts, append=len(listed))
    if duplicates == "noisy-or":
        with np.errstate(divide="ignore"):
            return np.abs(np.expm1(np.add.reduceat(np.log1p(-listed), starts)))
    return (np.maximum if duplicates == "max" else np.minimum).reduceat(listed, starts)


def _total_counts(edges: EdgeList, listed: NDArray, order: NDArray, starts: NDArray) -> NDArray:
    """Counts add up, unless the list is a symmetric matrix written out."""
    source, target = edges.source[order], edges.target[order]
    totals, forward, back = (
        np.add.reduceat(listed * way, starts) for way in (1, source < target, source > target)
    )
    if not edges.directed and forward.any() and not differ(forward, back).any():
        warn(
            "Every pair is listed both ways with the same count, so it is counted once.",
            "If the two are different events, {duplicates='parallel'} adds them up.",
        )
        return totals - back
    warn(f"{len(listed) - len(starts):,} row(s) repeat a pair, and their counts are added up.")
    return totals
