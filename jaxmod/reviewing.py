"""Putting a reviewer's answers back into a graph."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np
from jax.tree_util import Partial
from numpy.typing import NDArray

from jaxmod.clustering import Communities, as_clustering
from jaxmod.docstrings import documented
from jaxmod.edge_models import EdgeModel, log_odds
from jaxmod.engine.chances.sampling import checked_seed
from jaxmod.engine.exact import calibration
from jaxmod.engine.runtime.placement import on_host
from jaxmod.engine.runtime.settings import question
from jaxmod.errors import Message, Option, check_integer, record_fact, revising_messages, warn
from jaxmod.from_table.edges.answers import COLUMN, Answers, answers_in
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph, kind_of, storage
from jaxmod.graph.edge_names import edge_keys
from jaxmod.graph.probabilistic import as_listed
from jaxmod.io.pair_tables import opened_pairs
from jaxmod.io.source import Source
from jaxmod.kernels.models.probabilities import answered, calibrated
from jaxmod.tables.grouping import as_column

if TYPE_CHECKING:
    import pandas

_SURPRISING = 0.05


@dataclasses.dataclass(frozen=True, eq=False)
class Review:
    """A graph with a reviewer's answers put in. `review` returns it.

    Attributes:
        graph: The graph with each confirmed pair at probability 1, and each refuted one at 0. Its
            nodes and edges keep their order, and any new edges come last.
        answers: The `source`, the `target`, the earlier `probability` and the `answer`, True or
            False, of each pair that was answered. A pair that the graph lacked has NaN.
        surprise: A p-value for the answers, if the probabilities were calibrated. Below 0.05, they
            contradict the probabilities.
    """

    graph: ProbabilisticGraph
    answers: pandas.DataFrame = dataclasses.field(repr=False)
    surprise: float

    @question
    def draws(self, count: int = 64, *, seed: int = 0) -> NDArray[np.float64]:
        """Vectors of probabilities that carry the doubt about calibration, given the answers.

        Each moves the log-odds of all unanswered edges by one shift and one slope from their
        posterior. Give them to `rank_clusterings` as `probabilities=`, with `graph`.

        That makes an error bar more honest, and does not always improve a mean. It cannot mend
        errors that go together, as those of one record do, or pairs that the graph lacks. It also
        trusts the answers, and assumes that the answered pairs are miscalibrated as the others are.

        Args:
            count: How many vectors to draw.

        Returns:
            An array of shape (count, m).

        Examples:
            >>> import jaxmod, pandas as pd
            >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
            >>> answers = pd.DataFrame({"source": [0], "target": [1], "answer": ["yes"]})
            >>> jaxmod.review(graph, answers).draws(3)[:, 0]
            array([1., 1., 1.])
        """
        count = check_integer("count", count, 1, 10**6)
        random = np.random.default_rng(checked_seed(seed) % 2**64)
        before = self.answers["probability"].to_numpy()
        informs = (before > 0) & (before < 1)
        is_yes = self.answers["answer"].to_numpy(bool)[informs]
        drawn = calibration.posterior_draws(log_odds(before[informs]), is_yes, count, random)
        p = self.graph.probabilities
        odds = log_odds(p)
        rows = np.empty((count, len(p)))
        with on_host():
            for row, (shift, slope) in zip(rows, drawn, strict=True):
                row[:] = calibrated(p, odds, {"shift": shift, "slope": slope})
        return rows

    @documented
    def conflicts(self, communities: Communities) -> pandas.DataFrame:
        """The answers that a clustering contradicts, by splitting a yes or by joining a no.

        Returns:
            Those rows of `answers`.

        Examples:
            >>> import jaxmod, pandas as pd
            >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
            >>> answers = pd.DataFrame({"source": [0, 2], "target": [1, 3], "answer": [1, 0]})
            >>> jaxmod.review(graph, answers).conflicts([0, 0, 1, 1])
               source  target  probability  answer
            1       2       3          0.5   False
        """
        labels = as_clustering(self.graph, communities).labels
        index = storage(self.graph).index
        first, second = (
            [index[node] for node in self.answers[end]] for end in ("source", "target")
        )
        return self.answers[(labels[first] == labels[second]) != self.answers["answer"]]


@question
def review(graph: GraphLike, answers: Source) -> Review:
    """Put a reviewer's answers back into a graph of probabilities.

    A confirmed pair that the graph lacks is added. Of parallel edges, a yes makes the likeliest
    certain, and a no rules out all. A warning says if the answers contradict the probabilities.

    Args:
        answers: A path or a data frame with the two ends of each pair and the column `answer`, such
            as a report by edge with that column added. An answer is yes or no, 1 or 0, or true or
            false. A blank one is passed over.

    Examples:
        >>> import jaxmod, pandas as pd
        >>> graph = jaxmod.ProbabilisticGraph.from_edges(["a", "c"], ["b", "d"], 0.5)
        >>> answers = pd.DataFrame({"source": ["b", "a"], "target": ["a", "c"], "answer": [0, 1]})
        >>> jaxmod.review(graph, answers).graph.probabilities
        array([0. , 0.5, 1. ])
    """
    import pandas as pd

    graph = as_graph(graph)
    kind_of(graph).require("answers")
    with revising_messages(_without_options), opened_pairs(answers, graph, [COLUMN]) as pairs:
        given = answers_in(pairs)
        edges = np.flatnonzero(np.isin(pairs.keys_of_edges, given.keys))
        which = np.searchsorted(given.keys, pairs.keys_of_edges[edges])
        before = _chances_of_pairs(graph.probabilities[edges], which, len(given.keys))
        is_known = ~np.isnan(before)
        surprise = calibration.surprise(before[is_known], given.is_yes[is_known])
        _tell(before, given.is_yes, surprise)
    source, target = as_column(graph.nodes)[given.ends].T
    columns = {"source": source, "target": target, "probability": before, "answer": given.is_yes}
    return Review(_answered(graph, given, edges, which), pd.DataFrame(columns), surprise)


def with_answers(model: EdgeModel, checked: Review) -> EdgeModel:
    """A built-in model of the graph before its review, with the answered pairs held as they are."""
    stored = storage(checked.graph)
    ends = ([stored.index[node] for node in checked.answers[end]] for end in ("source", "target"))
    keys = edge_keys(stored.edge_list, *(np.array(each, int) for each in ends))
    is_answered = np.isin(edge_keys(stored.edge_list, *checked.graph.edges.T), keys)
    function = Partial(answered, model.function, is_answered, checked.graph.probabilities)
    return EdgeModel(function, model.parameters)


def _chances_of_pairs(p: NDArray, which: NDArray, count: int) -> NDArray:
    """The chance that any edge of each pair exists, or NaN if it has none."""
    absent = np.ones(count)
    np.multiply.at(absent, which, 1 - p)
    edges = np.bincount(which, minlength=count)
    return np.select([edges == 1, edges > 1], [np.bincount(which, p, count), 1 - absent], np.nan)


def _answered(
    graph: ProbabilisticGraph, given: Answers, edges: NDArray, which: NDArray
) -> ProbabilisticGraph:
    """The `edges` are those of answered pairs, and `which` says of which."""
    p = graph.probabilities.copy()
    likeliest_first = np.argsort(-p[edges], kind="stable")
    known, first = np.unique(which[likeliest_first], return_index=True)
    p[edges[likeliest_first[first]]] = 1
    p[edges[~given.is_yes[which]]] = 0
    added = np.delete(given.ends, known, axis=0)[np.delete(given.is_yes, known)]
    source, target = np.concatenate([graph.edges, added]).T
    listed = storage(graph).edge_list._replace(source=source, target=target)
    return as_listed(listed, np.append(p, np.ones(len(added))))


def _tell(before: NDArray, is_yes: NDArray, surprise: float) -> None:
    record_fact(f"{is_yes.sum():,} yes and {(~is_yes).sum():,} no")
    is_known = ~np.isnan(before)
    if not len(is_yes):
        warn("Every answer is blank, so the graph is unchanged.")
    if added := np.count_nonzero(is_yes & ~is_known):
        record_fact(f"{added:,} confirmed pair(s) added to the graph")
    if overruled := np.count_nonzero(before == ~is_yes):
        warn(f"{overruled:,} answer(s) overrule a probability of exactly 0 or 1.")
    if surprise < _SURPRISING:
        p = before[is_known]
        upsets = np.count_nonzero(is_yes[is_known] != (p >= 0.5))
        warn(
            f"The answers contradict the probabilities (p-value {max(surprise, 1e-12):.1g}). Of "
            f"{len(p):,} pairs, {is_yes[is_known].sum():,} were confirmed where {p.sum():.1f} were "
            f"expected, and {upsets:,} went against the likelier outcome where "
            f"{np.minimum(p, 1 - p).sum():.1f} were expected. Error bars are then too narrow.",
            "In a ranking, {} carries that doubt into them.",
            Option("recalibrate", True, "probabilities=review.draws() in Python"),
        )


def _without_options(message: Message) -> Message:
    """A file of answers takes none of a graph's, so other advice must do."""
    if all(option.name == "recalibrate" for option in message.options):
        return message
    advice = "Save it as CSV with the columns source, target and answer."
    return Message(f"{message.finding.rstrip('.;')}.", (advice,), message.subjects)
