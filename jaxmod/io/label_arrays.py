"""Labels without nodes: arrays, a column of text with or without a header, and Pajek's .clu."""

import functools
import re

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Clustering
from jaxmod.clustering.labels import column_labels, number_labels
from jaxmod.clustering.matching import Listing, Matcher
from jaxmod.errors import InputError, about, option, show, tell, warn
from jaxmod.graph.numerals import MISSING, is_number
from jaxmod.graph.table import Column


def from_label_rows(arrays: dict[str, NDArray], matcher: Matcher) -> dict[str, Clustering]:
    """Arrays of one label per node, or of a row of them per clustering."""
    result, in_order = {}, functools.cache(matcher.in_order)
    for name, array in arrays.items():
        array = array.astype(str) if array.dtype.kind == "S" else array
        if array.shape[1:] == (1,) and len(array) == matcher.graph.num_nodes:
            array = array[:, 0]
        if array.ndim not in (1, 2) or not array.size or array.dtype.kind not in "biufU":
            raise InputError(
                f"It holds an array of shape {array.shape} and type {array.dtype}; a clustering is "
                "one label per node, (n,), and a batch is (B, n)."
            )
        if array.ndim == 2 and array.shape[1] < len(array) == matcher.graph.num_nodes:
            raise InputError(
                f"It holds an array of shape {array.shape}, with a row per node. A batch is "
                "(B, n), so transpose it; if one column lists the nodes, save it as CSV."
            )
        tell("a label per node" if array.ndim == 1 else "a clustering per row")
        with about(name):
            listing = in_order(array.shape[-1])
        array = array.astype(array.dtype.newbyteorder("="), copy=False)
        for i, labels in enumerate(np.atleast_2d(array)):
            key = name if array.ndim == 1 else f"{name} row {i}".strip()
            with about(key):
                result[key] = matcher.clustering(listing, number_labels(labels))
    return result


def from_label_column(column: Column, matcher: Matcher, form: str) -> Clustering:
    tell("a label per node")
    rest = column.select(slice(1, None))
    if len(rest) and _is_header(column.head(1)[0], rest, matcher, form):
        tell(f"header {show(column.head(1)[0])}")
        column = rest
    return matcher.clustering(matcher.in_order(len(column)), column_labels(column))


def from_pajek_partition(text: bytes, matcher: Matcher) -> Clustering:
    """A .clu file: the labels of the vertices 1 to n."""
    tell("Pajek partition")
    lines = [line.strip() for line in text.decode().split("\n")]
    lines = [line for line in lines if line and not re.match(r"(?i)[%#]|\*partition", line)]
    count, cells = lines[0].split()[1:2], lines[1:]
    if count != [str(len(cells))] or not all(map(is_number, set(cells))):
        raise InputError(
            f"It begins like Pajek, but {show(lines[0])} is not followed by that many labels, one "
            "per line. Save the partition alone as a .clu file."
        )
    graph, numbers = matcher.graph, matcher.graph._number_index
    if len(cells) == graph.num_nodes and graph._aliases:
        listing = Listing(np.arange(len(cells)))  # The graph's file has its own order.
    elif len(numbers) == graph.num_nodes and 0 not in numbers:
        listing = matcher.locate_texts([str(i + 1) for i in range(len(cells))])
    else:
        listing = matcher.in_order(len(cells))
    return matcher.clustering(listing, column_labels(Column(cells)))


def _is_header(first: str, rest: Column, matcher: Matcher, form: str) -> bool:
    """Whether the first cell is no label. pandas heads a column that has no name with 0."""
    span, n = matcher.numbered_span(), matcher.graph.num_nodes
    recurs = first in rest.texts
    size = span.stop - span.start if span else n
    if len(rest) != n and len(rest) < size:
        return False
    given = [text for text in rest.texts if text.lower() not in MISSING]
    if not is_number(first):
        if recurs or first.lower() in MISSING:
            return False
        return all(map(is_number, given)) or len(rest) + 1 != size
    if first == "0" and not any(text.lstrip("-").isdecimal() for text in given):
        return True
    if not first.isdecimal() or (recurs and first != "0") or len(rest) + 1 == size:
        return False
    # An edge list lacks isolated nodes, so the extra label could be that of a last node.
    if span and form == "labels" and span.start == 0:
        return False
    last = rest.codes[-1]
    isolated = np.count_nonzero(rest.codes == last) == 1 or rest.texts[last] == "-1"
    labels = (
        f"{option('format', 'labels')} keeps it" if span and not span.start else "list the nodes"
    )
    if span and (isolated or first != "0" or not len(rest) == n == size):
        raise InputError(
            f"It has {len(rest) + 1:,} labels for the nodes {span.start} to {span.stop - 1}. If "
            f"the first, {show(first)}, is a header, set {option('skip_rows', 1)}; if the last "
            f"nodes have no edges, {labels}."
        )
    warn(
        f"It has {n + 1:,} labels for {n:,} nodes, so the first, {show(first)}, is taken for a "
        "header" + (f"; if instead a last node has no edges, {labels}." if span else ".")
    )
    return True
