"""Traits of the coordinated turn: its rate, its time step and its noise."""

import numpy as np

from settraj.model.births import Gaussian
from validation.corpus.trait import Edit, TraitGroup, fields
from validation.corpus.traits_of_models import birth_covariances
from validation.corpus.traits_of_time import changes
from validation.scenarios.drafting import Draft
from validation.scenarios.sensor_groups import TURN_UNITS, straight


def _at_rate(rate: float) -> Edit:
    """An edit that gives every birth component this mean rate of turn."""

    def edit(draft: Draft) -> None:
        last = rate / TURN_UNITS[-1]
        draft.components = [Gaussian(np.append(c.mean[:4], last), c.cov) for c in draft.components]

    return edit


def _white_accelerations(draft: Draft) -> None:
    """Makes Q the usual one of rank 3: noise on two accelerations, and on the rate of turn."""
    dt, gain = 1.5, np.zeros((5, 3))
    gain[:4, :2], gain[4, 2] = np.kron(np.eye(2), [[dt**2 / 2], [dt]]), dt
    draft.fields |= {"F": straight(dt), "Q": gain @ np.diag([0.125, 0.25, 0.0625]) @ gain.T}


_uncorrelated = birth_covariances(lambda _, cov: np.diag(np.diag(cov)))

turns = TraitGroup("turn", "F Q birth", counts=(1, 2, 1), components=1, alone=True)
for name, rate in (("left", 0.3), ("right", -0.3), ("sharp", 2.1), ("past-half", -4.0)):
    turns.add(f"turn-{name}", f"a turn rate of {rate:g}", _at_rate(rate))
for name, rate in (("none", 0.0), ("slow", -2e-3), ("tiny", 3e-7), ("tinier", -2e-9)):
    # With no correlation, the first update leaves the rate as it is for the prediction.
    turns.add(f"turn-{name}", f"a turn rate of {rate:g}", _at_rate(rate), _uncorrelated)
turns.add("turn-rank-3", "a Q of rank 3", _white_accelerations)
turns.add(
    "turn-textbook",
    "a Q of rank 3, and uncorrelated births with a turn rate of 0",
    _white_accelerations,
    _at_rate(0.0),
    _uncorrelated,
)
for name, dt in (("short", 0.1), ("unit", 1.0), ("long", 3.0)):
    turns.add(f"turn-{name}-step", f"a time step of {dt:g}", fields(F=straight(dt)))
turns.add(
    "turn-uneven-steps",
    "another time step at each step",
    changes(([2], {"F": straight(0.4)}), ([3], {"F": straight(2.2)})),
)
