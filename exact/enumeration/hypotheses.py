"""Global hypotheses in arrays: a row for each, and a column for each label."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from exact import cost
from exact.enumeration import kernels
from exact.tracks import Branches
from settraj.births import MBM01Birth, MultiBernoulliBirth
from settraj.errors import LimitError
from settraj.records import Floats, Ints

UNBORN = -1


def bytes_needed(hypotheses: float, labels: int) -> float:
    """The rows, their log weights, and their weights."""
    return hypotheses * (4 * labels + 16)


def _room(labels: int) -> int:
    return int(cost.BYTES / bytes_needed(1, labels))


def _no_room(labels: int) -> LimitError:
    return LimitError(
        f"more than {_room(labels):.2g} global hypotheses, past the limit of "
        f"{cost.BYTES / 1e9:g} GB for enumeration; use --method sum-product or fewer steps"
    )


@dataclass(frozen=True)
class Hypotheses:
    """`members` (H, labels) holds track numbers or `UNBORN`; `log_weight` is (H,)."""

    members: NDArray[np.int32]
    log_weight: Floats

    @classmethod
    def empty_set(cls) -> "Hypotheses":
        return cls(np.empty((1, 0), np.int32), np.zeros(1))

    def __len__(self) -> int:
        return len(self.log_weight)

    def branch(self, branches: Branches, log_clutter: Floats | None = None) -> "Hypotheses":
        """Replace each track by one of its children, in every way that claims no measurement twice.

        A weight gains each child's factor, and `log_clutter` for each measurement left unclaimed.
        """
        children = np.argsort(branches.parent, kind="stable")
        parents = np.arange(self.members.max(initial=UNBORN) + 2)
        arguments = (
            self.members,
            self.log_weight,
            np.searchsorted(branches.parent[children], parents),
            children,
            branches.log_factor[children],
            branches.claim[children],
            np.empty(0) if log_clutter is None else log_clutter,
        )
        labels = self.members.shape[1]
        count = kernels.branch(*arguments, self.members[:0], self.log_weight[:0], _room(labels))
        if count > _room(labels):
            raise _no_room(labels)
        branched = Hypotheses(np.empty((count, labels), np.int32), np.empty(count))
        kernels.branch(*arguments, branched.members, branched.log_weight, count)
        return branched

    def with_births(self, birth: MBM01Birth | MultiBernoulliBirth, newborn: Ints) -> "Hypotheses":
        """Each hypothesis with each possible subset of the `newborn` tracks."""
        before, labels = self.members.shape[1], self.members.shape[1] + len(newborn)
        if len(self) * birth.subset_count() > _room(labels):
            raise _no_room(labels)
        born, log_weight = birth.subset_table()
        members = np.empty((len(self), len(born), labels), np.int32)
        members[:, :, :before] = self.members[:, None]
        members[:, :, before:] = np.where(born, newborn, UNBORN)
        weights = (self.log_weight[:, None] + log_weight).ravel()
        return Hypotheses(members.reshape(len(weights), labels), weights)

    def normalised(self) -> tuple["Hypotheses", float]:
        """With weights that sum to 1, and the log of what they summed to."""
        peak = self.log_weight.max()  # taken out first, or it would round the weights' digits away
        shifted = self.log_weight - peak
        rest = np.log(np.exp(shifted).sum())
        shifted -= rest
        return Hypotheses(self.members, shifted), float(peak + rest)
