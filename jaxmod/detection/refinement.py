"""Exact node moves and merges that raise an objective's `Terms`.

The cost of the labels may be taken off too. Its `price` is what the objective loses for each nat.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from jaxmod.detection.terms import Terms, membership
from jaxmod.kernels.models.evidence import saving
from jaxmod.tables.grouping import number_values

# A gain below this share of the largest ω is round-off, and chasing it could go in circles.
_LEAST_GAIN = 1e-11
# Where the null model attracts, a node may join so many of the heaviest communities without a link.
_MOST_UNLINKED = 32
# So many factors are gathered at a time, which keeps them in the processor's cache.
_FACTORS_AT_ONCE = 2**16


def refined(terms: Terms, labels: NDArray, price: float = 0) -> NDArray:
    """Improve `labels` until no move of one node and no merge gains."""
    while True:
        moved = _Moves(terms, price).settled(labels)
        labels = with_merges(terms, moved, price)
        if labels.max() == moved.max():
            return moved


def with_merges(terms: Terms, labels: NDArray, price: float = 0) -> NDArray:
    """The labels once no merge gains. To merge is to move a node of the graph of communities."""
    labels = _numbered(labels)
    return _Moves(terms.merged(labels), price).settled(np.arange(labels.max() + 1))[labels]


class _Moves:
    """Finds all nodes that would gain at once, then moves each against the current state."""

    def __init__(self, terms: Terms, price: float) -> None:
        self._terms = terms
        self._price = price
        self._num_nodes = int(terms.sizes.sum())
        self._tolerance = _LEAST_GAIN * max(np.abs(terms.links.data).max(initial=0), price)
        if terms.attracts:  # Its factors may be far larger than the links that are left.
            self._tolerance += _LEAST_GAIN * np.abs(terms.factors).max(initial=0) ** 2

    def settled(self, labels: NDArray) -> NDArray:
        """The labels, numbered from 0, once no move gains."""
        while True:
            labels = _numbered(labels)
            members = membership(labels)
            totals = members.T @ self._terms.factors
            heads = np.bincount(labels, self._terms.sizes).astype(np.intp)
            open_to_all = self._open_to_all(totals, heads)
            movers = self._movers(labels, totals, heads, open_to_all)
            if not self._move(movers, labels, totals, heads, open_to_all):
                return labels

    def _open_to_all(self, totals: NDArray, heads: NDArray) -> NDArray:
        """The communities that may gain a node without a link. The largest has a cheap label."""
        if self._terms.attracts:
            return np.argsort(-np.square(totals).sum(1), kind="stable")[:_MOST_UNLINKED]
        return np.array([heads.argmax()])

    def _saved(self, node: Any, members: Any, count: Any) -> Any:
        """What the labels save as a node joins so many members, among `count` communities."""
        sizes = self._terms.sizes[node]
        return self._price and self._price * saving(self._num_nodes, sizes, members, count)

    def _movers(
        self, labels: NDArray, totals: NDArray, heads: NDArray, open_to_all: NDArray
    ) -> NDArray:
        """The nodes that would gain by a move, if no other node moved."""
        links, factors, pulls, sizes, attracts = self._terms
        everyone = np.arange(len(labels))
        count = len(heads)
        by_community = links @ membership(labels)
        ties = by_community.tocoo()

        is_own = ties.col == labels[ties.row]
        others = heads[labels] - sizes
        staying = np.bincount(ties.row[is_own], ties.data[is_own], len(labels))
        staying = staying - (pulls * (totals[labels] - factors)).sum(1)
        to_beat = staying + self._saved(everyone, others, count - (others == 0)) + self._tolerance

        # Unless the null model attracts, it only subtracts, and most ties need no look at it.
        joining = ties.data + self._saved(ties.row, heads[ties.col], count)
        is_hopeful = ~is_own & ((joining > to_beat[ties.row]) | attracts)
        node, community = ties.row[is_hopeful], ties.col[is_hopeful]
        joining = joining[is_hopeful] - _products(pulls, node, totals, community)

        to_open = by_community[:, open_to_all].toarray() - pulls @ totals[open_to_all].T
        to_open += self._saved(everyone[:, None], heads[open_to_all], count)
        to_open[labels[:, None] == open_to_all] = -np.inf
        alone = np.where(others > 0, self._saved(everyone, 0, count), -np.inf)
        gains_anyway = np.maximum(to_open.max(1), alone) > to_beat
        return np.union1d(node[joining > to_beat[node]], everyone[gains_anyway])

    def _move(
        self,
        movers: NDArray,
        labels: NDArray,
        totals: NDArray,
        heads: NDArray,
        open_to_all: NDArray,
    ) -> bool:
        """Give each its best move in turn, by changing `labels`. Says whether any has moved."""
        links, factors, pulls, sizes, _ = self._terms
        count = len(heads)
        has_moved = False
        # Each has an empty community to itself, in case it is best alone.
        totals = np.vstack([totals, np.zeros_like(factors[movers])])
        heads = np.pad(heads, (0, len(movers)))
        for empty, i in enumerate(movers, start=count):
            row = slice(links.indptr[i], links.indptr[i + 1])
            linked = labels[links.indices[row]]
            offered = np.concatenate([linked, open_to_all, [empty, labels[i]]])
            options, which = np.unique(offered, return_inverse=True)
            totals[labels[i]] -= factors[i]
            heads[labels[i]] -= sizes[i]
            count -= heads[labels[i]] == 0
            gains = np.bincount(which[: len(linked)], links.data[row], len(options))
            gains = gains - totals[options] @ pulls[i] + self._saved(i, heads[options], count)
            if gains.max() > gains[which[-1]] + self._tolerance:
                labels[i] = options[gains.argmax()]
                has_moved = True
            count += heads[labels[i]] == 0
            heads[labels[i]] += sizes[i]
            totals[labels[i]] += factors[i]
        return has_moved


def _products(pulls: NDArray, node: NDArray, totals: NDArray, community: NDArray) -> NDArray:
    """The product of each node's pulls with its community's totals."""
    found = np.empty(len(node))
    step = max(1, _FACTORS_AT_ONCE // pulls.shape[1])
    for start in range(0, len(node), step):
        part = slice(start, start + step)
        found[part] = np.einsum("il,il->i", pulls[node[part]], totals[community[part]])
    return found


def _numbered(labels: NDArray) -> NDArray:
    return number_values(labels)[0].astype(np.intp)
