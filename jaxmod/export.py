"""Writing a graph, alone or with what is known of a clustering of it."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

from jaxmod.clustering import Clustering, Communities, as_clustering
from jaxmod.docstrings import documented
from jaxmod.errors import InputError, show
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph
from jaxmod.io.destination import check_destination
from jaxmod.io.markup_output import is_markup, write_markup
from jaxmod.io.table_output import write_edges
from jaxmod.kernels.choices import Name
from jaxmod.reports import community_report, node_report

if TYPE_CHECKING:
    import pandas


@documented
def write_graph(
    graph: GraphLike,
    path: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    communities: Communities | None = None,
    objective: Name = "modularity",
    resolution: float | None = None,
) -> None:
    """Write a graph, so that `read_graph` gives it back with its node names as text.

    A table has the columns `source`, `target` and `probability`. Counts have `count` in place of
    the last, uncertain weights have `weight` and `weight_std`, and draws have `draw_1` and so on. A
    further column, `graph_kind`, records anything but a plain undirected graph of probabilities.
    Nodes without edges have no place in a table, and are left out with a warning.

    Args:
        path: The file. Its ending chooses the format: `.csv`, `.tsv`, or `.graphml` and `.gexf` for
            Cytoscape and Gephi.
        communities: A clustering to write too, which needs GraphML or GEXF. Each node then has the
            columns of `node_report`, and those of `community_report` as `community_size` and so on.
        objective: The score of those two reports.

    Examples:
        >>> import jaxmod, pathlib, tempfile
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], 0.5)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     jaxmod.write_graph(graph, path := pathlib.Path(folder, "edges.csv"))
        ...     print(path.read_text(), end="")
        source,target,probability
        "a","b",0.5
        "c","d",0.5
    """
    graph = as_graph(graph)
    if not is_markup(path):
        if communities is not None:
            raise InputError(
                f"{path}: A table of edges has no place for communities; write .graphml or .gexf, "
                "or use write_clustering."
            )
        write_edges(graph, path, overwrite)
        return
    if communities is None:
        write_markup(graph, path, {}, overwrite)
    else:
        scoring = {"objective": objective, "resolution": resolution}
        write_with_reports(graph, path, as_clustering(graph, communities), scoring, overwrite)


def write_with_reports(
    graph: ProbabilisticGraph,
    path: str | os.PathLike[str],
    clustering: Clustering,
    scoring: dict[str, Any],
    overwrite: bool,
) -> dict[str, pandas.DataFrame]:
    """Returns the reports that it wrote, by "node" and by "community"."""
    check_destination(path, overwrite)
    reports = {
        "node": node_report(graph, clustering, **scoring),
        "community": community_report(graph, clustering, **scoring),
    }
    write_markup(graph, path, _node_columns(clustering, **reports), overwrite)
    return reports


def _node_columns(
    clustering: Clustering, node: pandas.DataFrame, community: pandas.DataFrame
) -> dict[str, list[Any]]:
    nodes = node.sort_index().drop(columns="node")
    groups = community.drop(columns="community")
    of_community = groups.iloc[clustering.labels].add_prefix("community_")
    columns = nodes.to_dict("list") | of_community.to_dict("list")
    if objective := node.attrs.get("objective"):
        columns["objective"] = [objective] * len(nodes)
    if not all(type(name) is int for name in clustering.names):  # An attribute has one type.
        if len(set(map(str, clustering.names))) < len(clustering):
            raise InputError(
                f"Two of the labels {show(clustering.names)} read the same; rename one."
            )
        for name in ("community", "alternative"):
            columns[name] = [None if label is None else str(label) for label in columns[name]]
    return columns
