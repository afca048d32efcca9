"""The options that all commands share for reading a graph and its clusterings."""

import contextlib
import dataclasses
import functools
import importlib
import os
import sys
import threading
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any, Literal, get_args

import click
import numpy as np

import jaxmod
from jaxmod.cli import sections
from jaxmod.cli.printing import note, working
from jaxmod.clustering.partition import Unassigned
from jaxmod.errors import (
    InputError,
    Option,
    check_number,
    merged_warnings,
    recording_facts,
    revising_messages,
    show,
    show_some,
)
from jaxmod.from_table.edges.text import GraphFormat
from jaxmod.graph import kind_of, storage
from jaxmod.graph.edge_kinds import Duplicates
from jaxmod.io.clusterings import ClusteringFormat
from jaxmod.io.source import files_matching, source_name
from jaxmod.kernels.choices import Name, Signed
from jaxmod.kernels.models.objectives import SCORES

WITH_CACHE = "jaxmod.with_cache"
"""The key in the context's `meta` that says whether compiled kernels are kept."""

Command = Callable[..., None]
Options = dict[str, dict[str, Any]]
Named = tuple[str, "jaxmod.Clustering"]


def _value(metavar: str, help: str, type: Any = str) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type}


def _choice(literal: Any, help: str) -> dict[str, Any]:
    return {"type": click.Choice(get_args(literal)), "help": help}


def _flag(help: str) -> dict[str, Any]:
    return {"is_flag": True, "help": help}


def _switch(help: str) -> dict[str, Any]:
    """It has a negative form too, and by default is neither."""
    return {"default": None, "help": help}


# Each key is a keyword of read_graph, and its flag has the same name. --draw-columns and
# --draw-files are draws=True.
_COLUMNS: Options = {
    "source": _value("COLUMN", "The column of each edge's first node, by name or number from 1."),
    "target": _value("COLUMN", "The column of its second node."),
    "probability": _value(
        "COLUMN",
        "The column or attribute with the probabilities, counts or weights. 'none' ignores it.",
    ),
    "counts": _flag("The values are counts of events. Without values, each row is one event."),
    "weight_std": _value(
        "COLUMN",
        "The values are mean weights, with their standard deviations in this column. For a matrix, "
        "name a second one. 0 makes the weights certain.",
    ),
    "draws": _value("COLUMN", "Each row is an edge in one draw, whose number is in this column."),
    "draw_columns": _flag("Each column after the ends, or each matrix of a stack, is one draw."),
    "draw_files": _flag(
        "GRAPH is a folder, or a pattern in quotes such as 'sub-*.csv'. Each file is one draw."
    ),
    "signed": _choice(Signed, "Allow negative weights, and score them in this way."),
    "default_probability": _value("P", "The probability of edges that have none.", float),
    "scale": _value("N", "The values are scores from 0 to N, and are divided by N.", float),
    "weight_mean": _value("W", "Turn each value w into the probability 1 - exp(-w/W).", float),
    "self_loops": _switch(
        "Whether to score edges from a node to itself, as on a matrix's diagonal. By default they "
        "are scored, with a note if they are a diagonal."
    ),
    "duplicates": _choice(
        Duplicates,
        "What to do with a pair that is listed with different values. By default it is an error, "
        "but counts add up.",
    ),
}
_KIND: Options = {
    "directed": _flag("Each edge runs from its first node, or a matrix's row, to its second."),
    "undirected": _flag("Ignore the directions that the graph declares."),
    "bipartite": _flag("The two columns, or the rows and columns, are different sets of nodes."),
}
_LAYOUT: Options = {
    "node_name": _value("ATTRIBUTE", "The node attribute with the names, in GraphML, GEXF or GML."),
    "format": _choice(GraphFormat, "Whether the graph's table lists edges or is a matrix."),
    "sheet": _value("NAME", "The sheet to read, if the graph is in a workbook."),
    "delimiter": _value("CHAR", "The delimiter: a character, tab, comma, semicolon or space."),
    "header": _switch("Whether the graph's table has a header."),
    "skip_rows": _value("N", "Skip so many lines at the top of the graph's file.", int),
    "comments": _switch("Whether a line like '#a b 0.5' is a comment."),
    "decimal": _choice(Literal[".", ","], "The decimal mark."),
    "encoding": _value("NAME", "The graph's text encoding."),
}
_GRAPH_OPTIONS: Options = {
    name: spec | {"section": section}
    for section, options in (
        (sections.COLUMNS, _COLUMNS),
        (sections.KIND, _KIND),
        (sections.LAYOUT, _LAYOUT),
    )
    for name, spec in options.items()
}
# Keywords of read_clusterings. Where read_graph has the same one, the flag begins "--clustering-".
_CLUSTERING_OPTIONS: Options = {
    "unassigned": _choice(
        Unassigned,
        "What to do with nodes that a clustering omits or labels -1. 'singleton' gives each a "
        "community of its own.",
    ),
    "column": {
        "multiple": True,
        "metavar": "COLUMN",
        "help": "The column of labels. Repeat it to choose several. A file that has only one "
        "clustering need not have it.",
    },
    "node_column": _value("COLUMN", "The column of nodes in a clustering's table."),
    "format": _choice(
        ClusteringFormat, "Whether a line is a community, a node with its labels, or a label alone."
    ),
    "sheet": _value("NAME", "The sheet to read, if a clustering is in a workbook."),
    "delimiter": _value("CHAR", "A clustering's delimiter."),
    "skip_rows": _value("N", "Skip so many lines at the top of a clustering's file.", int),
    "encoding": _value("NAME", "A clustering's text encoding."),
}
_ANSWERS = _value(
    "FILE", "Pairs that were checked, with yes or no in the column 'answer'. They become certain."
)
# So many vectors of probabilities stand for the posterior of their calibration.
_RECALIBRATIONS = 64
recalibrate_option = click.option(
    "--recalibrate",
    is_flag=True,
    help="Carry the doubt about calibration that --answers leaves into the error bars.",
)
_DEVICE = _value("NAME", "Where to compute: cpu, gpu, gpu:1.")
_RESOLUTION = _value("R", "A higher resolution favours smaller communities.  [default: 1]", float)
_WHICH_OBJECTIVE = (
    "The score to use. evidence needs no resolution, f1 suits many small, dense communities, and "
    "cpm needs a --resolution."
)


@dataclasses.dataclass
class Inputs:
    """A command's graph, read on first use, and the way to read its clusterings."""

    path: str
    graph_options: dict[str, Any]
    clustering_options: dict[str, Any]
    resolution: float | None
    objective: Name
    device: str | None
    is_pattern: bool = False
    """Whether the path stands for a file for each draw."""
    answers: str | None = None
    facts: Collection[str] = ()
    """How the graph was read, once it has been."""

    @property
    def scoring(self) -> dict[str, Any]:
        return {"objective": self.objective, "resolution": self.resolution}

    @property
    def score_column(self) -> str:
        return f"expected_{self.objective}"

    @property
    def graph(self) -> "jaxmod.ProbabilisticGraph":
        return self.given_graph if self.review is None else self.review.graph

    @functools.cached_property
    def review(self) -> "jaxmod.Review | None":
        if self.answers is None:
            return None
        self.check_standard_input()
        graph = self.given_graph
        with recording_facts() as facts:
            checked = jaxmod.review(graph, self.answers)
        show_reading(self.answers, facts, f"{len(checked.answers):,} answers")
        return checked

    def recalibrated(self, seed: int) -> Any:
        """The rows for `probabilities=`."""
        if self.review is None:
            raise InputError("--recalibrate needs the pairs that were checked; give --answers.")
        note(
            "The figures include the doubt about calibration. They do not cover errors that go "
            "together, pairs that the graph lacks, or wrong answers."
        )
        return self.review.draws(_RECALIBRATIONS, seed=seed)

    def note_conflicts(self, named: Sequence[Named]) -> None:
        """Say if clusterings contradict the answers."""
        if self.review is None:
            return
        found = [(name, self.review.conflicts(each)) for name, each in named]
        if not (found := [(name, rows) for name, rows in found if len(rows)]):
            return
        name, rows = found[0]
        source, target = (show(rows[end].iloc[0]) for end in ("source", "target"))
        splits = int(rows["answer"].sum())
        others = f" So do {len(found) - 1:,} other clustering(s)." if len(found) > 1 else ""
        note(
            f"{name} contradicts {len(rows):,} answer(s): it splits {splits:,} confirmed pair(s) "
            f"and joins {len(rows) - splits:,} refuted one(s), first {source}–{target}.{others} An "
            "answer fixes one edge, and other edges can outweigh it."
        )

    @functools.cached_property
    def given_graph(self) -> "jaxmod.ProbabilisticGraph":
        """The graph before any answers."""
        if self.device:  # A wrong one is reported before a long read.
            start_jax(self.device)
        # JAX is imported while Arrow parses, which needs no interpreter.
        threading.Thread(target=importlib.import_module, args=["jax"]).start()
        with working(f"Reading {source_name(self.path)}"), recording_facts() as facts:
            source = files_matching(self.path) if self.is_pattern else self.path
            graph = jaxmod.read_graph(source, **self.graph_options)
        self.facts = facts
        show_reading(self.path, facts, _graph_summary(graph))
        if not self.device:
            start_jax()
        return graph

    @property
    def progress(self) -> bool:
        return sys.stderr.isatty()

    def check_standard_input(self, *paths: str | None) -> None:
        if [self.path, self.answers, *paths].count("-") > 1:
            raise InputError(
                "Standard input can stand for only one file; give a path for the other."
            )

    def clusterings(self, paths: Sequence[str], *counts: int) -> list[Named]:
        """Every clustering in the files with its name. `counts` are the numbers that will do."""
        self.check_standard_input(*paths)
        _ = self.graph  # Its errors are not those of a clustering.
        found = []
        passed_over = list[InputError]()
        with (
            merged_warnings(),
            revising_messages(lambda m: m.with_options(_for_clusterings)),
        ):
            for path in paths:
                try:
                    found += self._read(path, self.clustering_options)
                except InputError as error:
                    passed_over.append(error)
                    if len(passed_over) == len(paths):  # So the column is in none of them.
                        raise passed_over[0] from None
                    found += self._without_column(path, error)
        if counts and len(found) not in counts:
            raise InputError(
                f"This command takes {' or '.join(map(str, counts))} clustering(s) but got "
                f"{len(found)}: "
                f"{show_some((name for name, _ in found), len(found))}. Choose with --column."
            )
        self.note_conflicts(found)
        return found

    def strata(self, within: str, beside: str) -> "jaxmod.Clustering":
        """A file's one clustering, or that column of the file `beside`."""
        options = self.clustering_options | {"column": ()}
        path = within
        if not os.path.exists(within):
            options["column"] = [within]
            path = beside
        with revising_messages(lambda m: m.with_options(_for_strata)):
            found = self._read(path, options)
        if len(found) != 1:
            raise InputError(
                f"{path}: --within needs one column of strata, and it has {len(found)}."
            )
        return found[0][1]

    def _read(self, path: str, options: dict[str, Any]) -> list[Named]:
        with recording_facts() as facts:
            each = jaxmod.read_clusterings(path, self.graph, **options)
        show_reading(path, facts, _clustering_summary(list(each.values())))
        named = len(each) > 1 or options.get("column")
        return [(f"{path}:{key}" if named else path, one) for key, one in each.items()]

    def _without_column(self, path: str, error: InputError) -> list[Named]:
        """--column may be meant for another file, if this one has a single clustering."""
        if self.clustering_options.get("column") and os.path.isfile(path):
            with contextlib.suppress(InputError):
                if len(found := self._read(path, self.clustering_options | {"column": ()})) == 1:
                    note(f"{path}: --column does not fit it, so its only clustering is used.")
                    return found
        raise error


def reads_graph(
    *, resolution: bool = True, objective: Name = "modularity"
) -> Callable[[Command], Command]:
    """Add the shared options to a command, which gets them, and its GRAPH argument, as `inputs`.

    `objective` is its default one.
    """
    flags = {name: (True, name, spec) for name, spec in _GRAPH_OPTIONS.items()}
    for name, spec in _CLUSTERING_OPTIONS.items():
        flag = "clustering_" + name if name in _GRAPH_OPTIONS else name
        flags[flag] = False, name, spec | {"section": sections.CLUSTERINGS}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def with_inputs(graph: str, device: str | None, **options: Any) -> None:
            given = options.pop("resolution", None)
            chosen = options.pop("objective")
            default = SCORES[chosen].default_resolution
            gamma = default if given is None else check_number("resolution", given)
            inputs = Inputs(graph, {}, {}, gamma, chosen, device, answers=options.pop("answers"))
            for flag, (for_graph, name, spec) in flags.items():
                value = options.pop(flag)
                if value is not None and (value or not spec.get("is_flag")):
                    (inputs.graph_options if for_graph else inputs.clustering_options)[name] = value
            said = inputs.graph_options
            if len(said.keys() & {"draws", "draw_columns", "draw_files"}) > 1:
                raise InputError("Give only one of --draws, --draw-columns and --draw-files.")
            inputs.is_pattern = said.pop("draw_files", False)
            if said.pop("draw_columns", False) or inputs.is_pattern:
                said["draws"] = True
            command(inputs, **options)

        for flag, (*_, spec) in reversed(flags.items()):
            dashed = flag.replace("_", "-")
            if "default" in spec:
                dashed = f"{dashed}/--no-{dashed}"
            click.option(f"--{dashed}", cls=sections.SectionOption, **spec)(with_inputs)
        click.option("--answers", **_ANSWERS)(with_inputs)
        click.option("--device", **_DEVICE)(with_inputs)
        if resolution:
            click.option("--resolution", **_RESOLUTION)(with_inputs)
        names = click.Choice([n for n, s in SCORES.items() if resolution or s.has_resolution])
        help = _WHICH_OBJECTIVE if resolution else "The score."
        click.option("--objective", type=names, default=objective, help=help)(with_inputs)
        return with_inputs

    return decorate


def start_jax(device: str | None = None) -> Any:
    """Put off until the arguments are known to be good. The device is then JAX's default."""
    import jax

    from jaxmod.engine.runtime.placement import find_device

    context = click.get_current_context()
    if context.meta.get(WITH_CACHE):
        jaxmod.enable_compilation_cache()
    chosen = find_device(device)
    context.with_resource(jax.default_device(chosen))
    return chosen


def by_name(named: Sequence[Named]) -> dict[Any, "jaxmod.Clustering"]:
    """A batch whose notes can name its clusterings. A file may be given more than once."""
    batch: dict[Hashable, jaxmod.Clustering] = {}
    for position, (name, clustering) in enumerate(named):
        batch[(name, position) if name in batch else name] = clustering
    return batch


def singletons(clustering: "jaxmod.Clustering") -> int:
    return int((np.bincount(clustering.labels) == 1).sum())


def show_reading(path: str, facts: Iterable[str], summary: str) -> None:
    note(f"{source_name(path)}: {', '.join(facts)}; {summary}.", "read")


def _graph_summary(graph: "jaxmod.ProbabilisticGraph") -> str:
    kind = "bipartite" if graph.bipartite else "directed" if graph.directed else "undirected"
    summary = f"{kind}, {graph.num_nodes:,} nodes, {graph.num_edges:,} edges"
    if not graph.num_edges:
        return summary
    low, high = graph.weights.min(), graph.weights.max()
    name = "p" if kind_of(graph).are_chances else kind_of(graph).name
    if draws := storage(graph).draws:
        is_fixed = len(draws) == 1
        name = name.replace("draws", "weights") if is_fixed else f"{len(draws):,} {name} with means"
    return f"{summary}, {name} " + (f"= {low:g}" if low == high else f"from {low:g} to {high:g}")


def _clustering_summary(clusterings: list["jaxmod.Clustering"]) -> str:
    low, high = min(map(len, clusterings)), max(map(len, clusterings))
    sizes = f"{low:,} communities" if low == high else f"{low:,} to {high:,} communities"
    if len(clusterings) == 1 and (alone := singletons(clusterings[0])):
        sizes += f", {alone:,} of them singletons"
    return sizes if len(clusterings) == 1 else f"{len(clusterings):,} clusterings of {sizes}"


def _for_clusterings(option: Option) -> Option:
    is_shared = option.name in _GRAPH_OPTIONS.keys() & _CLUSTERING_OPTIONS.keys()
    return option._replace(name=f"clustering_{option.name}") if is_shared else option


def _for_strata(option: Option) -> Option:
    return Option("within") if option.name == "column" else _for_clusterings(option)
