"""Faults planted in the code that the exact engines and the samplers share.

Under each of them both sides solve the same wrong problem and agree. Only the witness that reads
the scenario for itself can object. A fault replaces one function while its `planted` block runs.
"""

import pkgutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

from exact.witnesses.targets import kalman
from settraj.base.arrays import Floats, Ints
from settraj.model.births import Birth
from settraj.model.clutter import UniformClutter


@dataclass(frozen=True)
class SharedFault:
    """`faulty(sound, *arguments)` stands for the function at the dotted path `target`.

    `scenario` names a bundled scenario whose answers the fault changes.
    """

    target: str
    faulty: Callable[..., object]
    scenario: str = "crossing"

    @contextmanager
    def planted(self) -> Iterator[None]:
        """Plant the fault for the whole process. Read the scenario inside the block."""
        sound = pkgutil.resolve_name(self.target)
        _forget_roots()
        try:
            with mock.patch(self.target, lambda *a, **k: self.faulty(sound, *a, **k)):
                yield
        finally:
            _forget_roots()


def _forget_roots() -> None:
    """The filter on sets of targets remembers its square roots, whether sound or faulty."""
    for function in vars(kalman).values():
        if hasattr(function, "cache_clear"):
            function.cache_clear()


def _sides_added(sound: Callable[..., Floats], clutter: UniformClutter, scan: Floats) -> Floats:
    sides = clutter.high - clutter.low
    return sound(clutter, scan) + np.log(sides.prod() / sides.sum())


def _weights_reversed(
    sound: Callable[..., None],
    birth: Birth,
    components: object,
    subsets: Iterable[tuple[Ints, float]],
) -> None:
    members, weights = zip(*subsets, strict=True)
    sound(birth, components, zip(members, weights[::-1], strict=True))


def _read_wrongly(change: Callable[[dict[str, Any]], dict[str, Any]], scenario: str) -> SharedFault:
    """A fault in the file reader, which replaces some of the model's keys by `change` of it."""

    def faulty(sound: Callable[..., object], document: dict[str, Any]) -> object:
        return sound({**document, "model": document["model"] | change(document["model"])})

    return SharedFault("settraj.files.scenario._scenario", faulty, scenario)


SHARED_FAULTS = {
    "clutter-volume-as-sum-of-sides": SharedFault(
        "settraj.model.clutter.UniformClutter.log_intensity", _sides_added, "multi-bernoulli-2d"
    ),
    "overrides-a-step-late": SharedFault(
        "settraj.model.models._Model.at",
        lambda sound, model, step: sound(model, step - 1),
        "singular-noise",
    ),
    "subset-weights-reversed": SharedFault(
        "settraj.model.births.MBM01Birth.__init__", _weights_reversed
    ),
    "existence-read-as-odds": SharedFault(
        "settraj.model.births.MultiBernoulliBirth.__init__",
        lambda sound, birth, components, r: sound(birth, components, np.divide(r, np.add(r, 1))),
        "multi-bernoulli-2d",
    ),
    "reader-transposes-motion": _read_wrongly(
        lambda m: {"F": np.transpose(m["F"]).tolist()}, "crossing"
    ),
    "reader-swaps-probabilities": _read_wrongly(
        lambda m: {"p_survival": m["p_detection"], "p_detection": m["p_survival"]},
        "finite-state-dependent",
    ),
    "normal-without-correlation": SharedFault(
        "settraj.model.normal.square_root", lambda sound, cov: sound(np.diag(np.diag(cov)))
    ),
    # The exact side has its own, so here it is the samplers that agree on a wrong intensity.
    "normal-without-constant": SharedFault(
        "settraj.model.normal.log_density",
        lambda sound, residuals, cov: sound(residuals, cov) + len(cov) * np.log(2 * np.pi) / 2,
        "three-components",
    ),
}
