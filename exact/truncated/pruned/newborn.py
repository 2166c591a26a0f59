"""What a birth offers at each step. It is worked out once, since most steps share their birth."""

from functools import cached_property
from typing import Any

import numpy as np

from exact.truncated.pruned import kalman
from exact.truncated.pruned.factors import NO_FACTORS, Factors
from exact.truncated.pruned.live import ALIVE, MEMORY, UNSEEN, Live, code
from exact.truncated.pruned.tables import left_packed
from settraj.base.arrays import Floats, Ints
from settraj.model.births import NO_BIRTH, MBM01Birth, MultiBernoulliBirth, PoissonBirth


class Offer:
    """A track for each possible component of `birth`, whose states have `size` axes."""

    def __init__(self, birth: Any, size: int) -> None:
        numbers = np.array(birth.possible_components(), np.int64)
        born, count = [birth.components[number - 1] for number in numbers], len(numbers)
        presence = np.ones(count)
        if isinstance(birth, MultiBernoulliBirth):
            presence = birth.existence[numbers - 1]
        elif isinstance(birth, PoissonBirth):
            presence = birth.rates[numbers - 1]
        twins: dict[bytes, int] = {}
        keys = (c.mean.tobytes() + c.cov.tobytes() for c in born)
        shapes = np.array([twins.setdefault(key, len(twins)) for key in keys], np.int64)
        self.birth = birth
        self._at_step_0 = Live(
            np.array([c.mean for c in born]).reshape(count, size),
            np.array([kalman.square_root(c.cov) for c in born]).reshape(count, size, size),
            presence,
            np.full(count, UNSEEN if isinstance(birth, PoissonBirth) else ALIVE),
            np.column_stack([0 * numbers, numbers]),
            -numbers,
            np.full(count, -1),
            -shapes[:, None].repeat(MEMORY, axis=1),
        )

    def tracks(self, step: int) -> Live:
        """The tracks, as born at `step`."""
        t, shift = self._at_step_0, code(step, 0)
        label, origin, recent = t.label + np.array([step, 0]), t.origin - shift, t.recent - shift
        return t.but(label=label, origin=origin, recent=recent)

    @cached_property
    def subsets(self) -> tuple[Ints, Floats]:
        """The sets of those tracks that can be born together, padded with -1, and log w_B."""
        born, log_weight = self.birth.subset_table()
        return left_packed(np.where(born, np.arange(born.shape[1]), -1)), log_weight

    @cached_property
    def factors(self) -> Factors:
        """The tracks as factors: one for each Bernoulli, or one that lists an MBM01's subsets."""
        if isinstance(self.birth, MultiBernoulliBirth):
            return Factors.certain(np.arange(len(self._at_step_0))[:, None])
        if not isinstance(self.birth, MBM01Birth) or not len(self._at_step_0):
            return NO_FACTORS
        members, log_weight = self.subsets
        order = np.argsort(-log_weight, kind="stable")
        return Factors(members[order], log_weight[order], np.array([0, len(order)]))


NO_OFFER = Offer(NO_BIRTH, 0)
