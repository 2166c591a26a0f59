"""Every association of a scan, for many global hypotheses at once."""

import numpy as np

from settraj.base.arrays import Bools, Floats, Ints


def list_associations(
    members: Ints, log_track: Floats, log_free: Floats
) -> tuple[Ints, Ints, Bools]:
    """The associations in which every detection and every free measurement has some weight.

    `members[hypothesis, track]` is a row of `log_track`, or -1 for a track that takes no part. For
    each association, the result has its hypothesis, each track's measurement (from 1, or 0 for
    none), and a flag for each measurement that is left free.
    """
    size = len(log_free)
    can_cause = np.vstack([log_track > -np.inf, np.zeros(1 + size, bool)])
    parent, choice = np.arange(len(members)), np.zeros(members.shape, np.int16)
    for j in range(1, size + 1):  # measurement j stays free, or goes to a track that has none yet
        rows, track = np.nonzero(can_cause[:, j][members][parent] & (choice == 0))
        taken = choice[rows]
        taken[np.arange(len(rows)), track] = j
        left = slice(None if log_free[j - 1] > -np.inf else 0)
        parent, choice = np.append(parent[left], parent[rows]), np.vstack([choice[left], taken])
    free = np.ones((len(parent), 1 + size), bool)
    free[np.arange(len(parent))[:, None], choice] = False
    return parent, choice, free[:, 1:]
