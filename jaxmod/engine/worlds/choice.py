"""The one place that decides which kind of worlds a graph has."""

from typing import Any

from numpy.typing import ArrayLike

from jaxmod.engine.loading.objectives import load_for
from jaxmod.engine.loading.problems import Loaded
from jaxmod.engine.worlds.given import Given
from jaxmod.engine.worlds.independent import Independent
from jaxmod.engine.worlds.interface import Worlds
from jaxmod.engine.worlds.mixture import Mixture
from jaxmod.graph import GraphLike
from jaxmod.graph.draws import as_rows


def load_worlds(
    graph: GraphLike,
    objective: str,
    resolution: float | None,
    probabilities: ArrayLike | None = None,
    **where: Any,
) -> Worlds:
    """The worlds of a graph under an objective. `where` is as for `load`."""
    return worlds_of(load_for(graph, objective, resolution, **where), probabilities)


def worlds_of(loaded: Loaded, probabilities: ArrayLike | None = None) -> Worlds:
    if probabilities is not None:
        loaded.kind.require("mixtures")
        return Mixture(loaded, as_rows(probabilities, loaded.storage.edge_list, "probabilities"))
    if draws := loaded.storage.draws:
        return Given(loaded, draws)
    return Independent(loaded)
