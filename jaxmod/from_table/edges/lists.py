"""From a table with one edge per row to edges. Files and data frames both come this way."""

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, record_fact, show, show_some, warn
from jaxmod.from_table.edges.columns import EdgeColumns, choose_columns
from jaxmod.from_table.edges.draws import draw_names, from_long, from_wide
from jaxmod.from_table.edges.kinds import with_both_arcs, with_recorded_edges, with_table_kind
from jaxmod.from_table.edges.options import EdgeOptions
from jaxmod.from_table.edges.signs import note_signs
from jaxmod.from_table.edges.values import NO_PROBABILITY, deviations, second_column
from jaxmod.from_table.tools import cytoscape, pandas, scores, splink, string
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.ends import index_ends
from jaxmod.graph.loops import lists_a_matrix
from jaxmod.tables.formulas import restore_names
from jaxmod.tables.grouping import as_column
from jaxmod.tables.spelling import look_alikes, whole_numbers
from jaxmod.tables.table import Column, Table

_Numbered = tuple[NDArray, NDArray, Sequence[Hashable]]


def edges_from_table(table: Table, options: EdgeOptions) -> EdgeList:
    table = _reshaped(table, options)
    options = with_recorded_edges(table, options)
    if is_wide := options.conversion.draws is True:
        if options.probability is not None:
            raise InputError("Each column is a draw, so", "{probability} does not apply.")
        options = dataclasses.replace(options, probability=NO_PROBABILITY)
    chosen = choose_columns(table, options)
    end_names = table.names[chosen.source], table.names[chosen.target]
    edges = _ends(table, chosen)
    if string.channels_of(table.names):
        record_fact(string.WITH_CHANNELS)
    edges, mutual = with_table_kind(edges, table, end_names, options)

    values = None
    conversion = options.conversion
    if is_wide:
        edges = edges._replace(kind=conversion.kind, probability=np.ones(len(edges.source)))
        edges = edges._replace(from_matrix=lists_a_matrix(edges))
        return with_both_arcs(from_wide(edges, table, chosen[:2], conversion), mutual)
    if chosen.probability is not None:
        record_fact(f"{conversion.kind.noun} in {show(table.names[chosen.probability])}")
        name = table.names[chosen.probability]
        cells = table.columns[chosen.probability]
        given = scores.Scores(cells, conversion, name, end_names[0], not table.typed)
        column, conversion, *_ = next(filter(None, (rule(given) for rule in scores.RULES)), given)
        values = conversion.numbers(column, table.place)
        note_signs(table, [*chosen, second_column(table, conversion)], values, conversion)
    edges = conversion.fill(edges, values)._replace(weight_std=deviations(table, conversion))
    edges = edges._replace(from_matrix=lists_a_matrix(edges))
    if conversion.draws and (numbers := second_column(table, conversion)) is not None:
        edges, first = from_long(edges, draw_names(table, numbers))
        mutual = None if mutual is None else mutual[first]
    return with_both_arcs(edges, mutual)


def pairs_from_table(table: Table, options: EdgeOptions) -> tuple[Table, EdgeList]:
    """The table, and the pair of nodes in each of its rows. No column is taken for a weight."""
    table = _reshaped(table, options)
    options = dataclasses.replace(options, probability=NO_PROBABILITY)
    return table, _ends(table, choose_columns(table, options))


def _reshaped(table: Table, options: EdgeOptions) -> Table:
    if options.source is None and options.target is None:
        for reshape in _TABLE_RULES:
            table = reshape(table)
    return table


def _ends(table: Table, chosen: EdgeColumns) -> EdgeList:
    first, second = (show(table.names[i]) for i in chosen[:2])
    record_fact(f"edges from {first} to {second}")
    ends = [table.columns[chosen.source], table.columns[chosen.target]]
    for column in ends:
        _check_filled(column, table)
    for rename in _END_RULES:
        ends = rename(table, ends)
    source, target, nodes = _typed_nodes(ends, table) if table.typed else _text_nodes(*ends)
    return EdgeList(source, target, None, nodes, table.place)


# Where the habits of `tools` apply, besides `scores.RULES`. The first may reshape a table whose
# ends the user has not named, and the second may rename the nodes in its two columns of ends.
_TABLE_RULES = pandas.with_index_as_an_end, cytoscape.with_split_ends
_END_RULES = (splink.ends_by_dataset,)


def _check_filled(column: Column, table: Table) -> None:
    if (table.typed and column.numbers is not None) or "" not in column.texts:
        return  # Among numbers, `index_ends` finds a gap.
    is_filled = column.where(bool)
    where = table.place(int(is_filled.argmin()))
    _refuse_other_rows(table, is_filled, where)
    remedy = (
        "Name it or leave the edge out. (pandas reads the name NA as missing unless "
        "keep_default_na=False.)"
        if table.typed
        else "Correct the line, or set {delimiter}; {skip_rows} skips a title."
    )
    raise InputError(f"An edge needs two nodes, but one is missing at {where}.", remedy)


def _refuse_other_rows(table: Table, is_edge: NDArray, where: str) -> None:
    """A table may mix edges with rows about single nodes, and have a column that says which."""
    for name, column in zip(table.names, table.columns, strict=True):
        edges = column.select(is_edge).texts
        others = column.select(~is_edge).texts
        if len(edges) == 1 < is_edge.sum() and edges[0] not in others and all([*edges, *others]):
            raise InputError(
                f"An edge needs two nodes, but one is missing at {where}. Such rows have "
                f"{show_some(others, len(others))} under {show(name)}, and edges have "
                f"{show(edges[0])}. Keep only the rows of edges."
            )


def _typed_nodes(ends: list[Column], table: Table) -> _Numbered:
    """Names keep their types. Text is ordered as it is in a file."""
    source, target, nodes = index_ends(ends[0].cells(), ends[1].cells(), None, table.place)
    if not all(isinstance(node, str) for node in nodes):
        if any(isinstance(node, str) for node in nodes) and len(set(map(str, nodes))) < len(nodes):
            warn("Some names occur both as a number and as text, and are matched as text.")
            return _text_nodes(*ends)
        return source, target, nodes
    order = _numeric_order(list(map(str, nodes)))
    if order is None:
        return source, target, nodes
    position = np.argsort(order)
    return position[source], position[target], tuple(nodes[i] for i in order.tolist())


def _text_nodes(source: Column, target: Column) -> _Numbered:
    """Whole numbers in numeric order, so label arrays fit them; other names as first seen."""
    joint = Column(np.array(source.texts + _spelled_alike(target.texts, source.texts), object))
    sides = joint.codes[: len(source.texts)], joint.codes[len(source.texts) :]
    # Systems differ in whether é is one character or two, and a list may mix them.
    if pair := look_alikes(name for name in joint.texts if not name.isascii()):
        warn(
            f"Two nodes look like {show(pair[0])} but encode its accents, case or spacing "
            "differently, and stay apart. If they are one, spell them alike, as in Unicode's NFC."
        )
    order = _numeric_order(joint.texts)
    if order is None:
        # Most names show up early, so look at ever longer stretches of rows until all have.
        never = 2 * len(source)
        rows = len(joint.texts)
        first_seen = np.full(len(joint.texts), never)
        while first_seen.max() == never:
            for side, (column, codes) in enumerate(zip((source, target), sides, strict=True)):
                seen = codes[column.codes[:rows]]
                np.minimum.at(first_seen, seen, np.arange(side, 2 * len(seen), 2))
            rows *= 8
        order = np.argsort(first_seen)
    position = np.argsort(order).astype(np.int32)
    return (
        position[sides[0]][source.codes],
        position[sides[1]][target.codes],
        tuple(restore_names([joint.texts[i] for i in order])),
    )


def _numeric_order(names: list[str]) -> NDArray | None:
    numbers = whole_numbers(names)
    return None if numbers is None else np.argsort(as_column(numbers), kind="stable")


def _spelled_alike(names: list[str], model: list[str]) -> list[str]:
    """One column's whole numbers as the other spells them: a column of floats has 1.0 for 1."""
    if all(map(str.isdecimal, names)) and all(map(str.isdecimal, model)):
        return names
    numbers = whole_numbers(names)
    known = whole_numbers(model)
    if numbers is None or known is None:
        return names
    spelling = dict(zip(known, model, strict=True))
    if len(spelling) < len(model) or len(set(numbers)) < len(names):
        return names
    alike = list(map(spelling.get, numbers, names))
    for old, new in zip(names, alike, strict=True):
        if old != new:
            warn(f"The two columns spell numbers differently: {show(old)} is the node {show(new)}.")
            break
    return alike
