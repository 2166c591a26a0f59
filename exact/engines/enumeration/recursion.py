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
from exact.tracks.table import Branches, TrackTable
from settraj.base.errors import ImpossibleMeasurementsError, InputError, UnsupportedError
from settraj.model.by_sensor import step_scans
from settraj.model.linearised import require_engines
from settraj.model.models import Model
from settraj.model.scans import SensorScan
from settraj.model.scenario import Scenario

NO_POISSON = (
    "enumeration does not apply to Poisson birth, whose hypotheses are infinitely many; "
    "use --method sum-product"
)


def initial(model: Model) -> EnumeratedPosterior:
    """The density π^0 before the first step, when nothing exists: w^{0|0}(∅) = 1.

    Parameters
    ----------
    model
        A finite or linear-Gaussian model.

    Returns
    -------
    EnumeratedPosterior
        The density to give to `predict`.

    Raises
    ------
    UnsupportedError
        If the model has no exact solution.

    Examples
    --------
    >>> st.initial(st.bundled_scenario("crossing").model).hypothesis_count
    1
    """
    require_engines(model)
    return EnumeratedPosterior(Scenario("", model, []), TrackTable(), Hypotheses.empty_set(), 0.0)


def predict(posterior: EnumeratedPosterior) -> EnumeratedPosterior:
    """Lemma 1 (prediction): w^{k|k-1}(A ⊎ B ⊎ C ⊎ D) = γ_S^A γ_D^B w_B(C) w^{k-1}(A⁻ ⊎ B ⊎ D).

    Parameters
    ----------
    posterior
        π^{k-1}, from `initial` or `update`.

    Returns
    -------
    EnumeratedPosterior
        The predicted density π^{k|k-1}.

    Raises
    ------
    UnsupportedError
        If the birth is Poisson, whose hypotheses cannot be listed.

    Examples
    --------
    >>> st.predict(st.initial(st.bundled_scenario("crossing").model)).awaits_scan
    True
    """
    if posterior.awaits_scan:
        raise InputError("predict: this step still needs its update; an empty scan is []")
    model = posterior.scenario.model.at(posterior.scenario.steps + 1)
    tracks, gammas = predict_tracks(posterior._tracks, model)
    return predict_hypotheses(posterior, tracks, gammas)


def predict_hypotheses(
    posterior: EnumeratedPosterior, tracks: TrackTable, gammas: Branches
) -> EnumeratedPosterior:
    """The half of Lemma 1 that weighs global hypotheses, given the predicted tracks and their γ."""
    before = posterior.scenario
    no_scans_yet = step_scans(before.model, [[]] * len(before.model.sensors))
    scenario = before.with_scans([*before.scans, no_scans_yet])

    # Each present trajectory survives (A) or dies (B), and those that ended stay (D) ...
    continued = posterior._hypotheses.branch(gammas)
    # ... and any subset C of the birth components is born, with weight w_B(C).
    newborn = np.flatnonzero(tracks.start == tracks.step)
    birth = scenario.model.at(tracks.step).birth
    if birth.is_poisson:
        raise UnsupportedError(NO_POISSON)
    hypotheses = continued.with_births(birth, newborn)

    return EnumeratedPosterior(scenario, tracks, hypotheses, posterior.log_evidence, True)


def update(predicted: EnumeratedPosterior, scan: Any) -> EnumeratedPosterior:
    """Lemma 2 (update): w^{k|k}(E ⊎ D) ∝ w^{k|k-1}(E° ⊎ D) η^E.

    The paper divides η by κ(z), which may be 0. Here each unclaimed measurement brings its κ.

    Parameters
    ----------
    predicted
        π^{k|k-1}, from `predict`.
    scan
        The measurements of step k. With a `MultiSensorModel` it lists each sensor's scan, and the
        lemma is applied to each in turn.

    Returns
    -------
    EnumeratedPosterior
        The posterior π^k.

    Raises
    ------
    ImpossibleMeasurementsError
        If no hypothesis can explain the scan.

    Examples
    --------
    >>> scenario = st.bundled_scenario("crossing")
    >>> posterior = st.update(st.predict(st.initial(scenario.model)), scenario.scans[0])
    >>> round(float(posterior.target_cardinality(1).sum()), 9)
    1.0
    """
    posterior = with_scan(predicted, scan)
    for own in posterior.scenario.sensor_scans(posterior.scenario.steps):
        tracks, etas = update_tracks(posterior._tracks, own.effective_sensor, own.measurements)
        posterior = update_hypotheses(posterior, own, tracks, etas)
    return posterior


def with_scan(predicted: EnumeratedPosterior, scan: Any) -> EnumeratedPosterior:
    """The predicted density, with the step's scan checked and entered in its scenario."""
    if not predicted.awaits_scan:
        raise InputError("update: call predict first")
    scenario = predicted.scenario.with_scans([*predicted.scenario.scans[:-1], scan])
    return EnumeratedPosterior(
        scenario, predicted._tracks, predicted._hypotheses, predicted.log_evidence, True
    )


def update_hypotheses(
    prior: EnumeratedPosterior, scan: SensorScan, tracks: TrackTable, etas: Branches
) -> EnumeratedPosterior:
    """The half of Lemma 2 that weighs global hypotheses, given the updated tracks and their η."""
    # Each association θ gives the present trajectories distinct measurements, or none.
    hypotheses = prior._hypotheses.branch(etas, scan.log_clutter())
    if not len(hypotheses):
        raise ImpossibleMeasurementsError(scan.step)
    log_evidence = prior.log_evidence + hypotheses.normalise() - scan.clutter_rate
    return EnumeratedPosterior(prior.scenario, tracks, hypotheses, log_evidence)


def posteriors(scenario: Scenario) -> Iterator[EnumeratedPosterior]:
    """Procedure 1: π^k for each step k in turn."""
    posterior = initial(scenario.model)
    for step, scan in enumerate(scenario.scans, 1):
        posterior = update(predict(posterior), scan)
        posterior.scenario = scenario.up_to(step)
        yield posterior
