"""A k-d tree, and the two searches on it: the maximin order and the nearest earlier neighbours.

Distances within `tolerance` of each other are ties, and a tie goes to the point with the lower index.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..compute.jit import compiled, step

if TYPE_CHECKING:
    from ..compute.arrays import Bools, Floats, Ints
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


def build_tree(points: Floats, grid: Ints, tolerance: float, threads: Threads) -> tuple[Tree, Ints]:
    """Halve the points along their widest axis. Also returns the order that halving down to points gives.

    `grid` holds the rank of each coordinate along its axis, with ties equal. Sorting by it keeps rounding
    errors out of the tree's shape.
    """
    n, n_axes = points.shape
    n_buckets = 1 << ((n - 1) // _BUCKET_SIZE).bit_length()
    orders = np.array(threads.map(lambda ranks: np.argsort(ranks, kind="stable"), grid.T))
    nested = np.arange(n)
    is_second, spare = np.empty(n, bool), np.empty(n, np.int64)  # working space

    def halve(n_nodes: int) -> Floats:
        bounds = np.arange(2 * n_nodes + 1) * n // (2 * n_nodes)
        boxes = np.empty((2, n_nodes, n_axes))
        level = points, tolerance, bounds, orders, nested, boxes, is_second, spare
        threads.map(lambda nodes: _halve(nodes, *level), threads.runs(np.diff(bounds[::2]), 1))
        return boxes

    boxes = [np.zeros((2, 1, n_axes))]  # node 0 is unused
    boxes += [halve(2**depth) for depth in range(n_buckets.bit_length() - 1)]
    members = nested.copy()
    boxes.append(halve(n_buckets))
    for depth in range(n_buckets.bit_length(), (n - 1).bit_length()):
        halve(2**depth)
    lower, upper = np.concatenate(boxes, axis=1)
    return Tree(points, members, np.arange(n_buckets + 1) * n // n_buckets, lower, upper, tolerance), nested


@compiled
def _halve(
    nodes: Ints,
    points: Floats,
    tolerance: float,
    bounds: Ints,
    orders: Ints,
    nested: Ints,
    boxes: Floats,
    is_second: Bools,
    spare: Ints,
) -> None:
    """Find the `boxes` of some nodes, and sort each in `nested` along its widest axis.

    `orders` ``(axes, points)`` has each node's points sorted along every axis. They are dealt to the halves,
    which have the `bounds`, so nothing has to be sorted again.
    """
    for node in nodes:
        start, middle, stop = bounds[2 * node], bounds[2 * node + 1], bounds[2 * node + 2]
        widest = _fill_box(points, nested[start:stop], tolerance, boxes[0, node], boxes[1, node])
        for i in range(start, stop):
            nested[i] = orders[widest, i]
            is_second[nested[i]] = i >= middle
        for axis in range(len(orders)):
            first, second = start, middle
            for i in range(start, stop):
                point = orders[axis, i]
                spare[second if is_second[point] else first] = point
                first += not is_second[point]
                second += is_second[point]
            for i in range(start, stop):
                orders[axis, i] = spare[i]


@step
def _fill_box(points: Floats, members: Ints, tolerance: float, lower: Floats, upper: Floats) -> int:
    """Write the corners of the box around some points, and return its first axis that is widest."""
    width = 0.0
    for axis in range(len(lower)):
        low, high = np.inf, -np.inf
        for point in members:
            low, high = min(low, points[point, axis]), max(high, points[point, axis])
        lower[axis], upper[axis] = low, high
        width = max(width, high - low)
    for axis in range(len(lower)):
        if upper[axis] - lower[axis] >= width - tolerance:
            return axis
    return 0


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
