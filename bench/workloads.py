"""The graphs and files that are timed."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import jaxmod

DATA = Path(os.environ.get("JAXMOD_DATA", Path(__file__).parents[2] / "shared" / "data"))
KINDS = ("random", "planted")


class NoDataError(Exception):
    """The real networks are not on this machine."""


def real_paths(graph: str, clustering: str) -> tuple[Path, Path]:
    if not (DATA / graph).exists():
        raise NoDataError(f"{graph} is not there; set JAXMOD_DATA to the folder of real networks")
    return DATA / graph, DATA / clustering


def real(graph: str, clustering: str) -> tuple[jaxmod.ProbabilisticGraph, jaxmod.Clustering]:
    graph_path, clustering_path = real_paths(graph, clustering)
    network = jaxmod.read_graph(graph_path)
    return network, jaxmod.read_clustering(clustering_path, network, unassigned="singleton")


def truths() -> Iterator[tuple[str, jaxmod.ProbabilisticGraph, NDArray, NDArray]]:
    """Each network's name, graph, true labels and sweep."""
    for path in sorted(real_paths("truths", "")[0].glob("*.npz")):
        with np.load(path) as stored:
            edges = stored["source"], stored["target"], stored["values"], len(stored["truth"])
            counts = path.stem.startswith("counts")
            graph = jaxmod.ProbabilisticGraph.from_edges(*edges, counts=counts)
            yield path.stem, graph, stored["truth"], stored["sweep"]


def synthetic(
    kind: str,
    m: int,
    k: int = 100,
    *,
    directed: bool = False,
    inside: float = 0.8,
    degree: int = 20,
    duplicates: str = "max",
) -> tuple[jaxmod.ProbabilisticGraph, NDArray]:
    """m edges in random order. A planted graph has that share of them inside communities."""
    rng, n = np.random.default_rng(0), 2 * m // degree
    source, target = rng.integers(0, n, (2, m), np.int32)
    if kind == "planted":
        is_inside = rng.random(m, np.float32) < inside
        target[is_inside] = (target - target % k + source % k)[is_inside] % n
    names = rng.permutation(n).astype(np.int32)
    labels = np.empty(n, np.int64)
    labels[names] = np.arange(n) % k
    source, target = names[source], names[target]
    graph = jaxmod.ProbabilisticGraph.from_edges(
        source, target, rng.random(m), n, duplicates=duplicates, directed=directed
    )
    return graph, labels


def variations(labels: NDArray, count: int) -> NDArray:
    """Clusterings that each move a random tenth of the nodes: the worst case, as none contract."""
    rng, shape = np.random.default_rng(1), (count, len(labels))
    return np.where(rng.random(shape) < 0.1, rng.integers(0, labels.max() + 1, shape), labels)


def write_files(folder: Path, graph: jaxmod.ProbabilisticGraph, rows: NDArray) -> list[Path]:
    """The edges as CSV, and the clusterings as an array and as CSV."""
    import pandas as pd

    edges, array, table = paths = [folder / name for name in ("edges.csv", "rows.npy", "rows.csv")]
    frame = pd.DataFrame(graph.edges, columns=["source", "target"])
    frame.assign(p=graph.probabilities).to_csv(edges, index=False)
    np.save(array, rows)
    pd.DataFrame(rows.T).add_prefix("run").to_csv(table, index_label="node")
    return paths


def write_string_file(path: Path, rows: int) -> None:
    """As STRING's downloads: 20,000 proteins, whole scores, each pair in both directions."""
    import pandas as pd

    rng, n = np.random.default_rng(0), 20_000
    pair = rng.choice(n * (n // 2 - 1), rows // 2, replace=False)
    first, second = pair % n, (pair % n + 1 + pair // n) % n
    names = np.array([f"9606.ENSP{i:011d}" for i in range(n)], object)
    ends = np.r_[first, second], np.r_[second, first]
    order, score = (
        np.argsort(ends[0], kind="stable"),
        np.tile(rng.integers(150, 1000, len(pair)), 2),
    )
    columns = {"protein1": names[ends[0][order]], "protein2": names[ends[1][order]]}
    pd.DataFrame(columns | {"combined_score": score[order]}).to_csv(path, sep=" ", index=False)


def correlations(count: int, n: int = 400, k: int = 8) -> tuple[NDArray, NDArray]:
    """Bootstrapped correlations of n variables with k factors, and 50 noisy groupings by factor."""
    rng, labels, subjects = np.random.default_rng(0), np.arange(n) % k, 200
    observations = rng.normal(size=(subjects, k))[:, labels] + 2 * rng.normal(size=(subjects, n))
    stack = np.empty((count, n, n))
    for matrix in stack:
        matrix[:] = np.corrcoef(observations[rng.integers(0, subjects, subjects)].T)
        np.fill_diagonal(matrix, 0)
    return stack, variations(labels, 50)


def with_channels(m: int) -> tuple[jaxmod.ProbabilisticGraph, NDArray, jaxmod.EdgeModel]:
    """A planted graph whose probabilities combine eight channels, and that model."""
    import pandas as pd

    graph, labels = synthetic("planted", m)
    scores = np.random.default_rng(1).random((graph.num_edges, 8)) ** 6
    graph = graph.with_probabilities(1 - np.prod(1 - scores, axis=1))
    table = pd.DataFrame(scores).add_prefix("channel")
    columns = list(table)
    table[["source", "target"]] = graph.edges
    return graph, labels, jaxmod.EdgeModel.channels(graph, table, columns)


def splink() -> tuple[jaxmod.ProbabilisticGraph, NDArray]:
    """The linkage table, and whether each of its pairs is a match."""
    import pandas as pd

    pairs, truth = real_paths("linkage/pairs.csv.gz", "linkage/truth.csv")
    graph = jaxmod.read_graph(pairs)
    entity = pd.read_csv(truth, dtype=str).set_index("unique_id")["entity"]
    return graph, np.equal(*entity[list(graph.nodes)].to_numpy()[graph.edges].T)


def linkage(seed: int, blocks: int = 150) -> tuple[jaxmod.ProbabilisticGraph, NDArray]:
    """Blocks of ten records in about four entities. Each pair has a noisy, calibrated score."""
    rng = np.random.default_rng(seed)
    entity = rng.integers(0, 4, 10 * blocks)
    source, target = (
        (10 * np.arange(blocks)[:, None] + end).ravel() for end in np.triu_indices(10, 1)
    )
    is_match = entity[source] == entity[target]
    # For normal scores with unit variance and means ±1.2, these are the exact log-odds.
    odds = 2.4 * rng.normal(np.where(is_match, 1.2, -1.2)) + np.log(1 / 3)
    p = 1 / (1 + np.exp(-odds))
    return jaxmod.ProbabilisticGraph.from_edges(source, target, p, len(entity)), is_match
