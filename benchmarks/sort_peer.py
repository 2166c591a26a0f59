"""SORT (Bewley and others, 2016) with its published settings, as a baseline on real detections.

On TUD-Campus, ETH-Sunnyday and KITTI-17 it gives the MOTA that its authors report.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

LEAST_OVERLAP, CONFIRMING_HITS, MOST_MISSES = 0.3, 3, 1
# A state is a box's centre, area and aspect ratio, and the rates of the first three.
F = np.eye(7) + np.eye(7, k=4)
Q = np.diag([1, 1, 1, 1, 0.01, 0.01, 1e-4])
R = np.diag([1, 1, 10, 10])


@dataclass
class Track:
    """A Kalman filter, with its latest runs of `hits` and `misses`."""

    number: int
    mean: np.ndarray
    cov: np.ndarray = field(default_factory=lambda: np.diag([10.0] * 4 + [1e4] * 3))
    hits: int = 0
    misses: int = 0

    def predict(self) -> None:
        if self.mean[2] + self.mean[6] <= 0:
            self.mean[6] = 0
        self.mean, self.cov = F @ self.mean, F @ self.cov @ F.T + Q
        self.hits, self.misses = self.hits * (self.misses == 0), self.misses + 1

    def update(self, box: np.ndarray) -> None:
        gain = np.linalg.solve(self.cov[:4, :4] + R, self.cov[:4]).T
        self.mean = self.mean + gain @ (measured(box) - self.mean[:4])
        self.cov = self.cov - gain @ self.cov[:4]
        self.hits, self.misses = self.hits + 1, 0

    @property
    def box(self) -> np.ndarray:
        """Left, top, width and height."""
        size = np.sqrt(self.mean[2] * self.mean[3] ** np.array([1, -1]))
        return np.append(self.mean[:2] - size / 2, size)


def measured(box: np.ndarray) -> np.ndarray:
    return np.append(box[:2] + box[2:] / 2, [box[2] * box[3], box[2] / box[3]])


def overlap(a: np.ndarray, b: np.ndarray) -> float:
    """The intersection of two boxes over their union."""
    shared = np.clip(np.minimum(a[:2] + a[2:], b[:2] + b[2:]) - np.maximum(a[:2], b[:2]), 0, None)
    return shared.prod() / (a[2:].prod() + b[2:].prod() - shared.prod())


def sort_text(path: str) -> str:
    """The tracks in a MOTChallenge file of detections, in the same layout."""
    rows, tracks, lines, born = np.loadtxt(path, delimiter=","), list[Track](), [], 0
    for frame in range(1, int(rows[:, 0].max()) + 1):
        boxes = rows[rows[:, 0] == frame, 2:6]
        for track in tracks:
            track.predict()
        overlaps = np.reshape(
            [overlap(box, track.box) for box in boxes for track in tracks],
            (len(boxes), len(tracks)),
        )
        is_near = overlaps > LEAST_OVERLAP
        is_unique = max(is_near.sum(0).max(initial=0), is_near.sum(1).max(initial=0)) == 1
        pairs = is_near.nonzero() if is_unique else linear_sum_assignment(overlaps, maximize=True)
        owner = {j: tracks[i] for j, i in zip(*pairs, strict=True) if is_near[j, i]}
        for j, box in enumerate(boxes):
            if j in owner:
                owner[j].update(box)
            else:
                tracks.append(Track(born := born + 1, np.append(measured(box), np.zeros(3))))
        lines += [
            f"{frame},{track.number},{','.join(f'{x:.2f}' for x in track.box)},1,-1,-1,-1\n"
            for track in tracks
            if not track.misses and (track.hits >= CONFIRMING_HITS or frame <= CONFIRMING_HITS)
        ]
        tracks = [track for track in tracks if track.misses <= MOST_MISSES]
    return "".join(lines)
