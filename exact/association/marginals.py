"""The marginal association probabilities, as the exact sum and belief propagation give them."""

from typing import NamedTuple

from settraj.base.arrays import Floats


class Marginals(NamedTuple):
    """The log probabilities of each choice, among B tracks and M measurements."""

    log_track: Floats
    """(B, 1 + M): that a track causes no measurement, and then each."""
    log_free: Floats
    """(M,): that no track causes a measurement."""
    log_total: float | None
    """The log of the summed weight of all associations, if the method gives it."""
