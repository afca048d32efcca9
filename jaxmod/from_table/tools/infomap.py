"""Infomap's .tree and .ftree files."""

import re

from jaxmod.errors import warn
from jaxmod.tables.table import Column

_TREE_PATH = re.compile(r"\d+(:\d+)+")


def are_tree_paths(column: Column) -> bool:
    """1:2:5 is leaf 5 of submodule 2 of module 1, and so differs for every node."""
    return all(map(_TREE_PATH.fullmatch, column.head())) and column.is_unique


def top_modules(column: Column) -> list[int]:
    """The top module for each distinct path."""
    warn("The labels are paths in a tree, as Infomap writes them; their top level is scored.")
    return [int(text.partition(":")[0]) for text in column.texts]


def without_links(text: bytes) -> bytes:
    """The table of nodes alone. In an .ftree file, the links between modules follow it."""
    is_tree = re.search(rb"(?m)^# path flow name", text[:4096])
    return text[: text.find(b"\n*") + 1 or None] if is_tree else text
