"""What the rest of `exact` may ask of the density of a single target.

A filter makes three choices: what one target's density is, how associations are summed, and what
is kept after each step. This interface is all that the other two know of the first. A density may
be of the current state or of the whole trajectory, Gaussian or finite, and may take its steps by
any approximation.

Densities come in batches of T, and are never changed in place. Each step returns, for every
density, the log probability of an event and the density given that event. So the probabilities of
survival and detection stay inside, and may differ from one density to the next.
"""

from collections.abc import Sequence
from typing import Protocol, Self, TypeVar

from settraj.answers.density import Moments
from settraj.base.arrays import Floats, Ints
from settraj.model.births import Component
from settraj.model.motions import Motion
from settraj.model.sensors import Sensor

D = TypeVar("D", covariant=True)


class Selectable(Protocol[D]):
    """Densities that need not be computed until some of them are taken. A batch is one too."""

    def take(self, rows: Ints) -> D:
        """The densities at those positions."""


class Densities(Protocol):
    """A batch of single-target densities, with the steps of Lemma 1 and Lemma 2."""

    def born(self, components: Sequence[Component]) -> Self:
        """A batch of the same kind, with the density of a newborn from each birth component."""

    def survived(self, motion: Motion) -> tuple[Floats, Self]:
        """The log probability (T,) of surviving to the next step, and the densities there."""

    def died(self, motion: Motion) -> tuple[Floats, Self | None]:
        """The log probability (T,) of dying before the next step, and what remains if it does.

        What remains is the trajectory that has ended, or `None` if the dead are forgotten.
        """

    def updated(self, sensor: Sensor, scan: Floats) -> tuple[Floats, Selectable[Self]]:
        """The log factor (T, 1 + M) of a miss and of each of M detections, and the posteriors.

        A miss has the factor ⟨1 - p_D, p⟩, and measurement z has ⟨p_D l(z|·), p⟩. The T (1 + M)
        posteriors are in the order of the factors, row by row.
        """

    def take(self, rows: Ints) -> Self:
        """The densities at those positions."""


class MixtureDensities(Densities, Protocol):
    """Densities that can also be the terms of a mixture, as the filters of `exact.filters` need."""

    def __add__(self, other: Self) -> Self:
        """One batch after the other."""

    def merged(self, log_weight: Floats, group: Ints) -> tuple[Floats, Ints, Self]:
        """Reduce the weighted mixture of each `group` to as few densities as keep its moments.

        That is one, unless its terms lie in different spaces, as trajectories of different lengths
        do. The result has the log weight and the group of each density that is left.
        """

    def squared_distances(self, sensor: Sensor, scan: Floats) -> Floats:
        """(T, M): the squared Mahalanobis distance of each measurement, by which filters gate."""

    def moments(self) -> tuple[Floats, Floats]:
        """The mean (T, n) and covariance (T, n, n) of each density's last state."""

    def printed(self) -> Moments:
        """The densities as the plain means and covariances that a `Density` holds."""
