"""Belief propagation on modularity, after Zhang and Moore, to find groups that Leiden misses.

Leiden commits each node to one community, so weak groups drown in the accidents of its first moves.
Here a node holds a belief, which is a chance for each of a few groups. Each link carries the belief
that its sender would hold without that link, so nothing hears its own echo. At a temperature just
too high for noise to hold any pattern, only real groups grow. Cooling then makes the beliefs firm.
"""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from jaxmod.detection.terms import Terms

MOST_GROUPS = 32
"""A sweep's time and memory grow with the number of groups."""
# The sweeps at the first temperature end once so few beliefs change, on average, or after so many.
_SETTLED = 1e-3
_MOST_SWEEPS = 25
# One more sweep follows at each of these multiples of the inverse temperature.
_COOLING = (1.2, 1.4, 1.7, 2.0, 2.5)
# Nodes are updated in blocks. In fewer, they would all answer the null model at once, and swing.
_FEWEST_BLOCKS = 8
# With more beliefs than this in a block, it no longer fits the processor's cache.
_BELIEFS_AT_ONCE = 2**17
# A link multiplies the odds by at most e to this power, which keeps float32 clear of 0.
_STRONGEST_LINK = 8
# The inverse temperature, times a typical link, is sought in this range, by so many bisections.
_COLDNESS_RANGE = (0.01, 3.0)
_BISECTIONS = 7
# At first, beliefs differ from even ones by up to this factor. A start gets about this share.
_UNEVENNESS = 1.5
_TRUST_IN_START = 0.3


class _Block(NamedTuple):
    nodes: slice
    links: slice
    """The links that end at these nodes."""
    by_node: sparse.csr_array
    """Adds up the links of each node."""


class Propagation:
    """The nodes are held in a random order, so that a block of them is a fair sample."""

    def __init__(self, terms: Terms, rng: Generator) -> None:
        self._rng = rng
        self._order = rng.permutation(len(terms.factors))
        self._links = sparse.csr_array(terms.links[self._order][:, self._order])
        self._links.sort_indices()
        self._factors = terms.factors[self._order].astype(np.float32)
        self._pulls = terms.pulls[self._order].astype(np.float32)
        numbered = (np.arange(self._links.nnz), self._links.indices, self._links.indptr)
        self._reverse = sparse.csr_array(numbered, self._links.shape).T.tocsr().data

    def labels(self, count: int, start: NDArray | None = None) -> NDArray:
        """Each node's likeliest of so many groups. It may lean at first to its label in `start`."""
        beliefs = self._first_beliefs(count, start)
        if self._links.nnz:
            messages = np.ones((self._links.nnz, count), np.float32)
            blocks = self._blocks(count)
            coldness = self._coldness(count)
            for _ in range(_MOST_SWEEPS):
                before = beliefs.copy()
                self._sweep(beliefs, messages, blocks, coldness)
                if np.abs(beliefs - before).sum() < _SETTLED * len(beliefs):
                    break
            for factor in _COOLING:
                self._sweep(beliefs, messages, blocks, factor * coldness)
        labels = np.empty(len(beliefs), np.intp)
        labels[self._order] = beliefs.argmax(1)
        return labels

    def _first_beliefs(self, count: int, start: NDArray | None) -> NDArray:
        beliefs = self._rng.uniform(1, _UNEVENNESS, (len(self._order), count)).astype(np.float32)
        beliefs /= beliefs.sum(1, keepdims=True)
        if start is not None:
            beliefs *= 1 - _TRUST_IN_START
            beliefs[np.arange(len(beliefs)), start[self._order]] += _TRUST_IN_START
        return beliefs

    def _blocks(self, count: int) -> list[_Block]:
        starts = self._links.indptr
        number = max(_FEWEST_BLOCKS, self._links.nnz * count // _BELIEFS_AT_ONCE)
        cuts = np.searchsorted(starts, np.linspace(0, starts[-1], number, endpoint=False))
        blocks = []
        for first, last in itertools.pairwise(np.unique([*cuts, len(self._order)])):
            own = starts[first : last + 1] - starts[first]
            ones = np.ones(own[-1], np.float32), np.arange(own[-1]), own
            by_node = sparse.csr_array(ones, (last - first, own[-1]))
            blocks.append(_Block(slice(first, last), slice(starts[first], starts[last]), by_node))
        return blocks

    def _excess(self, coldness: float) -> NDArray:
        """By what share each link favours that its ends are in one group."""
        exponent = np.float32(coldness) * self._links.data.astype(np.float32)
        return np.expm1(exponent.clip(-_STRONGEST_LINK, _STRONGEST_LINK))

    def _coldness(self, count: int) -> float:
        """The inverse temperature at which noise neither fades nor grows as it is passed on."""
        sizes = np.abs(self._links.data)
        senders = self._links.indices
        low, high = np.array(_COLDNESS_RANGE) * sizes.sum() / (sizes @ sizes)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            excess = self._excess(middle)
            passed_on = np.square(excess / (excess + count), dtype=float)
            by_node = np.bincount(senders, passed_on)
            if by_node @ by_node - passed_on @ passed_on > passed_on.sum():
                high = middle
            else:
                low = middle
        return float(high)

    def _sweep(
        self, beliefs: NDArray, messages: NDArray, blocks: list[_Block], coldness: float
    ) -> None:
        """Renew both in place. A message is the factor by which a link favours each group."""
        excess = self._excess(coldness)
        pulls = np.float32(coldness) * self._pulls
        on_itself = (pulls * self._factors).sum(1, keepdims=True)
        totals = self._factors.T @ beliefs
        ones = np.ones(beliefs.shape[1], np.float32)  # A product adds up short rows fastest.
        for nodes, links, by_node in blocks:
            sent = beliefs.take(self._links.indices[links], 0)
            sent /= messages.take(self._reverse[links], 0)
            sent *= (excess[links] / (sent @ ones))[:, None]
            sent += 1
            messages[links] = sent

            new = by_node @ np.log(sent, out=sent)
            new -= pulls[nodes] @ totals - on_itself[nodes] * beliefs[nodes]
            np.exp(new - new.max(1, keepdims=True), out=new)
            new /= (new @ ones)[:, None]
            totals += self._factors[nodes].T @ (new - beliefs[nodes])
            beliefs[nodes] = new
