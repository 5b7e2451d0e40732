"""Symbolic elimination: a fill-reducing ordering of a graph, and the amalgamation of supernodes.

The graph has a node for each row of a symmetric matrix, and an edge for each nonzero. Eliminating a node
joins all its neighbours to each other; those new edges are the fill-in.
"""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from energysys.solvers.barrier.kernels.compiling import kernel, subroutine
from energysys.solvers.barrier.kernels.lanes import ROWS, count_bits
from energysys.solvers.barrier.kernels.parallel import Integers

_Words: TypeAlias = NDArray[np.uint64]
_BITS, _ONE = 64, np.uint64(1)

_NEVER = np.iinfo(np.int64).max
# The cost model, in nanoseconds of one iteration on one core.
_COST_PER_SUPERNODE, _COST_PER_MULTIPLY_ADD, _COST_PER_UPDATE = 800.0, 0.07, 1.0
COST_PER_STORED_FLOAT = 4.0


class Supernode(NamedTuple):
    """Nodes that are eliminated together, and the later nodes that are their neighbours at that moment."""

    pivots: Integers
    neighbours: Integers


class _Nodes(NamedTuple):
    """What the ordering knows about each node."""

    is_remaining: NDArray[np.bool_]
    """Whether the node is still to be eliminated."""
    degree: Integers
    counted_degree: Integers
    """The number of its neighbours that count towards the limit on the degree."""
    priority: Integers
    """The estimated fill-in of eliminating it next. The node with the lowest goes first."""
    supernode: Integers
    """The supernode that has eliminated it, or else the number of nodes."""


class EliminationGraph:
    """A graph of `size` nodes, with an edge between first[k] and second[k] for each k.

    The adjacency matrix is stored as bits. Each node counts as its own neighbour.
    """

    def __init__(self, size: int, first: Integers, second: Integers) -> None:
        self._size = size
        self._adjacency = np.zeros((size, -(-size // _BITS)), dtype="<u8")
        _add_edges(self._adjacency, np.r_[first, :size], np.r_[second, :size])

    def neighbours(self, node: int) -> Integers:
        """Return the node's current neighbours, including itself."""
        return np.unpackbits(self._adjacency[node].view(np.uint8), bitorder="little").view(bool).nonzero()[0]

    def eliminate(self, wanted: NDArray[np.bool_], counted: int = 0, max_degree: int = 0) -> EliminationTree:
        """Eliminate the wanted nodes, by approximate minimum fill.

        If `counted` is given, a node is not chosen while it has more than `max_degree` other neighbours
        among the first `counted` nodes.
        """
        size, words = self._adjacency.shape
        counted_bits = np.packbits(np.arange(words * _BITS) < counted, bitorder="little").view("<u8")
        priority, supernode = np.full(words * _BITS, _NEVER), np.full(size, size)
        degree, counted_degree = np.zeros((2, size), dtype=np.int64)
        nodes = _Nodes(wanted.copy(), degree, counted_degree, priority, supernode)
        leaders, parents, *work = np.zeros((5, size), dtype=np.int64)
        count = _order(self._adjacency, nodes, counted_bits, max_degree + 1, leaders, *work)
        _find_parents(self._adjacency, supernode, leaders[:count], parents, *work[:2])
        leaders, parents, supernode = (
            leaders[:count],
            parents[:count].clip(max=count),
            supernode.clip(max=count),
        )
        widths = np.bincount(supernode, minlength=count)[:count]
        return EliminationTree(self, supernode, leaders, parents, widths, nodes.degree[leaders] - widths)


class EliminationTree(NamedTuple):
    """The supernodes of a graph, in their order of elimination. One more index stands for no supernode."""

    graph: EliminationGraph
    supernode_of: Integers
    """The supernode of each node."""
    leaders: Integers
    """For each supernode, the pivot that was chosen. Its row in the graph still has all the neighbours."""
    parents: Integers
    """For each supernode, the first one that eliminates any of its neighbours."""
    widths: Integers
    """The number of each supernode's pivots. Likewise, `degrees` counts its neighbours."""
    degrees: Integers

    def amalgamated(self) -> EliminationTree:
        """Merge each supernode into its parent wherever that lowers the cost.

        Merging stores some zeros, but saves the overhead of small supernodes.
        """
        widths, merged_into = self.widths.copy(), np.arange(len(self.widths) + 1)
        _amalgamate(
            np.lexsort((-self.degrees, self.parents)), self.parents, widths, self.degrees, merged_into
        )
        kept, renumbered = np.unique(merged_into, return_inverse=True)
        leaders, parents, widths, degrees = (
            a[kept[:-1]] for a in (self.leaders, self.parents, widths, self.degrees)
        )
        return EliminationTree(
            self.graph, renumbered[self.supernode_of], leaders, renumbered[parents], widths, degrees
        )

    def supernodes(self) -> list[Supernode]:
        """Return the supernodes in postorder, so that each closely follows its children."""
        children: list[list[int]] = [[] for _ in range(len(self.parents) + 1)]
        for index, parent in enumerate(self.parents.tolist()):
            children[parent].append(index)
        preorder, stack = [], children[-1]
        while stack:
            preorder.append(index := stack.pop())
            stack += children[index]
        # Pivots keep the order of the nodes, which keeps more rows of the updates consecutive.
        nodes, ends = np.argsort(self.supernode_of, kind="stable"), np.cumsum(self.widths)
        supernodes = []
        for index in reversed(preorder):
            clique = self.graph.neighbours(self.leaders[index])
            pivots = nodes[ends[index] - self.widths[index] : ends[index]]
            supernodes.append(Supernode(pivots, clique[self.supernode_of[clique] != index]))
        return supernodes


@kernel
def _add_edges(adjacency: _Words, first: Integers, second: Integers) -> None:
    """Set the bits of each edge, in both directions."""
    for k in range(len(first)):
        adjacency[first[k], second[k] // _BITS] |= _ONE << np.uint64(second[k] % _BITS)
        adjacency[second[k], first[k] // _BITS] |= _ONE << np.uint64(first[k] % _BITS)


@kernel
def _order(
    adjacency: _Words,
    nodes: _Nodes,
    counted: _Words,
    max_degree: int,
    leaders: Integers,
    clique: Integers,
    words: Integers,
    lowest: Integers,
) -> int:
    """Eliminate the remaining nodes, and return the number of supernodes.

    `leaders` receives the node that was chosen for each. The last three arrays are work space.
    """
    for node in range(len(adjacency)):
        for word in range(len(counted)):
            nodes.degree[node] += count_bits(adjacency[node, word])
            nodes.counted_degree[node] += count_bits(adjacency[node, word] & counted[word])
        _set_priority(nodes, node, 1, max_degree)
    # To find the best node quickly, keep the lowest priority among the 64 nodes of each word.
    for word in range(len(counted)):
        lowest[word] = _position_of_minimum(nodes.priority, word * _BITS, (word + 1) * _BITS)
    for count in range(len(adjacency)):
        node = lowest[0]
        for word in range(len(counted)):
            node = lowest[word] if nodes.priority[lowest[word]] < nodes.priority[node] else node
        if nodes.priority[node] == _NEVER:
            return count
        leaders[count] = node
        size, word_count = _list_bits(adjacency[node], clique, words)
        _eliminate(adjacency, nodes, counted, max_degree, node, count, clique[:size], words[:word_count])
        for word in words[:word_count]:
            lowest[word] = _position_of_minimum(nodes.priority, word * _BITS, (word + 1) * _BITS)
    return len(adjacency)


@subroutine
def _eliminate(
    adjacency: _Words,
    nodes: _Nodes,
    counted: _Words,
    max_degree: int,
    node: int,
    supernode: int,
    clique: Integers,
    words: Integers,
) -> None:
    """Eliminate a node whose neighbours are `clique`. `words` are the nonzero words of its row."""
    for other in clique:
        for word in words:
            new = adjacency[node, word] & ~adjacency[other, word]
            adjacency[other, word] |= new
            nodes.degree[other] += count_bits(new)
            nodes.counted_degree[other] += count_bits(new & counted[word])
    # A node without neighbours outside the clique causes no further fill-in, so it goes too.
    left = len(clique)
    for pivot in clique:
        if nodes.is_remaining[pivot] and nodes.degree[pivot] == len(clique):
            nodes.is_remaining[pivot], nodes.supernode[pivot] = False, supernode
            left -= 1
    for pivot in clique:
        if nodes.supernode[pivot] == supernode:
            bit = _ONE << np.uint64(pivot % _BITS)
            for other in clique:
                if nodes.supernode[other] != supernode:
                    adjacency[other, pivot // _BITS] &= ~bit
                    nodes.degree[other] -= 1
                    nodes.counted_degree[other] -= count_bits(bit & counted[pivot // _BITS])
    for other in clique:
        _set_priority(nodes, other, left, max_degree)


@kernel
def _find_parents(
    adjacency: _Words,
    supernode_of: Integers,
    leaders: Integers,
    parents: Integers,
    clique: Integers,
    words: Integers,
) -> None:
    """Set each supernode's parent. The last two arrays are work space."""
    for supernode in range(len(leaders)):
        size, _ = _list_bits(adjacency[leaders[supernode]], clique, words)
        parents[supernode] = len(adjacency)
        for node in clique[:size]:
            if supernode_of[node] != supernode:
                parents[supernode] = min(parents[supernode], supernode_of[node])


@kernel
def _amalgamate(
    order: Integers, parents: Integers, widths: Integers, degrees: Integers, merged_into: Integers
) -> None:
    """Merge supernodes, taken in an `order` that has children before their parents, and update `widths`."""
    for child in order:
        parent = parents[child]
        if parent < len(parents):
            apart = _compiled_cost(widths[child], degrees[child]) + _compiled_cost(
                widths[parent], degrees[parent]
            )
            if _compiled_cost(widths[child] + widths[parent], degrees[parent]) <= apart:
                widths[parent] += widths[child]
                merged_into[child] = parent
    for supernode in range(len(parents) - 1, -1, -1):
        merged_into[supernode] = merged_into[merged_into[supernode]]


@subroutine
def _set_priority(nodes: _Nodes, node: int, clique: int, max_degree: int) -> None:
    """Estimate a node's fill-in, given that `clique` of its neighbours are already joined to each other."""
    is_allowed = nodes.is_remaining[node] and nodes.counted_degree[node] <= max_degree
    nodes.priority[node] = nodes.degree[node] ** 2 - clique**2 if is_allowed else _NEVER


@subroutine
def _list_bits(row: _Words, positions: Integers, words: Integers) -> tuple[int, int]:
    """List the positions of a row's set bits and of its nonzero words, and return both counts."""
    size, word_count = 0, 0
    for word in range(len(row)):
        bits = row[word]
        if bits != 0:
            words[word_count] = word
            word_count += 1
        while bits != 0:
            # Subtracting one sets all bits below the lowest set bit, and clears that bit.
            positions[size] = word * _BITS + count_bits(~bits & (bits - _ONE))
            size += 1
            bits &= bits - _ONE
    return size, word_count


@subroutine
def _position_of_minimum(values: Integers, first: int, end: int) -> int:
    """Return the position of the first smallest value in a range."""
    best = first
    for position in range(first, end):
        best = position if values[position] < values[best] else best
    return best


def supernode_cost(pivots: Any, neighbours: Any) -> Any:
    """Estimate the nanoseconds that a dense supernode of this size takes in each iteration."""
    # On average, the kernels pad the rows with half a vector, and the columns of a product likewise.
    neighbours = neighbours + ROWS // 2
    multiply_adds = pivots * (neighbours**2 + pivots * neighbours + pivots**2 / 3) / 2
    stored = pivots * (neighbours + pivots / 2)
    return (
        _COST_PER_SUPERNODE
        + _COST_PER_MULTIPLY_ADD * multiply_adds
        + _COST_PER_UPDATE * neighbours**2 / 2
        + COST_PER_STORED_FLOAT * stored
    )


_compiled_cost = subroutine(supernode_cost)


def concatenate(arrays: list[Integers]) -> Integers:
    """Concatenate arrays of integers. Unlike in NumPy, the list may be empty."""
    return np.concatenate([np.zeros(0, dtype=np.int64), *arrays])


def aranges(sizes: Integers) -> Integers:
    """Return arange(size) for each size, concatenated."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
