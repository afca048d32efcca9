"""Why a clustering's names do not fit a graph. Otherwise it would seem only to omit nodes."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from jaxmod.errors import InputError, Option, show, show_some
from jaxmod.graph import ProbabilisticGraph, storage
from jaxmod.graph.sides import SIDE_PREFIXES
from jaxmod.tables.spelling import folded, whole_numbers

_BETWEEN_NAMES = re.compile(r"""[\s,;|()\[\]{}<>*"]+""")


def counting_shift(graph: ProbabilisticGraph, names: Sequence[Hashable]) -> int:
    """1 if the names count from 1 and the graph from 0, −1 for the reverse, and else 0."""
    nodes = storage(graph).number_index
    if len(nodes) < max(graph.num_nodes, 2) or (numbers := whole_numbers(names)) is None:
        return 0
    listed = set(numbers)
    shift = 1 if min(nodes) == 0 else -1
    fits = min(listed) == (shift > 0) and all(node + shift in listed for node in nodes)
    return shift if fits and (0 if shift > 0 else max(nodes)) not in listed else 0


def check_names(
    graph: ProbabilisticGraph,
    names: Sequence[Hashable],
    strangers: Sequence[Hashable],
    unlisted: Sequence[Hashable],
    *,
    may_differ: bool = False,
) -> None:
    """Refuse names that seem to mean the graph's `unlisted` nodes in some other way.

    If the two sets of nodes `may_differ`, a single match shows that the names are of one kind.
    """
    misfit = _Misfit(graph, names, strangers, unlisted)
    last = [] if may_differ and misfit.matched else [_foreign]
    for diagnose in (_sides, _other_attribute, _other_base, _spelling, _joined, _unnamed, *last):
        diagnose(misfit)


class _Misfit(NamedTuple):
    graph: ProbabilisticGraph
    names: Sequence[Hashable]
    strangers: Sequence[Hashable]
    unlisted: Sequence[Hashable]

    @property
    def matched(self) -> int:
        return self.graph.num_nodes - len(self.unlisted)

    @property
    def size(self) -> int:
        """The most names that could be meant for unlisted nodes."""
        return min(len(self.unlisted), len(self.strangers))


def _sides(misfit: _Misfit) -> None:
    for name in misfit.strangers:
        sided = [f"{side}{name}" for side in SIDE_PREFIXES]
        if any(each in storage(misfit.graph).text_index for each in sided):
            raise InputError(
                f"It names the node {show(name)}, but the graph's two sides share ids, so its "
                f"nodes are named {' and '.join(map(show, sided))} and so on. Use those names."
            )


def _other_attribute(misfit: _Misfit) -> None:
    texts = set(map(str, misfit.names))
    for attribute, alias in storage(misfit.graph).aliases.items():
        if len(texts.intersection(alias)) > misfit.matched:
            raise InputError(
                f"Its names, such as {show(misfit.strangers[0])}, fit the attribute "
                f"{show(attribute)} of the graph's nodes;",
                "read the graph with {}.",
                Option("node_name", attribute),
            )


def _other_base(misfit: _Misfit) -> None:
    if not (shift := counting_shift(misfit.graph, misfit.names)):
        return
    raise InputError(
        f"It seems to number the nodes from {int(shift > 0)}, and the graph from "
        f"{int(shift < 0)}. Renumber one of them, or if they do agree, list the node "
        f"{show(misfit.unlisted[0])} too."
    )


def _spelling(misfit: _Misfit) -> None:
    known = {_bare(node): node for node in misfit.unlisted}
    near = [(name, known[key]) for name in misfit.strangers if (key := _bare(name)) in known]
    if 2 * len(near) < misfit.size:
        return
    raise InputError(
        f"{len(near):,} name(s) differ from the graph's only in case, spaces, quotes or leading "
        f"zeros, as {show(near[0][0])} does from {show(near[0][1])}. Spell them alike."
    )


def _joined(misfit: _Misfit) -> None:
    missing = set(map(str, misfit.unlisted))
    joined = [
        (name, part)
        for name in misfit.strangers
        for part in missing.intersection(_BETWEEN_NAMES.split(str(name)))
    ]
    if 2 * len(joined) < misfit.size:
        return
    raise InputError(
        f"The graph has no node {show(joined[0][0])}, but {show(joined[0][1])} within it is one, "
        "so the layout is not understood. List one node and its label per row, or one community "
        "per line."
    )


def _unnamed(misfit: _Misfit) -> None:
    """Seurat and Scanpy write a matrix without names, and its labels beside the cells' barcodes."""
    graph = misfit.graph
    names = misfit.names
    if misfit.matched or not isinstance(graph.nodes, range) or len(names) != graph.num_nodes:
        return
    raise InputError(
        f"It names {show_some(names, len(names))}, but the graph's nodes are only numbered.",
        "If its rows are in the order of the matrix's, match them by order with {format='labels'}; "
        "otherwise give the matrix its names.",
    )


def _foreign(misfit: _Misfit) -> None:
    matched = misfit.matched
    strangers = misfit.strangers
    unlisted = misfit.unlisted
    if matched >= misfit.size:
        return
    subject = f"Only {matched:,} node(s)" if matched else "No node"
    raise InputError(
        f"{subject} of the clustering {'are' if matched else 'is'} in the graph. It names "
        f"{show_some(strangers, len(strangers))}; the graph has "
        f"{show_some(unlisted, len(unlisted))}. Use the same names in both, and check that the "
        "right columns are read."
    )


def _bare(name: Hashable) -> str:
    return folded(name).strip("'\"").lstrip("0").replace("_", "")
