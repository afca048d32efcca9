"""Cytoscape's table of edges."""

import dataclasses
import re

from jaxmod.errors import InputError, record_fact, show
from jaxmod.from_table.usual_names import find_ends
from jaxmod.tables.names import bare_name
from jaxmod.tables.table import Table


def with_split_ends(table: Table) -> Table:
    """Cytoscape has both ends in one cell, "A (pp) B". Add them as `source` and `target`."""
    names = [bare_name(name) for name in table.names]
    joined = next((names.index(name) for name in ("name", "sharedname") if name in names), None)
    if joined is None or find_ends(table.names):
        return table
    column = table.columns[joined]
    kinds = table.columns[names.index("interaction")].texts if "interaction" in names else []
    between = re.compile(rf" \((?:{'|'.join(map(re.escape, kinds)) or '[^()]*'})\) ")
    if not any(map(between.search, column.head(1))):
        return table
    if (odd := column.where(lambda text: len(between.split(text)) != 2)).any():
        raise InputError(
            f"The edge at {table.place(int(odd.argmax()))} is not named like 'A (pp) B', as others "
            "of this Cytoscape table are. Correct it, or export the network as GraphML."
        )
    record_fact(f"both ends in {show(table.names[joined])}")
    ends = column.map(lambda t: between.split(t)[0]), column.map(lambda t: between.split(t)[1])
    return dataclasses.replace(
        table, header=[*table.names, "source", "target"], columns=[*table.columns, *ends]
    )
