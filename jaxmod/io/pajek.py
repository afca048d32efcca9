"""Pajek's networks. NetworkX's reader needs a line for each vertex, and loses mixed sections."""

import re
from typing import Any

import numpy as np

from jaxmod.errors import InputError, show
from jaxmod.io.limits import MAX_NAMED_NODES, check_implied_nodes
from jaxmod.io.networks import Network

_OPENING = re.compile(rb"(?i)(?:\s*[%#].*\n)*+\s*(\*(network|partition).*\s*)?\*vertices\s+\d")
_TOKEN = re.compile(r'"([^"]*)"|(\S+)')
_LINKS = ("*edges", "*arcs", "*edgeslist", "*arcslist")


def is_pajek(text: bytes) -> bool:
    return _OPENING.match(text) is not None


def read_pajek(text: bytes) -> Network:
    nodes: dict[str, dict[str, Any]] = {}
    edges: list[tuple[str, str, dict[str, Any]]] = []
    arcs: list[bool] = []
    section = ""
    for number, line in enumerate(text.decode().split("\n"), 1):
        cells = [quoted or bare for quoted, bare in _TOKEN.findall(line)]
        if not cells or line.lstrip().startswith(("%", "#")):
            continue
        if cells[0].startswith("*"):
            section = cells[0].lower()
            if section == "*vertices" and not nodes:
                nodes = _vertices(cells[1:], number)
            elif section not in _LINKS and (nodes or section != "*network"):
                raise InputError(
                    f"Line {number:,} begins the Pajek section {show(cells[0])}. Save the network "
                    "alone as a .net file with *Edges or *Arcs; a .clu file is a clustering."
                )
            continue
        ends = cells if section.endswith("list") else cells[: 1 + (section in _LINKS)]
        if not all(end in nodes for end in ends) or (section in _LINKS[:2] and len(ends) < 2):
            raise InputError(
                f"Line {number:,} must name vertices from 1 to {len(nodes):,}; correct it."
            )
        if section == "*vertices":
            nodes[cells[0]]["label"] = cells[1] if cells[1:] else cells[0]
        for target in ends[1:]:
            edges.append((ends[0], target, _attributes(cells[len(ends) :])))
            arcs.append(section.startswith("*arcs"))
    if not section.startswith(_LINKS):
        raise InputError("It is Pajek's, but has no *Edges or *Arcs; a .clu file is a clustering.")
    two_mode = "type" in nodes.get("1", {})
    return Network("Pajek", nodes, edges, np.array(arcs, bool), two_mode)


def _vertices(counts: list[str], line: int) -> dict[str, dict[str, Any]]:
    """`counts` are the number of vertices, and in a two-mode network that of the first mode."""
    if not all(count.isdecimal() and len(count) < 20 for count in counts[:2]):
        raise InputError(f"Line {line:,} must give the number of vertices; correct it.")
    check_implied_nodes(int(counts[0]), MAX_NAMED_NODES)
    return {
        str(i): {"label": str(i)} | ({"type": i > int(counts[1])} if counts[1:] else {})
        for i in range(1, int(counts[0]) + 1)
    }


def _attributes(cells: list[str]) -> dict[str, Any]:
    """A link's weight. Pairs of a name and a value, which say how to draw it, may follow."""
    return {"weight": cells[0]} if len(cells) % 2 or (cells and not cells[0].isalpha()) else {}
