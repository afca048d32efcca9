"""The edges, nodes or communities that a drawing numbers, from the first rows of a report."""

import dataclasses
from collections.abc import Hashable, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from jaxmod.clustering import Clustering
from jaxmod.errors import InputError, show
from jaxmod.graph import ProbabilisticGraph
from jaxmod.plot.style import short

# The column by which a report ranks its rows, and what that makes of the first ones.
_HEADINGS = {
    "variance_removed": "verify first: share of the variance of {}",
    "margin": "doubtful nodes: margin in {}",
    "stability": "least stable in searches by {}: stability",
    "together": "review first: share of searches by {} that join them",
    "density": "communities to check: density",
}


@dataclasses.dataclass(frozen=True)
class Marks:
    kind: Literal["edge", "node", "community"]
    positions: NDArray
    """The positions of each edge's two nodes (t, 2), or of each node or community (t, 1)."""
    heading: str = ""
    captions: Sequence[str] = ()
    stability: NDArray | None = None
    """The stability of every community, if the report has that; NaN for one that it lacks."""
    disputed: NDArray | None = None
    """In a report on two clusterings, the ends of the edges that only one of them has inside."""

    def badge(self, number: int) -> str:
        """A row's rank. A community's label is often a number too, so its rank looks different."""
        return f"#{number}" if self.kind == "community" else str(number)

    def line(self, number: int) -> str:
        """The line of the key for that rank."""
        stop = "" if self.kind == "community" else "."
        return f"{self.badge(number)}{stop} {self.captions[number - 1]}"

    def first(self, count: int) -> "Marks":
        return dataclasses.replace(
            self, positions=self.positions[:count], captions=self.captions[:count]
        )


NO_MARKS = Marks("node", np.zeros((0, 1), int))


def marks_of(
    graph: ProbabilisticGraph, clustering: Clustering, report: Any, top: int, objective: str
) -> Marks:
    if report is None or not top:
        return NO_MARKS
    columns = set(getattr(report, "columns", ()))
    kind: Any
    if {"source", "target"} <= columns:
        kind = "edge"
        keys = ["source", "target"]
    elif columns & {"node", "community"}:
        kind = "node" if "node" in columns else "community"
        keys = [kind]
    else:
        raise InputError(
            "report must be a pandas table with the columns source and target, node, or community, "
            "such as sensitivity_report, node_report and community_report give."
        )
    figure = next((name for name in _HEADINGS if name in columns), None)
    disputed = _disputed(graph, report) if kind == "edge" else None
    if figure == "variance_removed":  # Nothing is gained by checking the rest.
        report = report[report[figure] > 0]
    rows = report.head(top)
    if rows.empty:
        return NO_MARKS
    names = list(zip(*(rows[key].tolist() for key in keys), strict=True))
    joint = " → " if graph.directed and not graph.bipartite else " – "
    captions = [joint.join(short(name, 18) for name in row) for row in names]
    if kind == "community":
        captions = [f"community {text}" for text in captions]
    if figure:
        figures = [f"{x:.2g}" for x in rows[figure]]
        if figure == "variance_removed":
            whole = report.attrs.get("variance") or report[figure].sum()
            figures = [f"{float(f'{100 * x / whole:.2g}'):g}%" for x in rows[figure]]
        captions = [f"{text}: {x}" for text, x in zip(captions, figures, strict=True)]
    known = clustering.names if kind == "community" else graph.nodes
    heading = _HEADINGS.get(figure or "", "marked").format(objective)
    stability = None
    if kind == "community" and figure == "stability":
        stability = np.full(len(clustering), np.nan)
        stability[_positions([(name,) for name in report[kind]], known)[:, 0]] = report[figure]
    return Marks(kind, _positions(names, known), heading, captions, stability, disputed)


def _disputed(graph: ProbabilisticGraph, report: Any) -> NDArray | None:
    if not {"position", "position_versus"} <= set(report.columns):
        return None
    rows = report[report["position"].to_numpy() != report["position_versus"].to_numpy()]
    names = list(zip(rows["source"].tolist(), rows["target"].tolist(), strict=True))
    return _positions(names, graph.nodes).reshape(-1, 2).astype(int)


def _positions(rows: Sequence[tuple[Hashable, ...]], known: Sequence[Hashable]) -> NDArray:
    wanted = {name for row in rows for name in row}
    position = {name: i for i, name in enumerate(known) if name in wanted}
    if missing := wanted - position.keys():
        raise InputError(
            f"The report names {show(min(missing, key=str))}, which this graph or clustering "
            "lacks; make the report from the same two."
        )
    return np.array([[position[name] for name in row] for row in rows])
