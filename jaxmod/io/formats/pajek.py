"""Pajek's networks. NetworkX's reader needs a line for each vertex, and loses mixed sections."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxmod.clustering.matching import Listing
from jaxmod.clustering.partition import Clustering
from jaxmod.errors import InputError, record_fact, show, warn
from jaxmod.from_table.labels.cells import column_labels
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.graph import storage
from jaxmod.io.formats.networks import Network
from jaxmod.limits import MAX_NAMED_NODES, check_implied_nodes
from jaxmod.tables.spelling import is_number
from jaxmod.tables.table import Column

_OPENING = re.compile(rb"(?i)(?:\s*[%#].*\n)*+\s*(\*(network|partition).*\s*)?\*vertices\s+\d")
_TOKEN = re.compile(r'"([^"]*)"|(\S+)')
_LINKS = ("*edges", "*arcs", "*bipartite", "*edgeslist", "*arcslist")


def is_pajek(text: bytes) -> bool:
    return _OPENING.match(text) is not None


def read_pajek(text: bytes) -> Network:
    nodes: dict[str, dict[str, Any]] = {}
    edges: list[tuple[str, str, dict[str, Any]]] = []
    arcs: list[bool] = []
    section = ""
    relation = ""
    relations = set()
    for number, cells in _lines(text):
        if cells[0].startswith("*"):
            section = cells[0].lower()
            relation = "".join(cells[1:2])
            if section == "*vertices" and not nodes:
                nodes = _vertices(cells[1:], number)
            elif section == "*bipartite" and nodes:
                _mark_sides(nodes, relation, number)
            else:
                _check_section(cells[0], number, has_nodes=bool(nodes))
            continue
        relations.add(cells.pop(0) if _has_relation(cells) else relation * (section in _LINKS))
        ends = _ends(cells, section, nodes, number)
        if section == "*vertices":
            nodes[cells[0]]["label"] = cells[:2][-1]
        for target in ends[1:]:
            edges.append((ends[0], target, _attributes(cells[len(ends) :])))
            arcs.append(section.startswith("*arcs"))
    if not section.startswith(_LINKS):
        raise InputError(
            "It is a Pajek file without *Edges or *Arcs. If it is a .clu file, give it as the "
            "clustering, and not as the graph."
        )
    _note_relations(relations)
    two_mode = "type" in nodes.get("1", {})
    return Network("Pajek", nodes, edges, np.array(arcs, bool), two_mode)


def _lines(text: bytes) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(text.decode().split("\n"), 1):
        cells = [quoted or bare for quoted, bare in _TOKEN.findall(line)]
        if cells and not line.lstrip().startswith(("%", "#")):
            yield number, cells


def _check_section(name: str, line: int, *, has_nodes: bool) -> None:
    if name.lower() not in _LINKS and (has_nodes or name.lower() != "*network"):
        raise InputError(
            f"Line {line:,} begins the Pajek section {show(name)}. Save the network alone as a "
            ".net file with *Edges or *Arcs; a .clu file is a clustering."
        )


def _ends(cells: list[str], section: str, nodes: dict[str, Any], line: int) -> list[str]:
    """The vertices that a line names."""
    ends = cells if section.endswith("list") else cells[: 1 + (section in _LINKS)]
    if not all(end in nodes for end in ends) or (section in _LINKS[:3] and len(ends) < 2):
        raise InputError(f"Line {line:,} must name vertices from 1 to {len(nodes):,}; correct it.")
    return ends


def _has_relation(cells: list[str]) -> bool:
    return len(cells) > 1 and cells[0].endswith(":") and cells[0][:-1].isdecimal()


def _note_relations(marks: set[str]) -> None:
    """A section gives its relation as in `*Arcs :2 "advises"`, and a single link as in `2: 1 3`."""
    if (count := len({mark.strip(":") for mark in marks if ":" in mark})) > 1:
        warn(
            f"It holds {count:,} relations, which are read as one network. To score one alone, "
            "extract it in Pajek."
        )


def _vertices(counts: list[str], line: int) -> dict[str, dict[str, Any]]:
    """`counts` are the number of vertices, and in a two-mode network that of the first mode."""
    if not all(count.isdecimal() and len(count) < 20 for count in counts[:2]):
        raise InputError(f"Line {line:,} must give the number of vertices; correct it.")
    check_implied_nodes(int(counts[0]), MAX_NAMED_NODES)
    return {
        str(i): {"label": str(i)} | ({"type": i > int(counts[1])} if counts[1:] else {})
        for i in range(1, int(counts[0]) + 1)
    }


def _mark_sides(nodes: dict[str, dict[str, Any]], first: str, line: int) -> None:
    """Infomap heads the links of two modes with the first vertex of the second."""
    if first not in nodes:
        raise InputError(f"Line {line:,} must name the first vertex of the second mode; add it.")
    for number, data in nodes.items():
        data["type"] = int(number) >= int(first)


def _attributes(cells: list[str]) -> dict[str, Any]:
    """A link's weight. Pairs of a name and a value, which say how to draw it, may follow."""
    return {"weight": cells[0]} if len(cells) % 2 or (cells and not cells[0].isalpha()) else {}


def read_partition(text: bytes, matcher: TextMatcher) -> Clustering:
    """A .clu file: the labels of the vertices 1 to n."""
    record_fact("Pajek partition")
    lines = [line.strip() for line in text.decode().split("\n")]
    lines = [line for line in lines if line and not re.match(r"(?i)[%#]|\*partition", line)]
    count = lines[0].split()[1:2]
    cells = lines[1:]
    if count != [str(len(cells))] or not all(map(is_number, set(cells))):
        raise InputError(
            f"It begins like Pajek, but {show(lines[0])} is not followed by that many labels, one "
            "per line. Save the partition alone as a .clu file."
        )
    graph = matcher.graph
    numbers = storage(matcher.graph).number_index
    if len(cells) == graph.num_nodes and storage(graph).aliases:
        listing = Listing(np.arange(len(cells)))  # The graph's file has its own order.
    elif len(numbers) == graph.num_nodes and 0 not in numbers:
        listing = matcher.locate_texts([str(i + 1) for i in range(len(cells))])
    else:
        listing = matcher.in_order(len(cells))
    return matcher.clustering(listing, column_labels(Column(cells)))
