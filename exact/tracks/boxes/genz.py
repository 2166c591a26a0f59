"""Genz's transformation, averaged over fixed scrambled Sobol points. It suits any dimension."""

import numpy as np
from scipy.special import ndtr, ndtri

from exact.tracks.boxes.standard import FAR, Boxes, interval
from settraj.base.arrays import Floats

TRIALS = 8


def genz_seconds(count: int, dimensions: int, points: int) -> float:
    """The cost of `count` boxes: making the points, factorising, and the trials."""
    each = dimensions**3 * 4e-9 + TRIALS * points * dimensions * (8e-8 + dimensions * 5e-10)
    return TRIALS * (4e-4 + dimensions * (8e-5 + points * 5e-9)) + count * each


def genz(boxes: Boxes, points: int) -> Floats:
    """Independent estimates of each probability from `points` points each, as (N, `TRIALS`)."""
    from scipy.stats import qmc

    count, d = boxes.a.shape
    tightest_first = np.argsort(interval(boxes.a, boxes.b).round(14), axis=1, kind="stable")
    boxes = boxes.on_axes(tightest_first).mirrored()
    root, rest = np.zeros_like(boxes.r), boxes.r
    for axis in range(d):
        pivot = rest[:, :1, 0]
        column = rest[..., 0] / np.sqrt(np.where(pivot > 1e-14, pivot, np.inf))
        root[:, axis:, axis] = column
        rest = rest[:, 1:, 1:] - column[:, 1:, None] * column[:, None, 1:]
    trials = []
    for trial in range(TRIALS):
        uniform = qmc.Sobol(d, rng=trial).random(points)
        white, product = np.zeros((count, d, points)), np.ones((count, points))
        for axis in range(d):
            mean = (root[:, None, axis, :axis] @ white[:, :axis])[:, 0]
            scale = np.maximum(root[:, axis, axis, None], 1e-100)
            below, above = (ndtr((x[:, axis, None] - mean) / scale) for x in (boxes.a, boxes.b))
            product *= above - below
            white[:, axis] = np.clip(ndtri(below + uniform[:, axis] * (above - below)), -FAR, FAR)
        trials.append(product.mean(axis=1))
    return np.stack(trials, axis=1)
