"""New tracks under the joint rule: one for each measurement that no old track takes.

As in a PMBM filter, such a measurement is the first detection of a Poisson target or it is clutter,
and the new track's probability of existence says which. No hypothesis is spent on that question.
"""

import numpy as np

from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.tables import left_packed
from exact.truncated.pruned.density.tracks import POISSON
from exact.truncated.pruned.update.local_hypotheses import LocalHypotheses
from settraj.base.arrays import Floats, Ints
from settraj.base.compiled import compiled_lean
from settraj.base.lists import sorted_lists


def with_new_tracks(
    local: LocalHypotheses, children: Clusters, log_background: Floats, host: Ints
) -> tuple[LocalHypotheses, Clusters]:
    """Give the `local` hypotheses that start tracks their existence, and add them to `children`.

    The existence is the Poisson intensity's share of exp(`log_background`), which is that of all
    the measurement's causes outside its `host` cluster. The track joins those children of the host
    that leave the measurement free. If the host is -1, it gets a cluster of its own.
    """
    new = ((local.track == POISSON) & (local.association > 0)).nonzero()[0]
    if not len(new):
        return local, children
    existence, ever_existed = local.existence.copy(), local.ever_existed.copy()
    share = np.exp(np.minimum(local.log_weight[new] - log_background[new], 0.0))
    existence[new] = ever_existed[new] = share
    cluster = host[local.association[new] - 1]
    order, first = sorted_lists(cluster + 1, np.zeros_like(share), len(children) + 1)
    first, (rows, width) = first[1:], children.members.shape
    members = np.full((rows, width + (first[1:] - first[:-1]).max(initial=0)), -1)
    taken_in = np.full(len(host) + 1, -1)
    _add_tracks(
        children.members, children.cluster, new[order], first, local.association, taken_in, members
    )
    alone = Clusters.certain(new[cluster < 0, None])
    children = Clusters(left_packed(members), children.log_weight, children.first)
    children = Clusters.together([children, alone])
    return local._replace(existence=existence, ever_existed=ever_existed), children


@compiled_lean
def _add_tracks(
    members: Ints, cluster: Ints, new: Ints, first: Ints, association: Ints,
    taken_in: Ints, table: Ints,
) -> None:  # fmt: skip
    """Copy `members` to `table`, and add each row's new tracks if their measurement is free there.

    A row of `cluster` c may gain the tracks `new[first[c]:first[c + 1]]`. `taken_in` holds the
    last row that took each measurement.
    """
    for h, c in enumerate(cluster):
        width = 0
        for i in range(members.shape[1]):
            if members[h, i] >= 0:
                table[h, width], taken_in[association[members[h, i]]] = members[h, i], h
                width += 1
        for i in range(first[c], first[c + 1]):
            if taken_in[association[new[i]]] != h:
                table[h, width], width = new[i], width + 1
