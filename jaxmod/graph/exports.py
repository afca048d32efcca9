"""What the edge tables of particular programs mean: Splink, STRING, Cytoscape and PSI-MITAB."""

import dataclasses
import re

from jaxmod.errors import InputError, show, tell, warn
from jaxmod.graph.columns import find_ends, plain
from jaxmod.graph.edge_columns import EdgeColumns
from jaxmod.graph.numerals import Conversion, is_number
from jaxmod.graph.table import Column, Table

_SPLINK_SEPARATOR = "-__-"
_MI_SCORE = re.compile(r"(?:^|\|)(?:intact-)?miscore:([^|(]*)")


def dataset_records(dataset: Column, ids: Column) -> Column:
    """Records named as Splink names them across datasets."""
    return Column(dataset.text_cells() + _SPLINK_SEPARATOR + ids.text_cells())


def splink_ends(table: Table, ends: list[Column]) -> list[Column]:
    """Splink's ids are unique only within a dataset, so prefix it if two datasets share one."""
    names = [plain(name) for name in table.names]
    if "sourcedatasetl" not in names or "sourcedatasetr" not in names:
        return ends
    datasets = [table.columns[names.index("sourcedataset" + side)] for side in "lr"]
    first, second = map(dataset_records, datasets, ends)
    if len({*first.texts, *second.texts}) == len({*ends[0].texts, *ends[1].texts}):
        return ends
    warn(
        f"Ids repeat across the source datasets, so records are named like {show(first.texts[0])}."
    )
    return [first, second]


def with_cytoscape_ends(table: Table) -> Table:
    """Cytoscape has both ends in one cell, "A (pp) B". Add them as `source` and `target`."""
    names = [plain(name) for name in table.names]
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
    tell(f"both ends in {show(table.names[joined])}")
    ends = column.map(lambda t: between.split(t)[0]), column.map(lambda t: between.split(t)[1])
    return dataclasses.replace(
        table, header=[*table.names, "source", "target"], columns=[*table.columns, *ends]
    )


def probability_cells(
    table: Table, chosen: EdgeColumns, conversion: Conversion
) -> tuple[Column, Conversion]:
    """The numbers in the probability's column, with the scale that a known export gives them."""
    assert chosen.probability is not None
    column, name = table.columns[chosen.probability], table.names[chosen.probability]
    known = plain(table.names[chosen.source]), plain(name)
    if any(map(_MI_SCORE.search, column.head())):
        warn(f"Recognised PSI-MITAB: the probability is the MI score in {show(name)}.")
        return column.map(lambda t: m[1] if (m := _MI_SCORE.search(t)) else ""), conversion
    if conversion.rescales:
        return column, conversion
    if known == ("protein1", "combinedscore"):
        # Scores that someone has already divided look like 0.5 or 50%.
        if not any(re.match(r"0?[.,]\d*[1-9]|.*(%|[eE]-)", text) for text in column.texts):
            warn(f"Recognised a STRING download: the probability is {show(name)} divided by 1000.")
            return column, dataclasses.replace(conversion, scale=1000)
    elif "%" in str(name):
        if not any("%" in text for text in column.texts):
            return column, conversion.as_percentages(name)
        return column.map(lambda t: t + "%" if is_number(t) and "%" not in t else t), conversion
    elif not table.typed and known == ("node1", "combinedscore"):
        warn(f"Recognised a STRING web export: the probability is {show(name)}, from 0 to 1.")
    elif not table.typed and known[0] == "uniqueidl":
        warn(f"Recognised Splink predictions: the probability is {show(name)}.")
    return column, conversion
