"""Why a clustering's names do not fit a graph. Otherwise it would seem only to omit nodes."""

import re
from collections.abc import Hashable, Sequence

from jaxmod.errors import InputError, option, show, show_some
from jaxmod.graph import ProbabilisticGraph
from jaxmod.graph.bipartite import SIDE_PREFIXES
from jaxmod.graph.spelling import whole_numbers

_BETWEEN_NAMES = re.compile(r"""[\s,;|()\[\]{}<>*"]+""")


def counting_shift(graph: ProbabilisticGraph, names: Sequence[Hashable]) -> int:
    """1 if the names count from 1 and the graph from 0, −1 for the reverse, and else 0."""
    nodes = graph._number_index
    if len(nodes) < max(graph.num_nodes, 2) or (numbers := whole_numbers(names)) is None:
        return 0
    listed, shift = set(numbers), 1 if min(nodes) == 0 else -1
    fits = min(listed) == (shift > 0) and all(node + shift in listed for node in nodes)
    return shift if fits and (0 if shift > 0 else max(nodes)) not in listed else 0


def check_names(
    graph: ProbabilisticGraph,
    names: Sequence[Hashable],
    strangers: Sequence[Hashable],
    unlisted: Sequence[Hashable],
) -> None:
    """Refuse names that seem to mean the graph's `unlisted` nodes in some other way."""
    matched, texts = graph.num_nodes - len(unlisted), set(map(str, names))
    for name in strangers:
        if any(f"{side}{name}" in graph._text_index for side in SIDE_PREFIXES):
            raise InputError(
                f"It names the node {show(name)}, but the graph's two sides share ids, so its "
                f"nodes are named {' and '.join(show(f'{side}{name}') for side in SIDE_PREFIXES)} "
                "and so on. Use those names."
            )
    for attribute, alias in graph._aliases.items():
        if len(texts.intersection(alias)) > matched:
            raise InputError(
                f"Its names, such as {show(strangers[0])}, fit the attribute {show(attribute)} of "
                f"the graph's nodes; read the graph with {option('node_name', attribute)}."
            )
    if shift := counting_shift(graph, names):
        raise InputError(
            f"It seems to number the nodes from {int(shift > 0)}, and the graph from "
            f"{int(shift < 0)}. Renumber one of them, or if they do agree, list the node "
            f"{show(unlisted[0])} too."
        )
    spellings = {_folded(node): node for node in unlisted}
    near = [(name, spellings[key]) for name in strangers if (key := _folded(name)) in spellings]
    if 2 * len(near) >= min(len(unlisted), len(strangers)):
        raise InputError(
            f"{len(near):,} name(s) differ from the graph's only in case, spaces, quotes or "
            f"leading zeros, as {show(near[0][0])} does from {show(near[0][1])}. Spell them "
            "alike."
        )
    missing = set(map(str, unlisted))
    joined = [
        (name, part)
        for name in strangers
        for part in missing.intersection(_BETWEEN_NAMES.split(str(name)))
    ]
    if 2 * len(joined) >= min(len(unlisted), len(strangers)):
        raise InputError(
            f"The graph has no node {show(joined[0][0])}, but {show(joined[0][1])} within it is "
            "one, so the layout is not understood. List one node and its label per row, or one "
            "community per line."
        )
    if matched < min(len(unlisted), len(strangers)):
        subject = (
            f"Only {matched:,} node(s) of the clustering are"
            if matched
            else "No node of the clustering is"
        )
        raise InputError(
            f"{subject} in the graph. It names {show_some(strangers, len(strangers))}; the graph "
            f"has {show_some(unlisted, len(unlisted))}. Use the same names in both, and check that "
            "the right columns are read."
        )


def _folded(name: Hashable) -> str:
    return "".join(str(name).casefold().split()).strip("'\"").lstrip("0").replace("_", "")
