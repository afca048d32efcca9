"""From a table with one edge per row to edges, with the conventions of STRING, Splink and Gephi."""

import dataclasses
import re
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from jaxmod.errors import InputError, option, show, show_some, warn
from jaxmod.graph.columns import EdgeColumns, find_edge_columns, find_ends, numbered, plain
from jaxmod.graph.edges import EdgeList
from jaxmod.graph.grouping import as_column
from jaxmod.io.escaping import unescape
from jaxmod.io.numerals import Conversion, is_number
from jaxmod.io.table import Column, Table

NO_PROBABILITY = "none"
SPLINK_SEPARATOR = "-__-"

# Numbers from 0 to 1 under these names are small where an edge is likely.
_NOT_PROBABILITIES = re.compile(r"[pqe]val(ue)?|padj|fdr|dist(ance)?|cost|length|error")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,39}")


def edges_from_table(
    table: Table,
    source: str | None,
    target: str | None,
    probability: str | None,
    conversion: Conversion,
    undirected: bool,
) -> EdgeList:
    header = table.header or numbered(len(table.columns))
    chosen = _choose_columns(table, header, source, target, probability, conversion)
    names = [plain(name) for name in header]
    if not undirected and "type" in names:
        arcs = table.columns[names.index("type")].where(lambda text: text.lower() == "directed")
        if arcs.any():
            raise directed_error(f"The edge at {table.place(int(arcs.argmax()))}")
    ends = [table.columns[chosen.source], table.columns[chosen.target]]
    for column in ends:
        if "" in column.texts:
            raise InputError(
                f"An edge needs two nodes, but one is missing at "
                f"{table.place(int(column.where(bool).argmin()))}. Correct the line, or set "
                f"{option('delimiter')}; {option('skip_rows')} skips a title."
            )
        if source is None and find_ends(header) is None and _are_fractions(column.texts):
            raise InputError(
                f"The nodes would be {show_some(column.texts, len(column.texts))}, which look like "
                "probabilities. "
                f"Name the columns with {option('source')} and {option('target')}, or set "
                f"{option('format', 'matrix')}."
            )
    if (names[chosen.source], names[chosen.target]) == ("uniqueidl", "uniqueidr"):
        ends = _splink_records(table, names, ends)
    values = None
    if chosen.probability is not None:
        conversion = _known_scale(table, header, chosen, conversion)
        values = conversion.numbers(table.columns[chosen.probability], table.place)
    first, second, nodes = _number_nodes(*ends)
    return EdgeList(
        first, second, conversion.probabilities(values, table.place), nodes, table.place
    )


def directed_error(subject: str) -> InputError:
    return InputError(
        f"{subject} is directed, and jaxmod needs an undirected graph. "
        f"To ignore the directions, set {option('undirected', True)}."
    )


def restore_names(names: Sequence[str]) -> list[str]:
    """Node names without the apostrophes that guard them from spreadsheets."""
    restored = unescape(names)
    if changed := [old for old, new in zip(names, restored, strict=True) if old != new]:
        warn(
            f"Dropped the leading apostrophe, a guard against spreadsheet formulas, from "
            f"{show_some(changed, len(changed))}."
        )
    return restored


def _are_fractions(texts: list[str]) -> bool:
    within = all(re.fullmatch(r"0([.,]\d+)?|1([.,]0+)?", text) for text in texts)
    return within and not all(map(str.isdecimal, texts))


def _choose_columns(
    table: Table,
    header: list[str],
    source: str | None,
    target: str | None,
    probability: str | None,
    conversion: Conversion,
) -> EdgeColumns:
    if len(header) < 2:
        raise InputError(f"An edge needs two columns, but there is one; set {option('delimiter')}.")
    ignored = probability == NO_PROBABILITY and probability not in header
    # Leave out what holds nothing, and the unnamed row numbers that pandas and R write first.
    usable = [i for i, column in enumerate(table.columns) if any(column.texts)]
    if (
        header[0] == ""
        and len(usable) > 2
        and len(table.columns[0].texts) == len(table.columns[0].codes)
    ):
        usable = [i for i in usable if i]
    chosen = find_edge_columns(header, source, target, probability, usable, find=not ignored)
    if chosen.probability is not None or ignored:
        return chosen
    others = [i for i in usable if i not in chosen]
    if table.header is None and len(others) == 1:
        return chosen._replace(probability=others[0])
    numeric = [i for i in others if any(map(is_number, table.columns[i].texts[:100]))]
    numeric = [i for i in numeric if plain(header[i]) != "id"]
    if not numeric or (table.header is not None and conversion.default_probability is not None):
        return chosen
    if len(numeric) > 1 or _NOT_PROBABILITIES.fullmatch(plain(header[numeric[0]])):
        raise InputError(
            f"Cannot tell if {' or '.join(show(header[i]) for i in numeric[:8])} is the "
            f"probability; choose a column by name or number with {option('probability')}."
        )
    warn(
        f"{show(header[numeric[0]])} is taken as the probability; {option('probability')} sets "
        "another."
    )
    return chosen._replace(probability=numeric[0])


def _known_scale(
    table: Table, header: list[str], chosen: EdgeColumns, conversion: Conversion
) -> Conversion:
    """Recognise a known export, say so, and add its scale unless the user gave one."""
    assert chosen.probability is not None
    first, name = plain(header[chosen.source]), header[chosen.probability]
    texts = table.columns[chosen.probability].texts
    if conversion.rescales:
        return conversion
    if first == "protein1" and plain(name) == "combinedscore":
        # Scores that someone has already divided look like 0.5 or 50%.
        if not any(re.match(r"0?[.,]\d*[1-9]|.*(%|[eE]-)", text) for text in texts):
            warn(f"Recognised a STRING download: the probability is {show(name)} divided by 1000.")
            return dataclasses.replace(conversion, scale=1000)
    elif first == "node1" and plain(name) == "combinedscore":
        warn(f"Recognised a STRING web export: the probability is {show(name)}, from 0 to 1.")
    elif first == "uniqueidl":
        warn(f"Recognised Splink predictions: the probability is {show(name)}.")
    elif "%" in name and not any("%" in text for text in texts):
        warn(f"The column {show(name)} is read as percentages; {option('scale', 1)} prevents that.")
        return dataclasses.replace(conversion, scale=100)
    return conversion


def _splink_records(table: Table, names: list[str], ends: list[Column]) -> list[Column]:
    """Splink's ids are unique only within a dataset, so prefix it if two datasets share one."""
    if "sourcedatasetl" not in names or "sourcedatasetr" not in names:
        return ends
    full = [
        Column.of(
            table.columns[names.index("sourcedataset" + side)].cells()
            + SPLINK_SEPARATOR
            + end.cells()
        )
        for side, end in zip("lr", ends, strict=True)
    ]
    if len({*full[0].texts, *full[1].texts}) == len({*ends[0].texts, *ends[1].texts}):
        return ends
    warn(
        "Ids repeat across the source datasets, so records are named like "
        f"{show(full[0].texts[0])}."
    )
    return full


def _number_nodes(source: Column, target: Column) -> tuple[NDArray, NDArray, Sequence[Hashable]]:
    """Whole numbers in numeric order, so label arrays fit them; other names as first seen."""
    joint = Column.of(np.array(source.texts + target.texts, object))
    sides = joint.codes[: len(source.texts)], joint.codes[len(source.texts) :]
    if all(map(_WHOLE_NUMBER.fullmatch, joint.texts)):
        order = np.argsort(as_column(map(int, joint.texts)))
    else:
        # Most names show up early, so look at ever longer stretches of rows until all have.
        never, rows = 2 * len(source.codes), len(joint.texts)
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
