"""Numbers for each edge that carry labels, as those of pandas do, put in the edges' order."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, is_instance, show, show_some, warn
from jaxmod.graph.edge_names import Named, edge_keys, edges_named_by, look_like_edges
from jaxmod.graph.edges import EdgeList
from jaxmod.tables.frames import is_frame
from jaxmod.tables.names import bare_name

_NUMBERED = re.compile(r"\D*(\d{1,18})\D*")
# Samplers give these names to the levels of an index of draws.
_OF_DRAWS = frozenset(["chain", "draw", "iteration"])
_REMEDY = "Give each edge once, by its two nodes, or pass a plain array in the order of the edges."


def aligned_with(given: Any, model: Any) -> Any:
    """A pandas object in the order of another, along each axis where their labels are the same."""
    if not all(is_instance(each, "pandas", "NDFrame") for each in (given, model)):
        return given
    for axis, (own, wanted) in enumerate(zip(given.axes, model.axes, strict=False)):
        if own.is_unique and len(own) == len(wanted) and not own.equals(wanted):
            order = own.get_indexer(wanted) if own.nlevels == wanted.nlevels else [-1]
            if min(order) >= 0 and wanted.is_unique:
                given = given.take(order, axis=axis)
    return given


def in_edge_order(given: Any, edges: EdgeList, subject: str) -> Any:
    """Values (m,) or (D, m), by the labels of the axis that names the edges, if there is one."""
    if isinstance(given, list | tuple) and any(map(_labels_by_axis, _rows_of(given))):
        return _rows_in_edge_order(given, edges, subject)
    if not (axes := _labels_by_axis(given)):
        return given
    m = len(edges.source)
    mismatches = []
    for axis, labels in reversed(list(enumerate(axes))):
        if _counts_draws(labels) or (named := edges_named_by(labels, edges)) is None:
            continue
        try:
            order = _matching(named, labels, edges, subject)
        except InputError as mismatch:
            # Beside a column for each edge, another number of rows are draws, whatever their names.
            if len(labels) == m or len(axes[-1]) != m:
                mismatches.append(mismatch)
        else:
            return np.moveaxis(_as_array(given), axis, -1)[..., order]
    if mismatches:
        raise mismatches[0]
    if look_like_edges(axes[-1], edges):
        raise InputError(
            f"The labels of {subject} look like edges, such as {show(axes[-1][0])}, but name no "
            f"two nodes. The graph has {show_some(edges.nodes, len(edges.nodes))}. {_REMEDY}"
        )
    if _are_numbered_out_of_order(axes[-1]):
        warn(
            f"The labels of {subject} are numbers that are out of order, from "
            f"{show(list(axes[-1][:3]))} on. They name no nodes, so the values are taken in the "
            "order given. If they number the edges, sort them first."
        )
    return _as_array(given)


def named_in_full(given: Any, edges: EdgeList) -> Any:
    """The values in the edges' order while a graph is built.

    Its ends may have been renamed or turned on purpose.
    """
    if len(axes := _labels_by_axis(given)) != 1 or len(axes[0]) != len(edges.source):
        return given
    if (named := edges_named_by(axes[0], edges)) is None:
        return given
    ends = [edges.source, edges.target]
    if np.array_equal(named.ends, ends) or np.array_equal(named.ends, ends[::-1]):
        return given
    try:
        return _as_array(given)[_matching(named, axes[0], edges, "the values")]
    except InputError as mismatch:
        warn(f"{mismatch} They are taken in the order given.")
        return given


def _rows_of(given: Sequence[Any]) -> Sequence[Any]:
    """The rows of a list of draws. There are none in a plain list of numbers, which may be long."""
    return given if given and np.ndim(given[0]) else ()


def _rows_in_edge_order(rows: Sequence[Any], edges: EdgeList, subject: str) -> Any:
    """A list of draws, some of which carry labels. Those that are the first's are read once."""
    first = rows[0]
    rows = [aligned_with(each, first) for each in rows]
    if all(
        is_instance(each, "pandas", "Series") and each.index.equals(first.index) for each in rows
    ):
        positions = type(first)(np.arange(len(first)), first.index)
        return np.array([*map(_as_array, rows)])[:, in_edge_order(positions, edges, subject)]
    return [in_edge_order(each, edges, f"row {i} of {subject}") for i, each in enumerate(rows)]


def _counts_draws(labels: Any) -> bool:
    names = getattr(labels, "names", ())
    return len(names) > 1 and _OF_DRAWS.issuperset(map(bare_name, names))


def _labels_by_axis(given: Any) -> list[Any]:
    if is_instance(given, "pandas", "NDFrame"):
        return list(given.axes)
    if is_instance(given, "xarray", "DataArray"):
        return [given.get_index(name) for name in given.dims]
    if is_frame(given):
        return [(), list(getattr(given, "column_names", None) or given.columns)]
    return []


def _as_array(given: Any) -> NDArray:
    values = np.asarray(given)
    if values.dtype == object and is_instance(given, "pandas", "NDFrame"):
        return given.to_numpy(object, na_value=np.nan)  # Its own NA is no number.
    return values


def _matching(named: Named, labels: Any, edges: EdgeList, subject: str) -> NDArray:
    """For each edge, the position of its label. Parallel edges take theirs by key, or in turn."""
    n = len(edges.nodes)
    given = edge_keys(edges, *named.ends)
    wanted = edge_keys(edges, edges.source, edges.target)
    by_label, by_edge = (np.argsort(keys, kind="stable") for keys in (given, wanted))
    if np.array_equal(given[by_label], wanted[by_edge]):
        by_key = np.lexsort((named.keys, given))
        turns = np.arange(len(given)) - np.searchsorted(given[by_key], given[by_key])
        order = by_key if np.array_equal(named.keys[by_key], turns) else by_label
        return order[np.argsort(by_edge)]
    if (strange := ~np.isin(given, wanted)).any():
        fault = f"{show(labels[int(strange.argmax())])} is no edge of the graph"
    else:
        keys, counts = np.unique(wanted, return_counts=True)
        found = np.bincount(np.searchsorted(keys, given), minlength=len(keys))
        wrong = int((found != counts).argmax())
        pair = "–".join(show(edges.nodes[int(i)]) for i in divmod(keys[wrong], n))
        fault = f"{pair} has {found[wrong]:,} label(s) for {counts[wrong]:,} edge(s)"
    raise InputError(f"The labels of {subject} name edges, but {fault}. {_REMEDY}")


def _are_numbered_out_of_order(labels: Any) -> bool:
    """Whether numbers in the labels are out of order, as "e1", "e10" and "e2" are after a pivot."""
    if not any(isinstance(label, str) for label in labels[:1]):
        is_whole = np.asarray(labels).dtype.kind in "iu"
        return is_whole and not labels.is_monotonic_increasing and labels.max() <= len(labels)
    found = [_NUMBERED.fullmatch(str(label)) for label in labels]
    numbers = [int(each[1]) for each in found if each]
    return len(set(numbers)) == len(labels) and numbers != sorted(numbers)
