"""Where the nodes of a drawing go."""

import numpy as np
from numpy.typing import NDArray

# An edge between communities is drawn this many times as long as one inside.
_BETWEEN = 2.2
# Layouts by forces are quadratic in the nodes.
_MAX_SPRING_NODES = 1000
_PUSHES = 200
_ASPECT = 1.2


def by_distance(labels: NDArray, edges: NDArray, radii: NDArray, seed: int) -> NDArray:
    """A few hundred discs (n, 2), about as far apart as in the network, and none overlapping.

    An edge inside a community is about 1 long. Each connected part gets its own place.
    """
    import networkx as nx
    from scipy.sparse.csgraph import connected_components, shortest_path

    together = labels[:, None] == labels
    lengths = together * 1.6  # Members stay close even if no drawn edge joins them.
    u, v = edges.T
    lengths[u, v] = lengths[v, u] = np.where(together[u, v], 1, _BETWEEN)
    distance = shortest_path(lengths, directed=False)
    count, part_of = connected_components(lengths, directed=False)
    parts = [np.flatnonzero(part_of == part) for part in range(count)]
    rng = np.random.default_rng(seed)
    xy = np.zeros((len(labels), 2))
    for part in (part for part in parts if len(part) > 1):
        wanted = distance[np.ix_(part, part)]
        start = _principal_plane(wanted) + rng.normal(0, 0.1, (len(part), 2))
        found = nx.kamada_kawai_layout(
            nx.empty_graph(len(part)),
            dist={i: dict(enumerate(row)) for i, row in enumerate(wanted)},
            pos=dict(enumerate(start)),
        )
        points = np.array(list(found.values()))
        points = points @ np.linalg.svd(points, full_matrices=False)[2].T  # Longest side across.
        drawn = np.linalg.norm(points[:, None] - points, axis=-1)
        xy[part] = _pushed_apart(points * (drawn * wanted).sum() / (drawn**2).sum(), radii[part])
    return _shelved(xy, radii + 0.3, parts)


def in_discs(labels: NDArray, edges: NDArray, seed: int) -> NDArray:
    """Thousands of nodes (n, 2): each community in its own disc, linked ones close together."""
    ends = labels[edges]
    radii = np.sqrt(np.bincount(labels))
    centres = _in_unit_disc(len(radii), ends[ends[:, 0] != ends[:, 1]], seed) * np.sqrt(len(labels))
    if len(radii) <= _MAX_SPRING_NODES:
        centres = _pushed_apart(centres, 1.2 * radii)
    xy = centres[labels]
    for c in np.flatnonzero(radii > 1):
        members = np.flatnonzero(labels == c)
        inside = np.searchsorted(members, edges[(ends == c).all(1)])
        xy[members] += radii[c] * _in_unit_disc(len(members), inside, seed)
    return xy


def _principal_plane(distance: NDArray) -> NDArray:
    """Classical multidimensional scaling, which starts a layout untangled."""
    squares = distance**2
    centred = squares - squares.mean(0) - squares.mean(1)[:, None] + squares.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    return vectors[:, -2:] * np.sqrt(np.maximum(values[-2:], 0))


def _in_unit_disc(count: int, edges: NDArray, seed: int) -> NDArray:
    import networkx as nx

    if count > _MAX_SPRING_NODES:
        turns = np.arange(count) * np.pi * (3 - np.sqrt(5))
        return np.sqrt(np.arange(count) / count)[:, None] * np.c_[np.cos(turns), np.sin(turns)]
    part = nx.empty_graph(count)
    part.add_edges_from(edges.tolist())
    xy = np.array(list(nx.spring_layout(part, seed=seed).values()))
    # Keep each direction but even out the distances, so outliers do not squash the rest.
    reach = np.sqrt((np.argsort(np.argsort(np.hypot(*xy.T))) + (count > 1)) / count)
    angle = np.arctan2(xy[:, 1], xy[:, 0])
    return reach[:, None] * np.c_[np.cos(angle), np.sin(angle)]


def _pushed_apart(centres: NDArray, radii: NDArray) -> NDArray:
    for _ in range(_PUSHES):
        offsets = centres[:, None] - centres
        distance = np.hypot(offsets[..., 0], offsets[..., 1]) + 1e-9
        overlap = np.maximum(radii[:, None] + radii - distance, 0)
        centres = centres + (offsets * (overlap / distance)[..., None]).sum(1) / 4
    return centres


def _shelved(xy: NDArray, radii: NDArray, parts: list[NDArray]) -> NDArray:
    """The parts side by side in rows, tallest first."""
    low = np.array([(xy[part] - radii[part, None]).min(0) for part in parts])
    sizes = np.array([(xy[part] + radii[part, None]).max(0) for part in parts]) - low
    width = max(sizes[:, 0].max(), np.sqrt(_ASPECT * sizes.prod(1).sum()))
    x = top = bottom = 0.0
    for i in np.argsort(-sizes[:, 1], kind="stable"):
        if x + sizes[i, 0] / 2 > width:
            x = 0.0
            top = bottom
        xy[parts[i]] += (x, top - sizes[i, 1]) - low[i]
        x += sizes[i, 0]
        bottom = min(bottom, top - sizes[i, 1])
    return xy
