"""Numbers for each edge that carry labels, as those of pandas do, put in the edges' order."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, is_instance, show, warn
from jaxmod.graph.edges import SIDE_PREFIXES, EdgeList, pair_keys
from jaxmod.tables.frames import is_frame
from jaxmod.tables.table import cell_text

# What may stand between two names, as in "a-b" or "a <-> b", and around them, as in "w[a, b]".
_BETWEEN = re.compile(r"[\W_]+")
_AROUND = re.compile(r"\w*[(\[](.*)[)\]]")
_NUMBERED = re.compile(r"\D*(\d{1,18})\D*")
# So many labels show whether they name edges at all.
_EVIDENCE = 100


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
    axes = _labels_by_axis(given)
    for axis, labels in reversed(list(enumerate(axes))):
        if (ends := _Names(edges).ends(labels)) is not None:
            order = _matching(ends, labels, edges, subject)
            return np.moveaxis(_as_array(given), axis, -1)[..., order]
    if axes and _are_numbered_out_of_order(axes[-1]):
        warn(
            f"The labels of {subject} are numbers that are out of order, from "
            f"{show(list(axes[-1][:3]))} on. They name no nodes, so the values are taken in the "
            "order given. If they number the edges, sort them first."
        )
    return _as_array(given) if axes else given


def named_in_full(given: Any, edges: EdgeList) -> Any:
    """The same while a graph is built. Its ends may have been renamed or turned on purpose."""
    if len(axes := _labels_by_axis(given)) != 1 or len(axes[0]) != len(edges.source):
        return given
    if (ends := _Names(edges).ends(axes[0])) is None:
        return given
    if np.array_equal(ends, [edges.target, edges.source]):
        return given
    try:
        return _as_array(given)[_matching(ends, axes[0], edges, "the values")]
    except InputError as mismatch:
        warn(f"{mismatch} They are taken in the order given.")
        return given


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


class _Names:
    """Finds the two nodes that a label names. They are compared as text."""

    def __init__(self, edges: EdgeList) -> None:
        self._edges = edges
        self._index: dict[str, int] = {}

    def ends(self, labels: Any) -> NDArray | None:
        """(2, labels), with −1 where a label names no two nodes. None if none does."""
        labels = _without_constant_levels(labels)
        if not any(isinstance(each, str | tuple | frozenset) for each in labels[:_EVIDENCE]):
            return None
        self._index = {cell_text(node): i for i, node in enumerate(self._edges.nodes)}
        if all(self._pair(label)[0] < 0 for label in labels[:_EVIDENCE]):
            return None
        return np.array([self._pair(label) for label in labels]).T

    def _pair(self, label: Any) -> tuple[int, int]:
        for names in _readings(label):
            first, second = map(self._position, names, SIDE_PREFIXES)
            if first >= 0 and second >= 0:
                return first, second
        return -1, -1

    def _position(self, name: Any, side: str) -> int:
        text = cell_text(name)
        return self._index.get(text, self._index.get(side + text, -1))


def _without_constant_levels(labels: Any) -> Any:
    """`pivot` may put the name of the values above the two ends."""
    while getattr(labels, "nlevels", 1) > 2 and len(labels.unique(0)) == 1:
        labels = labels.droplevel(0)
    return labels


def _readings(label: Any) -> list[Sequence[Any]]:
    """The ways to take a label for two names."""
    if isinstance(label, frozenset):
        label = (*label, *label) if len(label) == 1 else tuple(label)
    if isinstance(label, tuple):
        return [label] if len(label) == 2 else []
    if not isinstance(label, str):
        return []
    texts = [label]
    if inner := _AROUND.fullmatch(label):
        texts.append(inner[1].replace("'", ""))
    return [
        (text[: gap.start()], text[gap.end() :])
        for text in texts
        for gap in _BETWEEN.finditer(text)
    ]


def _matching(ends: NDArray, labels: Any, edges: EdgeList, subject: str) -> NDArray:
    """For each edge, the position of its label. Parallel edges take theirs in turn."""
    n, directed = len(edges.nodes), edges.directed and edges.sides is None
    given = np.where(ends[0] < 0, -1, pair_keys(ends[0], ends[1], n, directed))
    wanted = pair_keys(edges.source, edges.target, n, directed)
    by_label, by_edge = (np.argsort(keys, kind="stable") for keys in (given, wanted))
    if np.array_equal(given[by_label], wanted[by_edge]):
        return by_label[np.argsort(by_edge)]
    if (strange := ~np.isin(given, wanted)).any():
        fault = f"{show(labels[int(strange.argmax())])} is no edge of the graph"
    else:
        keys, counts = np.unique(wanted, return_counts=True)
        found = np.bincount(np.searchsorted(keys, given), minlength=len(keys))
        wrong = int((found != counts).argmax())
        pair = "–".join(show(edges.nodes[int(i)]) for i in divmod(keys[wrong], n))
        fault = f"{pair} has {found[wrong]:,} label(s) for {counts[wrong]:,} edge(s)"
    raise InputError(
        f"The labels of {subject} name edges, but {fault}. Give each edge once, or pass a plain "
        "array in the order of the edges."
    )


def _are_numbered_out_of_order(labels: Any) -> bool:
    """As "e1", "e10" and "e2" are after a pivot, or the rows of a table after a sort."""
    if not any(isinstance(label, str) for label in labels[:1]):
        is_whole = np.asarray(labels).dtype.kind in "iu"
        return is_whole and not labels.is_monotonic_increasing and labels.max() <= len(labels)
    found = [_NUMBERED.fullmatch(str(label)) for label in labels]
    numbers = [int(each[1]) for each in found if each]
    return len(set(numbers)) == len(labels) and numbers != sorted(numbers)
