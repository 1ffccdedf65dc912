"""A k-d tree, and the two searches on it: the maximin order and the nearest earlier neighbours.

Distances within `tolerance` of each other are ties, and a tie goes to the point with the lower index.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.jit import compiled, step

if TYPE_CHECKING:
    from ..compute.arrays import Floats, Ints
    from ..compute.threads import Threads

_BUCKET_SIZE = 16


class Tree(NamedTuple):
    """A complete binary tree. Node 1 is the root, and node ``j`` has the children ``2j`` and ``2j + 1``."""

    points: Floats  # (n, dimensions)
    members: Ints  # (n,) the points, bucket by bucket: a path on which near points are mostly near each other
    bounds: Ints  # (buckets + 1,) where each bucket starts in `members`
    lower: Floats  # (2 buckets, dimensions) the corners of each node's box
    upper: Floats
    tolerance: float


def build_tree(points: Floats, grid: Ints, tolerance: float, threads: Threads) -> Tree:
    """Halve the points along their widest axis until the buckets are small.

    `grid` holds the rank of each coordinate along its axis, with ties equal. Sorting by it keeps rounding
    errors out of the tree's shape.
    """
    n = len(points)
    members = np.arange(n)
    lower, upper = [points[:1]], [points[:1]]  # node 0 is unused
    n_nodes = 1
    while True:
        bounds = np.arange(n_nodes + 1) * n // n_nodes
        low, high = _boxes(points, members, bounds)
        lower.append(low)
        upper.append(high)
        if n <= n_nodes * _BUCKET_SIZE:
            return Tree(points, members, bounds, np.vstack(lower), np.vstack(upper), tolerance)
        _sort_nodes(members, bounds, high - low, grid, tolerance, threads)
        n_nodes *= 2


def nested_order(tree: Tree, grid: Ints, threads: Threads) -> Ints:
    """Go on halving the buckets, so that each half of a run of the order is compact, down to points."""
    members, n_nodes, n = tree.members.copy(), len(tree.bounds) - 1, len(tree.points)
    while n_nodes < n:
        bounds = np.arange(n_nodes + 1) * n // n_nodes
        low, high = _boxes(tree.points, members, bounds)
        _sort_nodes(members, bounds, high - low, grid, tree.tolerance, threads)
        n_nodes *= 2
    return members


def _boxes(points: Floats, members: Ints, bounds: Ints) -> tuple[Floats, Floats]:
    own = points.take(members, axis=0)
    return np.minimum.reduceat(own, bounds[:-1]), np.maximum.reduceat(own, bounds[:-1])


def _sort_nodes(
    members: Ints, bounds: Ints, widths: Floats, grid: Ints, tolerance: float, threads: Threads
) -> None:
    """Sort the members of each node along its widest axis."""
    axes, sizes = np.argmax(widths >= widths.max(axis=1, keepdims=True) - tolerance, axis=1), np.diff(bounds)

    def sort(nodes: Ints) -> None:
        own, node = members[bounds[nodes[0]] : bounds[nodes[-1] + 1]], np.repeat(nodes, sizes[nodes])
        own[:] = own[np.argsort(node * len(members) + grid[own, axes[node]], kind="stable")]

    threads.map(sort, threads.runs(8 * sizes, 1))


@step
def _distance(points: Floats, i: int, j: int) -> float:
    squares = 0.0
    for axis in range(points.shape[1]):
        squares += (points[i, axis] - points[j, axis]) ** 2
    return math.sqrt(squares)


@step
def _distance_to_box(tree: Tree, i: int, node: int) -> float:
    squares = 0.0
    for axis in range(tree.points.shape[1]):
        x = tree.points[i, axis]
        squares += max(tree.lower[node, axis] - x, x - tree.upper[node, axis], 0.0) ** 2
    return math.sqrt(squares)


@step
def _set_gap(gaps: Floats, i: int, gap: float) -> None:
    node = len(gaps) // 2 + i
    gaps[node] = gap
    while node > 1:
        node //= 2
        largest = max(gaps[2 * node], gaps[2 * node + 1])
        if gaps[node] == largest:
            break
        gaps[node] = largest


def maximin_order(tree: Tree) -> Ints:
    """Start nearest the centroid, then always take the point farthest from those already taken."""
    n = len(tree.points)
    to_centroid = np.linalg.norm(tree.points - tree.points.mean(axis=0), axis=1)
    order = np.full(n, np.argmax(to_centroid <= to_centroid.min() + tree.tolerance))
    _fill_order(tree, np.full(2 << (n - 1).bit_length(), -np.inf), np.empty(128, np.int64), order)
    return order


@compiled
def _fill_order(tree: Tree, gaps: Floats, stack: Ints, order: Ints) -> None:
    """`gaps` is a tournament: its last row holds each point's distance to the points taken so far."""
    first_gap, first_bucket = len(gaps) // 2, len(tree.bounds) - 1
    for i in range(len(order)):
        if i != order[0]:
            _set_gap(gaps, i, _distance(tree.points, i, order[0]))
    for position in range(1, len(order)):
        radius, node = gaps[1], 1
        while node < first_gap:
            node = 2 * node if gaps[2 * node] >= radius - tree.tolerance else 2 * node + 1
        taken = order[position] = node - first_gap
        _set_gap(gaps, taken, -np.inf)
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if _distance_to_box(tree, taken, node) >= radius:
                continue
            if node < first_bucket:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            for slot in range(tree.bounds[node - first_bucket], tree.bounds[node - first_bucket + 1]):
                other = tree.members[slot]
                distance = _distance(tree.points, taken, other)
                if distance < gaps[first_gap + other]:
                    _set_gap(gaps, other, distance)


def earlier_neighbors(tree: Tree, ranks: Ints, width: int, queries: Ints) -> Ints:
    """Find each query's `width` nearest points of lower rank, nearest first and padded with -1."""
    neighbors = np.full((len(queries), width), -1)
    _fill_neighbors(tree, ranks, queries, np.empty(width), np.empty(128, np.int64), neighbors)
    return neighbors


@compiled
def _fill_neighbors(
    tree: Tree, ranks: Ints, queries: Ints, distances: Floats, stack: Ints, out: Ints
) -> None:
    width, first_bucket = len(distances), len(tree.bounds) - 1
    for row in range(len(queries)):
        i = queries[row]
        for j in range(width):
            distances[j] = np.inf
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if _distance_to_box(tree, i, node) > distances[width - 1] + tree.tolerance:
                continue
            if node < first_bucket:
                near = int(_distance_to_box(tree, i, 2 * node + 1) < _distance_to_box(tree, i, 2 * node))
                stack[depth], stack[depth + 1] = 2 * node + 1 - near, 2 * node + near
                depth += 2
                continue
            for slot in range(tree.bounds[node - first_bucket], tree.bounds[node - first_bucket + 1]):
                other = tree.members[slot]
                if ranks[other] >= ranks[i]:
                    continue
                distance, j = _distance(tree.points, i, other), width
                while j > 0:
                    margin = distances[j - 1] - distance
                    if margin < -tree.tolerance or (margin <= tree.tolerance and out[row, j - 1] < other):
                        break
                    if j < width:
                        distances[j], out[row, j] = distances[j - 1], out[row, j - 1]
                    j -= 1
                if j < width:
                    distances[j], out[row, j] = distance, other
