"""A birth model as tracks and clusters. It is converted once, since most steps share a birth."""

from functools import cached_property

import numpy as np

from exact.single_target.gaussians import Gaussians
from exact.truncated.pruned.density.clusters import Clusters
from exact.truncated.pruned.density.mixtures import first_alike
from exact.truncated.pruned.density.tables import left_packed
from exact.truncated.pruned.density.tracks import IDS_PER_STEP, RECENT_IDS, ActiveTracks, Components
from settraj.base.arrays import Floats, Ints
from settraj.base.logarithms import log
from settraj.model.births import Birth


class BirthComponents:
    """The components of `birth` from which a target can be born, for states of `state_size` axes.

    Those with a Poisson rate belong to the Poisson intensity. Each of the others is a Bernoulli
    track, and `len` counts these.
    """

    def __init__(self, birth: Birth, state_size: int) -> None:
        self.birth, pmbm = birth, birth.as_pmbm()
        rows = np.array(birth.possible_components(), np.int64) - 1
        gaussians = Gaussians.none(state_size).born([birth.components[row] for row in rows])
        is_bernoulli = pmbm.rates[rows] == 0
        self._bernoullis = rows[is_bernoulli]
        components = Components(
            gaussians,
            track=is_bernoulli * is_bernoulli.cumsum(),
            log_weight=log(np.where(is_bernoulli, 1.0, pmbm.rates[rows])),
            label=np.column_stack([np.zeros_like(rows), rows + 1]),
        )
        existence = np.append(1.0, pmbm.existence[self._bernoullis])
        # Births with alike densities get one id, so that hypotheses which swap them are merged.
        density = np.append(0, first_alike(gaussians.mean, gaussians.root)[is_bernoulli])
        self._at_step_0 = ActiveTracks(
            existence,
            ever_existed=existence,
            target=-np.arange(len(existence)),
            first_detection=np.zeros(len(existence), np.int64),
            recent=-density[:, None].repeat(RECENT_IDS, axis=1),
            node=np.full(len(existence), -1),
            components=components,
        )

    def __len__(self) -> int:
        return len(self._bernoullis)

    def tracks(self, step: int) -> ActiveTracks:
        """The tracks as born at `step`. Their ids are negative, unlike those of measurements."""
        t, shift = self._at_step_0, step * IDS_PER_STEP
        components = t.components._replace(label=t.components.label + np.array([step, 0]))
        return t.but(target=t.target - shift, recent=t.recent - shift, components=components)

    @cached_property
    def subsets(self) -> tuple[Ints, Floats]:
        """A table of the sets of Bernoulli tracks that can be born together, and each log w_B."""
        assert not self.birth.is_poisson
        is_born, log_weight = self.birth.subset_table()
        return left_packed(np.where(is_born, np.arange(len(self)), -1)), log_weight

    @cached_property
    def clusters(self) -> Clusters:
        """The hypotheses about the Bernoulli tracks, which they number from 0.

        A multi-Bernoulli birth gives each track a cluster of its own. An MBM01 birth gives one
        cluster, with a hypothesis for each subset.
        """
        flags, weights = self.birth.as_pmbm().subset_flags()
        order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
        if len(order) == 1:
            return Clusters.certain(np.arange(len(self))[:, None])
        members = np.where(flags[np.ix_(order, self._bernoullis)], np.arange(len(self)), -1)
        return Clusters(left_packed(members), np.log(weights[order]), np.array([0, len(order)]))
