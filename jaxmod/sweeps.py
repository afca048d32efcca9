"""The structure of a sweep: how alike its runs are, and the families that they form."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from jaxmod.clustering import Communities
from jaxmod.clustering.similarity import Measure, Partitions
from jaxmod.engine.batch.contraction import stand_ins
from jaxmod.engine.loading.labels import Labels, checked_batch
from jaxmod.engine.loading.objectives import checked_score
from jaxmod.engine.loading.problems import load
from jaxmod.engine.runtime.placement import Device
from jaxmod.engine.runtime.settings import question
from jaxmod.engine.worlds.choice import load_worlds
from jaxmod.errors import InputError, check_choice, check_number, show, warn
from jaxmod.graph import GraphLike, ProbabilisticGraph, as_graph, kind_of
from jaxmod.kernels.choices import Name
from jaxmod.kernels.models.objectives import EVIDENCE
from jaxmod.law import EQUAL_MEANS
from jaxmod.ranking import rank_clusterings, resolution_ranges

if TYPE_CHECKING:
    import pandas

# No one score finds every truth. Evidence's winner and these two together seldom miss it.
_MARKED_RESOLUTIONS = {"modularity at 1": 1.0, "modularity at 1/2": 0.5}


@question
def agreement(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    measure: Measure = "ari",
    *,
    device: Device = None,
) -> pandas.DataFrame:
    """How alike each two clusterings are. Equal ones have 1, and unrelated ones about 0.

    The graph gives only the nodes. Those that all clusterings keep together are counted at once.

    Args:
        measure: `"ari"` is the adjusted Rand index. `"nmi"` is the mutual information divided by
            the mean of the two entropies, which is well above 0 even for unrelated clusterings if
            they have many communities. Both are as scikit-learn defines them.

    Returns:
        A square table, with the clusterings' names or positions on both axes.

    Examples:
        >>> import jaxmod
        >>> graph = jaxmod.ProbabilisticGraph.from_edges([0, 2], [1, 3], 0.5)
        >>> jaxmod.agreement(graph, [[0, 0, 1, 1], [5, 5, 3, 3], [0, 0, 1, 2]]).round(2)[0].tolist()
        [1.0, 1.0, 0.57]
    """
    import pandas as pd

    check_choice("measure", measure, get_args(Measure))
    graph = as_graph(graph)
    rows = list(checked_batch(graph, clusterings))
    partitions = _as_partitions(graph, rows, device)
    table = np.eye(len(rows))
    for i in range(len(rows) - 1):
        later = np.arange(i + 1, len(rows))
        table[i, later] = table[later, i] = partitions.against(i, later, measure)
    names = pd.Index([row.name for row in rows], name="clustering", tupleize_cols=False)
    return pd.DataFrame(table, names, names)


@question
def sweep_report(
    graph: GraphLike,
    clusterings: Iterable[Communities] | ArrayLike,
    objective: Name = "evidence",
    min_agreement: float = 0.9,
    *,
    resolution: float | None = None,
    num_samples: int | None = None,
    seed: int = 0,
    device: Device = None,
    progress: bool = False,
) -> pandas.DataFrame:
    """Sort the runs of a sweep into families of like runs, and rank those.

    Going down the ranking, a run joins the first family whose best run it agrees with, or else
    starts one. No one score finds every truth, so three winners are marked.

    Args:
        objective: The score that ranks the runs. Where evidence does not apply, modularity takes
            its place, with a warning.
        min_agreement: The least adjusted Rand index of a run with the best one of its family.
        num_samples: If given, so many worlds decide the column `probability_best`.

    Returns:
        A row for each family, with the best first. The index is the name of its best run.

        - `runs` is the number of its runs.
        - `communities`, `mean`, `std`, `gap` and `gap_std` are those of its best run, as in
          `rank_clusterings`.
        - `low` and `high` span the resolutions at which one of its runs has the highest expected
          modularity. They are NaN if none ever has.
        - `probability_best` is the chance that one of its runs scores highest.
        - `winner` says if it holds the best run by `"evidence"`, by `"modularity at 1"` or by
          `"modularity at 1/2"`. `attrs["winners"]` names those three runs.

        `attrs["families"]` maps the name of each run to that of its family.

    Examples:
        >>> import jaxmod
        >>> graph, six = jaxmod.datasets.planted_partition(6, 30, 0.5, 0.01)
        >>> nearly = six.labels.copy()
        >>> nearly[0] = 5
        >>> runs = {"three": six.labels // 2, "nearly": nearly, "six": six}
        >>> jaxmod.sweep_report(graph, runs)["runs"].to_dict()
        {'six': 2, 'three': 1}
    """
    graph = as_graph(graph)
    least = check_number("min_agreement", min_agreement, 0, 1)
    objective = _applicable(graph, objective, resolution)
    rows = list(checked_batch(graph, clusterings))
    runs: dict[Any, Any] = _by_name(rows)
    where: dict[str, Any] = {"device": device, "progress": progress}
    options = {"objective": objective, "resolution": resolution, "num_samples": num_samples}
    ranking = rank_clusterings(graph, runs, seed=seed, **options, **where)
    position = {name: i for i, name in enumerate(runs)}
    rows = [rows[position[name]] for name in ranking.index]
    ranges = resolution_ranges(graph, {i: row.values for i, row in enumerate(rows)}, **where)
    ranges = ranges.sort_index()
    family = _families(_as_partitions(graph, rows, device), len(rows), least)
    leaders, sizes = np.unique(family, return_counts=True)

    table = ranking.iloc[leaders][["communities", "mean", "std", "gap", "gap_std"]].copy()
    table.insert(0, "runs", sizes)
    table["low"] = ranges["low"].groupby(family).min().to_numpy()
    table["high"] = ranges["high"].groupby(family).max().to_numpy()
    if "probability_best" in ranking:
        table["probability_best"] = np.bincount(family, ranking["probability_best"])[leaders]
    winners = _winners(graph, rows, ranges, objective, device)
    marks = ([mark for mark, run in winners.items() if family[run] == each] for each in leaders)
    table["winner"] = [", ".join(each) for each in marks]
    of_run = {row.name: rows[leader].name for row, leader in zip(rows, family, strict=True)}
    table.attrs = ranking.attrs | {
        "objective": objective,
        "winners": {mark: rows[run].name for mark, run in winners.items()},
        "families": {name: of_run[name] for name in runs},
    }
    return table


def _applicable(graph: ProbabilisticGraph, objective: Name, resolution: float | None) -> Any:
    kind = kind_of(graph)
    if objective == EVIDENCE.name and EVIDENCE.needs not in kind.questions:
        warn(
            f"Evidence does not apply to {kind.description}, so the runs are ranked by modularity."
        )
        objective = "modularity"
    checked_score(objective, resolution)
    return objective


def _by_name(rows: Sequence[Labels]) -> dict[Hashable, Any]:
    if not rows:
        raise InputError("A sweep needs at least one clustering.")
    runs: dict[Hashable, Any] = {}
    for row in rows:
        if runs.setdefault(row.name, row.values) is not row.values:
            raise InputError(f"Two runs are named {show(row.name)}; give each a name of its own.")
    return runs


def _as_partitions(graph: ProbabilisticGraph, rows: Sequence[Labels], device: Device) -> Partitions:
    if not rows:
        return Partitions([], np.zeros(0))
    loaded = load(graph, device=device)
    nodes, sizes = np.unique(loaded.per_node(stand_ins(loaded, rows)), True, False, True)[1:]
    return Partitions([np.asarray(row.values)[nodes] for row in rows], sizes)


def _families(partitions: Partitions, count: int, least: float) -> NDArray:
    """For each of the ranked runs, the position of its family's best."""
    family = np.zeros(count, int)
    left = np.arange(count)
    while len(left):
        joins = partitions.against(left[0], left, "ari") >= least
        family[left[joins]] = left[0]
        left = left[~joins]
    return family


def _winners(
    graph: ProbabilisticGraph,
    rows: Sequence[Labels],
    ranges: pandas.DataFrame,
    objective: Name,
    device: Device,
) -> dict[str, int]:
    """The position of each marked run among the ranked ones. Of equals, it is the first."""
    scores: dict[str, NDArray] = {}
    if objective == EVIDENCE.name:
        scores[EVIDENCE.name] = -np.arange(len(rows))
    elif EVIDENCE.needs in kind_of(graph).questions and graph.weights.any():
        scores[EVIDENCE.name] = load_worlds(graph, EVIDENCE.name, None, device=device).means(rows)
    for mark, resolution in _MARKED_RESOLUTIONS.items():
        scores[mark] = (ranges["intercept"] + resolution * ranges["slope"]).to_numpy()
    return {mark: int(np.argmax(each >= each.max() - EQUAL_MEANS)) for mark, each in scores.items()}
