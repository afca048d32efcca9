"""Tables with a column of nodes and one column per clustering."""

import re
from collections.abc import Sequence

from jaxmod.clustering import Clustering
from jaxmod.errors import InputError, about, option, show, show_some, warn
from jaxmod.graph.columns import find_column, plain
from jaxmod.graph.escaping import unescape
from jaxmod.graph.exports import dataset_records
from jaxmod.graph.numerals import is_number
from jaxmod.graph.table import Column, Table
from jaxmod.io.delimited import parse
from jaxmod.io.dialect import MAX_TITLE_ROWS, Row, Text, header_cells, usual_width
from jaxmod.io.matching import Matcher, text_labels

_NODE_NAMES = frozenset(
    (
        "id node nodes nodeid nodename name vertex vertexid gene protein proteinname uniqueid "
        "record recordid item member"
    ).split()
)
_LABEL_NAME = re.compile(
    r"(modularityclass|community|cluster|module|partition|group|class|membership|comm)"
    r"(id|label|number|no)?"
)
# Gephi's "clustering" is the clustering coefficient.
_LABEL_LIKE = re.compile(
    r"class|cluster(?!ingcoef|ing$|colou?r)|communit|module|partition|group|membership"
    r"|leiden|louvain|infomap|mcl"
)


def named_header(sample: list[Row], matcher: Matcher, wanted: Sequence[str]) -> int | None:
    """The position of a header that the usual names, or the user's, give away."""
    width, asked = usual_width(sample), {plain(name) for name in wanted if not name.isdecimal()}
    found = None
    for position, row in enumerate(sample[: min(MAX_TITLE_ROWS, len(sample) - 1)]):
        cells = header_cells(row)
        names, has_node = set(map(plain, cells)), any(map(matcher.is_node, cells))
        labelled = any(map(_LABEL_NAME.fullmatch, names)) or "label" in names
        usual = bool(names & _NODE_NAMES) and (labelled or not has_node)
        # Prose may have the same words, but seldom the table's width; the last match wins.
        fits = len(cells) == width if row.marked else len(cells) >= max(width, 2)
        if fits and (usual or (asked and asked <= names)):
            found = position
        elif has_node and not row.marked and len(cells) <= width:
            break
    return found


def first_node_row(sample: list[Row], matcher: Matcher) -> int:
    """The position of the first row that names a node and is no wider than the usual row."""
    width = usual_width(sample)
    rows = (
        position
        for position, row in enumerate(sample)
        if len(row.cells) <= width
        and row.cells[0]
        and any(map(matcher.is_node, row.cells[:1] if row.marked else row.cells))
    )
    return next(rows, 0)


def parse_label_table(text: Text, matcher: Matcher, header: int | None) -> tuple[Table, list[Row]]:
    """The table below the header at that position, or below any that shows, and its title."""
    sample = text.sample
    start = first_node_row(sample, matcher) if header is None else header + 1
    width = max(2, usual_width(sample[start:]))
    labels = {cell for row in sample[start:] for cell in row.cells[1:]}
    while (
        header is None
        and start
        and not (above := sample[start - 1]).marked
        and len(above.cells) == width
    ):
        # A row just above is a node that the graph lacks if its labels look like the others.
        alike = labels.intersection(above.cells[1:]) or all(map(is_number, above.cells[1:]))
        if above.cells[0] and alike:
            start -= 1
        else:
            header = start - 1
    names = None if header is None else unescape(header_cells(sample[header]))
    table = parse(
        text,
        names,
        sample[start].line,
        len(names) if names else width,
        lambda cells, _: matcher.is_node(cells[0]),
    )
    return table, sample[: start if header is None else header]


def clusterings_from_table(
    table: Table, matcher: Matcher, node_column: str | None, columns: Sequence[str]
) -> dict[str, Clustering]:
    header = table.names
    chosen = [find_column(header, name, "column") for name in columns]
    if node_column is None:
        position, nodes = find_nodes(table, matcher, chosen)
    else:
        position = find_column(header, node_column, "node_column")
        nodes = table.columns[position]
    if "" in nodes.texts:
        where = table.place(int(nodes.where(bool).argmin()))
        raise InputError(f"The node is missing at {where}; name it or remove the line.")
    names, result = nodes.text_cells().tolist(), {}
    chosen = chosen or _label_columns(table, header, position)
    for i in chosen:
        name = header[i] if header[i] and header.count(header[i]) == 1 else f"column {i + 1}"
        with about(f"column {show(name)}" if len(chosen) > 1 else ""):
            result[name] = matcher.from_pairs(names, text_labels(table.columns[i]), table.place)
    return result


def find_nodes(table: Table, matcher: Matcher, taken: Sequence[int] = ()) -> tuple[int, Column]:
    """The column of nodes: of those with a usual name for it, else of all, the one with most."""
    names = [plain(name) for name in table.header or [""] * len(table.columns)]
    candidates = [(i, column) for i, column in enumerate(table.columns) if i not in taken]
    if "sourcedataset" in names and "uniqueid" in names:
        dataset, record = (table.columns[names.index(n)] for n in ("sourcedataset", "uniqueid"))
        candidates.append((names.index("uniqueid"), dataset_records(dataset, record)))
    if len(table.columns) < 2 or not candidates:
        raise InputError(
            f"A table needs a column of nodes and one of labels; check {option('delimiter')}."
        )
    counts = [sum(map(matcher.is_node, column.texts)) for _, column in candidates]

    def merit(j: int) -> tuple[bool, int, bool]:
        name = names[candidates[j][0]]
        return (
            2 * counts[j] > max(counts) and name in _NODE_NAMES,
            counts[j],
            not _LABEL_NAME.fullmatch(name),
        )

    return candidates[max(range(len(candidates)), key=merit)]


def _label_columns(table: Table, header: list[str], node: int) -> list[int]:
    """The columns that hold clusterings rather than other facts about the nodes."""
    filled = [i for i, column in enumerate(table.columns) if i != node and any(column.texts)]
    names = [plain(name) for name in header]

    def is_other(i: int) -> bool:
        texts = table.columns[i].texts
        fractions = any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*(e-\d+)?", text) for text in texts)
        unique = len(texts) == len(table.columns[i].codes)
        return (fractions and table.header is not None) or (
            unique and (names[i] in _NODE_NAMES or names[i] in ("", "label"))
        )

    chosen = filled if len(filled) == 1 else [i for i in filled if not is_other(i)]
    if "timeset" in names or any(_LABEL_NAME.fullmatch(names[i]) for i in chosen):
        chosen = [
            i for i in chosen if _LABEL_LIKE.search(names[i]) or _LABEL_NAME.fullmatch(names[i])
        ]
    if not chosen:
        raise InputError(
            f"None of the columns {show_some(header, len(header), 20)} seems to hold labels; "
            f"choose one with {option('column')}."
        )
    if left := [
        header[i] for i in filled if i not in chosen and names[i] not in ("", "label", "id")
    ]:
        warn(
            f"Not taken for clusterings: {show_some(left, len(left))}; {option('column')} chooses "
            "columns."
        )
    return chosen
