"""The trajectory MBM01 filter, unpruned. Read it beside the paper's Lemma 1 and Lemma 2.

Each lemma has two halves. `exact.tracks.lemmas` gives every single-trajectory hypothesis its
density and its factor, once. Here the global hypotheses multiply those factors.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from exact.engines.enumeration.hypotheses import Hypotheses
from exact.engines.enumeration.mixture import EnumeratedPosterior
from exact.tracks.lemmas import predict_tracks, update_tracks
from exact.tracks.table import Tracks
from settraj.base.errors import ImpossibleMeasurementsError, InputError, UnsupportedError
from settraj.model.births import PoissonBirth
from settraj.model.linearised import require_closed_form
from settraj.model.models import Model
from settraj.model.scans import step_scans
from settraj.model.scenario import Scenario

NO_POISSON = (
    "enumeration does not apply to Poisson birth, whose hypotheses are infinitely many; "
    "use --method sum-product"
)


def initial(model: Model) -> EnumeratedPosterior:
    """π^0: nothing exists before step 1, so w^{0|0}(∅) = 1."""
    require_closed_form(model)
    return EnumeratedPosterior(Scenario("", model, []), Tracks(), Hypotheses.empty_set(), 0.0)


def predict(posterior: EnumeratedPosterior, *, _half: Any = predict_tracks) -> EnumeratedPosterior:
    """Lemma 1 (prediction): w^{k|k-1}(A ⊎ B ⊎ C ⊎ D) = γ_S^A γ_D^B w_B(C) w^{k-1}(A⁻ ⊎ B ⊎ D)."""
    if posterior.awaits_scan:
        raise InputError("predict: this step still needs its update; an empty scan is []")
    before = posterior.scenario
    awaited = step_scans(before.model, [[]] * len(before.model.sensors))
    scenario = before.with_scans([*before.scans, awaited])
    model = scenario.model.at(scenario.steps)
    if isinstance(model.birth, PoissonBirth):
        raise UnsupportedError(NO_POISSON)

    tracks, gammas = _half(posterior._tracks, model)
    # Each present trajectory survives (A) or dies (B), and those that ended stay (D) ...
    continued = posterior._hypotheses.branch(gammas)
    # ... and any subset C of the birth components is born, with weight w_B(C).
    newborn = np.flatnonzero(tracks.start == tracks.step)
    hypotheses = continued.with_births(model.birth, newborn)

    return EnumeratedPosterior(scenario, tracks, hypotheses, posterior.log_evidence, True)


def update(
    predicted: EnumeratedPosterior, scan: Any, *, _half: Any = update_tracks
) -> EnumeratedPosterior:
    """Lemma 2 (update): w^{k|k}(E ⊎ D) ∝ w^{k|k-1}(E° ⊎ D) η^E.

    The paper divides η by κ(z), which may be 0. Here each unclaimed measurement brings its κ.
    With a `MultiSensorModel`, `scan` lists each sensor's scan, and the lemma is applied to each.
    """
    if not predicted.awaits_scan:
        raise InputError("update: call predict first")
    scenario = predicted.scenario.with_scans([*predicted.scenario.scans[:-1], scan])
    tracks, hypotheses, log_evidence = (
        predicted._tracks,
        predicted._hypotheses,
        predicted.log_evidence,
    )

    for look in scenario.looks(scenario.steps):
        tracks, etas = _half(tracks, *look.heard)
        # Each association θ gives the present trajectories distinct measurements, or none.
        hypotheses = hypotheses.branch(etas, look.log_clutter())
        if not len(hypotheses):
            raise ImpossibleMeasurementsError(scenario.steps)
        log_evidence = log_evidence + hypotheses.normalise() - look.clutter_rate

    return EnumeratedPosterior(scenario, tracks, hypotheses, log_evidence)


def posteriors(scenario: Scenario) -> Iterator[EnumeratedPosterior]:
    """Procedure 1: π^k for each step k in turn."""
    posterior = initial(scenario.model)
    for step, scan in enumerate(scenario.scans, 1):
        posterior = update(predict(posterior), scan)
        posterior.scenario = scenario.up_to(step)
        yield posterior
