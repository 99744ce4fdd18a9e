"""The ridge of the posterior, traced by Laplace's approximation.

Catches can be borne by a large stock near K, or by a small one that they deplete, so the posterior of K and the mean
depletion is a narrow ridge with a sharp bend. The stock's *size*, log r + log K + 2 mean(log P), rises all along it.
Given size, r, psi and m, the states are close to normal, and the process holds their level about equally everywhere.
"""

import copy
from dataclasses import dataclass

import numpy as np

from bayesfish.methods.production.rough import LATER, PSI, K, M, R, RoughFit

_DEPTH = 16  # how far the log density falls before the trace ends
_MOST_STEPS = 30  # in each direction
_POINTS = 200


@dataclass
class Node:
    fit: RoughFit  # the best at one size
    height: float  # the log density of that size
    covariance: np.ndarray  # of the point, given the size
    stride: np.ndarray  # from this point to about the next


def size_of(points: np.ndarray) -> np.ndarray:
    return points[..., R] + points[..., K] + 2 * points[..., LATER].mean(axis=-1)


def moves_at(fit: RoughFit) -> np.ndarray:
    """The change in a point for each coordinate, where size takes the place of log K."""
    moves = np.eye(len(fit.point))
    moves[K, R], moves[K, LATER] = -1, -2 / len(fit.catch)
    return moves


def trace(rough: RoughFit) -> list[Node]:
    """From the smallest size to the largest."""
    moves = moves_at(rough)
    nodes = [_node(rough, moves, np.zeros(len(moves)))]
    for direction in (1, -1):
        node = nodes[0]
        for _ in range(_MOST_STEPS):
            node, top = _node(node.fit, moves, direction * node.stride), max(each.height for each in nodes)
            if node.height > top - 2.5 * _DEPTH:  # lower still, the stock has collapsed and the fit means nothing
                nodes.append(node)
            if not node.height > top - _DEPTH:
                break
    return sorted(nodes, key=lambda node: float(size_of(node.fit.point)))


def _node(last: RoughFit, moves: np.ndarray, stride: np.ndarray) -> Node:
    fit, at_size = copy.copy(last), np.delete(moves, K, axis=1)
    guesses = last.point + np.outer([1, 1 / 2, 1 / 4, 1 / 8], stride)
    fit.point = guesses[np.append(fit.cost(guesses[:-1]) < fit.cost(last.point) + 60, True).argmax()]
    fit.improve(at_size, variances=True)
    fit.improve(at_size)
    precision = fit.quadratic(fit.point, moves)[1]
    covariance = moves @ np.linalg.inv(precision)
    variance = float(size_of(covariance[:, K]))
    tangent = covariance[:, K] / variance
    return Node(
        fit,
        -float(fit.cost(fit.point) + fit.variance_cost() + np.linalg.slogdet(precision)[1] + np.log(variance)) / 2,
        covariance @ moves.T - variance * np.outer(tangent, tangent),
        tangent * np.clip(1.5 * np.sqrt(abs(variance)), 0.1, 0.5),
    )


def _masses(nodes: list[Node], power: float) -> np.ndarray:
    heights = np.array([node.height for node in nodes])
    masses = np.exp(power * (heights - heights.max())) * size_of(np.array([node.stride for node in nodes]))
    return masses / masses.sum()


def middle(nodes: list[Node]) -> RoughFit:
    """The fit at the median size. The highest point is often far from it, where the stock is most depleted."""
    return nodes[int(np.searchsorted(np.cumsum(_masses(nodes, 1)), 0.5))].fit


def survey(nodes: list[Node], fit: RoughFit, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Parameters scattered more widely than the posterior, each with its best states.

    Returns the points, their precisions of process and indices against those of `fit`, and their weights.
    """
    masses, varied = _masses(nodes, 1 / 4), [R, M, PSI]
    counts = 2 + (_POINTS * masses).astype(int)
    scattered = []
    for node, count in zip(nodes, counts, strict=True):
        root = np.linalg.cholesky(node.covariance[np.ix_(varied, varied)] + 1e-10 * np.eye(len(varied)))
        across = 1.3 * rng.standard_normal((count, len(varied))) @ np.linalg.solve(root, node.covariance[varied])
        scattered.append(node.fit.point + across + rng.uniform(-0.5, 0.5, (count, 1)) * node.stride)
    points, centres = np.concatenate(scattered), np.repeat([node.fit.point for node in nodes], counts, axis=0)
    process = np.repeat([(fit.sigma_proc / node.fit.sigma_proc) ** 2 for node in nodes], counts)
    indices = np.repeat([node.fit.weights.sum() / fit.weights.sum() for node in nodes], counts)
    for _ in range(3):
        points = fit.step(points, moves_at(fit)[:, LATER], process, indices)[0]
    worse = np.maximum(fit.cost(points, process, indices) - fit.cost(centres, process, indices), 0)
    weights = np.repeat(masses / counts, counts) * np.exp(-worse / _DEPTH)
    sound = fit.survives(points) & (weights > 0)
    return points[sound], process[sound], indices[sound], weights[sound]
