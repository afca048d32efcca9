"""Which column of a table lists the nodes, and which hold clusterings, judged with the graph."""

import re
from collections.abc import Collection
from typing import NamedTuple

from jaxmod.clustering.mismatch import counting_shift
from jaxmod.errors import InputError, show, show_some, warn
from jaxmod.from_table.labels.cells import is_missing
from jaxmod.from_table.labels.matching import TextMatcher
from jaxmod.from_table.tools.infomap import are_tree_paths
from jaxmod.from_table.tools.splink import dataset_records
from jaxmod.from_table.usual_names import LABEL_NAME, NODE_NAMES
from jaxmod.tables.names import bare_name, is_index_name
from jaxmod.tables.spelling import counts_up, is_number, whole_numbers
from jaxmod.tables.table import Column, Table

# Gephi's "clustering" is the clustering coefficient.
_LABEL_LIKE = re.compile(
    r"class|cluster(?!ingcoef|ing$)|communit|module|partition|group|membership"
    r"|leiden|louvain|infomap|mcl|singleton"
)
# What Cytoscape, STRING, Gephi, Infomap, Splink, Scanpy and Seurat write beside clusterings.
_BOOKKEEPING = re.compile(
    r"suid|sharedname|timeset|sourcedataset|flow|clabel|genecount|stateid|layerid"
    r"|(cluster(ing)?|community|module|group)(method|size|colou?r|count|description)"
    r"|(weighted)?(in|out)?degree|eccentricity|triangles"
    r"|n(genes|counts)(bycounts)?|totalcounts\w*|n(count|feature)(rna|sct|atac|adt|spatial)"
)
_FRACTION = re.compile(r"-?\d*[.,]\d*[1-9]\d*(e-\d+)?|\de-\d+")
# A column of numbers with repeats is nodes, not labels, only if it has nearly all of them.
_NEARLY_ALL = 0.8


class NodeColumn(NamedTuple):
    position: int
    cells: Column
    matches: int
    """How many of the graph's nodes it names."""


def find_nodes(table: Table, matcher: TextMatcher, taken: Collection[int] = ()) -> NodeColumn:
    """The column that names most nodes. A usual name beats others, and any beats row numbers."""
    names = _plain_names(table)
    columns = _candidates(table, names, taken)
    found = [NodeColumn(i, cells, sum(map(matcher.is_node, cells.texts))) for i, cells in columns]
    best = max(each.matches for each in found)

    def merit(each: NodeColumn) -> tuple[bool, bool, int, bool]:
        usual = names[each.position] in NODE_NAMES
        index = is_index_name(table.names[each.position])
        fits = 2 * each.matches > best or not best
        return fits and usual, fits and each.cells.is_unique and not index, each.matches, index

    found.sort(key=merit, reverse=True)
    if len(found) > 1 and merit(found[0]) == merit(found[1]):
        _refuse_tie(table, matcher, *found[:2])
    return found[0]


def _candidates(table: Table, names: list[str], taken: Collection[int]) -> list[tuple[int, Column]]:
    free = [i for i in range(len(names)) if i not in taken]
    if not free:
        raise InputError("The table needs a column of nodes besides those of labels.")
    free = [i for i in free if names[i] in NODE_NAMES or not _LABEL_LIKE.search(names[i])] or free
    # Nodes seldom repeat, so most columns of labels need no look-up.
    sizes = {i: len(table.columns[i].values) for i in free}
    least = max(sizes.values()) / 2
    columns = [(i, table.columns[i]) for i in free if names[i] in NODE_NAMES or sizes[i] >= least]
    if "sourcedataset" in names:
        dataset = table.columns[names.index("sourcedataset")]
        columns += [(i, dataset_records(dataset, table.columns[i])) for i in free]
    return columns


def _refuse_tie(table: Table, matcher: TextMatcher, first: NodeColumn, second: NodeColumn) -> None:
    named = first.position != second.position and table.header is not None
    complete = len(table.columns) > 2 and first.matches == matcher.graph.num_nodes
    if named and complete and first.cells.head() != second.cells.head():
        raise InputError(
            f"Both {show(table.names[first.position])} and {show(table.names[second.position])} "
            "list the graph's nodes, in different orders;",
            "choose with {node_column}.",
        )


def note_second_numbering(
    table: Table, matcher: TextMatcher, nodes: NodeColumn, taken: Collection[int]
) -> None:
    """Name any other column that lists all the nodes too, and would deal the labels otherwise."""
    if len(table.columns) < 3:
        return
    names = _plain_names(table)
    is_usual = names[nodes.position] in NODE_NAMES
    for position, column in enumerate(table.columns):
        # Beside a usual name, row numbers without a name of their own are only that.
        only_counts = is_usual and table.names[position] != "index"
        only_counts &= is_index_name(table.names[position])
        if (
            position in (nodes.position, *taken)
            or only_counts
            or _LABEL_LIKE.search(names[position])
        ):
            continue
        if _numbers_all_nodes(column, matcher) and not _run_alike(column, nodes.cells):
            first, second = (table.names[i] or "the row names" for i in (nodes.position, position))
            warn(
                f"{show(first)} is taken for the nodes, but {show(second)} lists them too, in "
                "another order;",
                "{node_column} chooses the column.",
            )
            return


def _numbers_all_nodes(column: Column, matcher: TextMatcher) -> bool:
    graph = matcher.graph
    if len(column) < graph.num_nodes or not column.is_unique:
        return False
    names_all = matcher.matches(column.texts) == graph.num_nodes
    return names_all or bool(counting_shift(graph, column.texts))


def _run_alike(first: Column, second: Column) -> bool:
    """Whether the two are the same, perhaps but for counting from 0 and from 1."""
    numbers = whole_numbers(first.head()), whole_numbers(second.head())
    if numbers[0] is None or numbers[1] is None:
        return first.head() == second.head()
    return len({one - other for one, other in zip(numbers[0], numbers[1], strict=True)}) == 1


def find_members(table: Table, matcher: TextMatcher, nodes: NodeColumn) -> int | None:
    """A column whose cells are lists of nodes, if those name more of them than `nodes` does."""
    if nodes.matches == matcher.graph.num_nodes:
        return None
    for position, column in enumerate(table.columns):
        if column.numbers is not None or all(map(_is_one_word, column.head(20))):
            continue
        members = [name for text in column.texts for name in matcher.members(text)]
        matches = sum(map(matcher.is_node, set(members)))
        # Descriptions may mention nodes too, among other words.
        if matches > nodes.matches and 2 * sum(map(matcher.is_node, members)) > len(members):
            return position
    return None


def has_only_labels(table: Table, matcher: TextMatcher, nodes: NodeColumn) -> bool:
    """Whether the table has a row for each node, but no column that lists them."""
    name = _plain_names(table)[nodes.position]
    n = matcher.graph.num_nodes
    if len(table.columns) == 1:
        return True
    if name in NODE_NAMES or len(nodes.cells) != n:
        return False
    if _LABEL_LIKE.search(name):
        return True
    numeric = all(map(is_number, nodes.cells.head()))
    return not nodes.cells.is_unique and nodes.matches <= (_NEARLY_ALL * n if numeric else 0)


def label_columns(table: Table, nodes: NodeColumn | None) -> list[int]:
    """The columns that hold clusterings rather than other facts about the nodes."""
    names = _plain_names(table)
    others = [i for i in range(len(names)) if nodes is None or i != nodes.position]
    filled = [i for i in others if not table.columns[i].is_blank]
    if paths := [i for i in filled if are_tree_paths(table.columns[i])]:
        return paths
    quiet = {i for i in filled if _names_rows(table, i, names[i])}
    chosen = filled if len(filled) == 1 else _likely_labels(table, sorted(set(filled) - quiet))
    if not chosen:
        raise InputError(
            f"None of the columns {show_some(table.names, len(names), 20)} seems to hold labels;",
            "choose one with {column}.",
        )
    if left := [table.names[i] for i in sorted(set(filled) - set(chosen) - quiet)]:
        warn(
            f"Not taken for clusterings: {show_some(left, len(left))}.",
            "To score one of those columns, name it with {column}.",
        )
    return chosen


def _likely_labels(table: Table, positions: list[int]) -> list[int]:
    names = _plain_names(table)
    in_cytoscape, in_gephi = not {"suid", "sharedname"}.isdisjoint(names), "timeset" in names

    def is_other(i: int) -> bool:
        kept = _BOOKKEEPING.fullmatch(names[i]) or (in_cytoscape and names[i] == "selected")
        return bool(kept) or is_missing(table.columns[i]) or _holds_facts(table, i, names[i])

    chosen = [i for i in positions if not is_other(i)]
    if in_gephi or any(LABEL_NAME.fullmatch(names[i]) for i in chosen):
        return [i for i in chosen if _LABEL_LIKE.search(names[i]) or LABEL_NAME.fullmatch(names[i])]
    return chosen


def _plain_names(table: Table) -> list[str]:
    return [bare_name(name) for name in table.header or [""] * len(table.columns)]


def _is_one_word(text: str) -> bool:
    return not re.search(r"[;,|/\s\[(]", text)


def _names_rows(table: Table, position: int, name: str) -> bool:
    """Whether the column numbers the rows, or gives the nodes a second name."""
    column = table.columns[position]
    if table.header is None:
        return position == 0 and counts_up(column.head())
    usual = name in NODE_NAMES or name == "label" or is_index_name(table.names[position])
    return usual and column.is_unique


def _holds_facts(table: Table, position: int, name: str) -> bool:
    """Whether the column holds measurements, or a text of its own for each node."""
    column = table.columns[position]
    own_texts = column.is_unique and len(column) > 2 and not any(map(is_number, column.head()))
    if own_texts and not _LABEL_LIKE.search(name):
        return True
    whole = "".join(column.texts).replace("-", "").isdecimal()
    return not whole and any(map(_FRACTION.fullmatch, column.texts))
