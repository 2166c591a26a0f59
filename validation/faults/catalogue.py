"""The known faults of trackers: the kinds in public bug reports, and their usual variants."""

from functools import partial

import numpy as np

from validation.faults import of_answers as answers
from validation.faults import of_mixtures as mixtures
from validation.faults import of_models as models
from validation.faults import of_weights as weights
from validation.faults.of_models import at_each_step, finite, gaussian, volume, with_intensity
from validation.faults.of_sensors import SENSOR_FAULTS
from validation.faults.planting import Fault

# Each of these makes faults of one kind that lie in one part of a tracker.
_survival = partial(Fault, kind="survival", part="survival")
_missed_detection = partial(Fault, kind="missed detection", part="detection")
_clutter = partial(Fault, kind="clutter", part="clutter")
_normalisation = partial(Fault, kind="normalisation", part="association")
_gating = partial(Fault, kind="gating", part="pruning")
_motion_matrix = partial(Fault, kind="matrices", part="motion")
_sensor_matrix = partial(Fault, kind="matrices", part="sensor")
_birth_matrix = partial(Fault, kind="matrices", part="birth")
_time_steps = partial(Fault, kind="time steps", part="overrides")
_birth = partial(Fault, kind="birth", part="birth")
_numerics = partial(Fault, kind="numerics", part="numerics")
_order = partial(Fault, kind="order and ties", part="association")
_assignment = partial(Fault, kind="assignment", part="association")
_trajectories = partial(Fault, kind="trajectories", part="read-out")
_regions = partial(Fault, kind="regions", part="read-out")

_LISTED = (
    _survival(
        "survival-dropped",
        "the survival probability is dropped: targets never die",
        model=at_each_step(lambda m: {"p_survival": 1.0}),
    ),
    _survival(
        "survival-factor-dropped",
        "a surviving target's weight lacks the survival probability",
        gammas=weights.survivors_unweighted,
    ),
    _survival(
        "death-factor-dropped",
        "a death's weight lacks one minus the survival probability",
        gammas=weights.deaths_unweighted,
    ),
    _survival(
        "survival-on-newborn",
        "the survival probability is applied to the newborn",
        model=at_each_step(models.thinned_birth),
    ),
    _missed_detection(
        "miss-factor-dropped",
        "a missed target's weight lacks one minus the detection probability",
        etas=weights.misses_unweighted,
    ),
    _missed_detection(
        "mbm-miss-factor-dropped",
        "a missed Bernoulli's weight lacks one minus existence times detection",
        answers=mixtures.filtered_by(mixtures.misses_unweighted),
    ),
    _missed_detection(
        "empty-scan-skipped",
        "an empty scan leaves the weights alone",
        model=models.empty_scans_skipped,
    ),
    _missed_detection(
        "detection-factor-dropped",
        "a detection's weight lacks the detection probability",
        etas=weights.detections_unweighted,
    ),
    _clutter(
        "clutter-rate-as-density",
        "the clutter rate is taken for a density: it is not divided by the volume",
        model=with_intensity(lambda c, _: c.rate),
    ),
    _clutter(
        "clutter-density-without-rate",
        "the clutter intensity lacks the rate",
        model=with_intensity(lambda c, _: (c.rate > 0) / volume(c.high - c.low)),
    ),
    _clutter(
        "clutter-volume-from-origin",
        "the clutter volume is measured from the origin, not from low",
        model=with_intensity(lambda c, _: c.rate / volume(c.high)),
    ),
    _clutter(
        "clutter-volume-centred",
        "the clutter volume assumes a box centred on the origin",
        model=with_intensity(lambda c, _: c.rate / volume(2 * c.high)),
    ),
    _clutter(
        "clutter-volume-one-axis",
        "the clutter volume is the length of the first axis",
        model=with_intensity(lambda c, _: c.rate / volume((c.high - c.low)[:1])),
    ),
    _clutter(
        "clutter-box-ignored",
        "clutter is possible outside its box",
        model=with_intensity(lambda c, _: c.rate / volume(c.high - c.low)),
    ),
    _clutter(
        "clutter-constant-dropped",
        "the evidence lacks the factor exp(-clutter rate)",
        answers=answers.clutter_constant_dropped,
    ),
    _normalisation(
        "branch-normalised-alone",
        "each hypothesis's children are normalised alone",
        weights=weights.normalised_by_branch,
    ),
    _normalisation(
        "one-likelihood-for-all",
        "one hypothesis's likelihood is used for all",
        etas=weights.first_likelihood_for_all,
    ),
    _normalisation(
        "prior-weight-dropped",
        "a hypothesis's weight lacks its parent's",
        weights=weights.parents_forgotten,
    ),
    _normalisation(
        "factorial",
        "an n! is misplaced: n detections are counted as one order of n!",
        weights=weights.divided_by_factorial,
    ),
    _normalisation(
        "normal-constant-dropped",
        "the Gaussian likelihood lacks its factor of 2 pi",
        part="sensor",
        etas=weights.normal_constant_dropped,
    ),
    _normalisation(
        "mbm-branch-normalised-alone",
        "each hypothesis's children are normalised alone, in a mixture of multi-Bernoullis",
        answers=mixtures.filtered_by(mixtures.normalised_by_branch),
    ),
    _normalisation(
        "mbm-one-likelihood-for-all",
        "the best hypothesis's likelihood is used for all, in a mixture of multi-Bernoullis",
        answers=mixtures.filtered_by(mixtures.best_hypothesis_for_all),
    ),
    _gating(
        "gate-without-probability",
        "a 99% gate discards measurements, without its probability",
        etas=weights.gated(0.99),
    ),
    _gating(
        "wide-gate-without-probability",
        "a 99.9% gate discards measurements, without its probability",
        etas=weights.gated(0.999),
    ),
    _gating(
        "probability-without-gate",
        "a gate probability of 0.99 is applied, without its gate",
        etas=weights.gate_probability_only,
    ),
    _motion_matrix("motion-transposed", "F is transposed", model=gaussian(lambda m: {"F": m.F.T})),
    _motion_matrix(
        "transition-transposed",
        "the finite transition matrix is transposed",
        model=finite(models.transposed_transition),
    ),
    _sensor_matrix(
        "sensor-root-transposed",
        "the Cholesky factor of R is transposed",
        model=gaussian(lambda m: {"R": models.transposed_root(m.R)}),
    ),
    _sensor_matrix(
        "sensor-covariance-as-root",
        "the covariance R is used as its own square root",
        model=gaussian(lambda m: {"R": m.R @ m.R}),
    ),
    _motion_matrix(
        "motion-covariance-as-root",
        "the covariance Q is used as its own square root",
        model=gaussian(lambda m: {"Q": m.Q @ m.Q}),
    ),
    _birth_matrix(
        "birth-covariance-as-root",
        "a birth covariance is used as its own square root",
        model=models.with_birth_covariances(lambda c: c @ c),
    ),
    _sensor_matrix(
        "sensor-correlation-dropped",
        "only the diagonal of R is used",
        model=gaussian(lambda m: {"R": np.diag(np.diag(m.R))}),
    ),
    _birth_matrix(
        "birth-correlation-dropped",
        "only the diagonal of a birth covariance is used",
        model=models.with_birth_covariances(lambda c: np.diag(np.diag(c))),
    ),
    _motion_matrix(
        "motion-noise-dropped",
        "Q is not added in the prediction",
        model=gaussian(lambda m: {"Q": 0 * m.Q}),
    ),
    _time_steps(
        "previous-step-dynamics",
        "the dynamics of the step before are used",
        model=models.shifted_motion(-1),
    ),
    _time_steps(
        "next-step-dynamics",
        "the dynamics of the step after are used",
        model=models.shifted_motion(1),
    ),
    _time_steps(
        "overrides-ignored", "per-step overrides are ignored", model=models.overrides_ignored
    ),
    _time_steps(
        "overrides-persist",
        "an override stays in force after its steps",
        model=models.with_overrides(lambda all_, k: (o for o in all_ if min(o.steps) <= k)),
    ),
    _time_steps(
        "first-override-wins",
        "of two overrides of a step, the earlier entry wins",
        model=models.with_overrides(lambda all_, k: (o for o in all_[::-1] if k in o.steps)),
    ),
    _time_steps(
        "birth-read-once",
        "an override of the birth is read at step 1 only",
        model=models.key_not_overridden("birth", first_step=2),
    ),
    _birth(
        "newborn-predicted",
        "the newborn are moved by F and Q before their first scan",
        model=models.with_birth_components(lambda m, c: (m.F @ c.mean, m.F @ c.cov @ m.F.T + m.Q)),
    ),
    _motion_matrix(
        "noise-before-motion",
        "Q is added before the motion, as F (P + Q) F'",
        model=gaussian(lambda m: {"Q": m.F @ m.Q @ m.F.T}),
    ),
    _clutter(
        "clutter-box-open",
        "a measurement on the edge of the clutter box is taken to be outside",
        model=gaussian(models.open_box),
    ),
    _order(
        "equal-measurements-merged",
        "equal measurements in a scan are merged into one",
        part="input",
        scans=models.distinct,
    ),
    Fault(
        "spread-of-means-dropped",
        "mixtures are merged without the spread of their means",
        kind="merging",
        part="read-out",
        posterior=answers.without_spread,
    ),
    _numerics(
        "likelihood-underflow",
        "a distant measurement's likelihood underflows to 0",
        etas=weights.underflowing_likelihood,
    ),
    _numerics(
        "likelihood-floor",
        "likelihoods are floored at 1e-300 against underflow",
        etas=weights.floored_likelihood(1e-300),
    ),
    _numerics(
        "clutter-floor",
        "the clutter intensity is floored at 1e-12",
        model=with_intensity(lambda _, kappa: np.maximum(kappa, 1e-12)),
    ),
    _numerics(
        "probabilities-clipped",
        "probabilities are kept 0.001 away from 0 and 1",
        model=at_each_step(models.clipped_probabilities),
    ),
    _numerics(
        "nan-at-certainty",
        "a probability of exactly 0 or 1 gives NaN",
        answers=answers.nan_at_certainty,
    ),
    _order(
        "order-dependent",
        "targets take measurements only in their input order",
        weights=weights.claims_in_order_only,
    ),
    _order(
        "ties-lost", "of hypotheses with equal weights only one is kept", weights=weights.ties_lost
    ),
    _assignment(
        "k-best-repeats",
        "with three targets, the k-best list repeats its best assignment",
        weights=weights.best_repeated,
    ),
    _assignment(
        "k-best-omits",
        "with three targets, the k-best list omits its second assignment",
        weights=weights.second_best_omitted,
    ),
    _assignment(
        "best-assignment-only",
        "each hypothesis keeps only its best assignment",
        weights=weights.truncated(1),
    ),
    _assignment(
        "k-best-truncated",
        "each hypothesis keeps only its ten best assignments",
        part="pruning",
        weights=weights.truncated(10),
    ),
    _assignment(
        "measurement-shared", "two targets may take the same measurement", shares_measurements=True
    ),
    _birth(
        "births-independent",
        "the birth is replaced by independent Bernoulli components",
        model=at_each_step(models.independent_births),
    ),
    Fault(
        "state-dependence-ignored",
        "survival and detection probabilities are averaged over the states",
        kind="state dependence",
        part="detection",
        model=finite(
            lambda m: {"p_survival": m.p_survival.mean(), "p_detection": m.p_detection.mean()}
        ),
    ),
    _trajectories(
        "not-smoothed", "past steps keep their filtered values", answers=answers.unsmoothed
    ),
    _trajectories(
        "dead-forgotten", "trajectories that ended are not counted", answers=answers.dead_forgotten
    ),
    _regions(
        "visits-independent",
        "a query's visits are multiplied as if independent",
        answers=answers.visits_by_any_target,
    ),
    _regions(
        "count-as-probability",
        "a region's expected count is given as its probability",
        answers=answers.count_for_probability,
    ),
)
ONE_SENSOR_FAULTS = {fault.name: fault for fault in _LISTED}
"""The faults that the default suite can expose, by name. The others need several sensors."""
FAULTS = ONE_SENSOR_FAULTS | {fault.name: fault for fault in SENSOR_FAULTS}
KINDS = tuple(dict.fromkeys(fault.kind for fault in FAULTS.values()))
OF_SMOOTHED_KEYS = ("trajectories", "regions")
"""The kinds of fault that leave `filtered` as it should be."""
