"""An adapter for Stone Soup's JPDA with its extended or unscented step.

See docs/evidence/published-trackers.md.

`--own-jacobian` puts the derivative in closed form in place of Stone Soup's finite differences.
`--unscented` takes the unscented step, with α = 0.5, β = 2 and κ = 0.
`--own-mean` averages bearings about the central sigma point's, in place of the circular mean.
"""

import sys
from functools import partial

import numpy as np
from stonesoup.dataassociator.probability import JPDA
from stonesoup.hypothesiser.probability import PDAHypothesiser
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.predictor.kalman import ExtendedKalmanPredictor, UnscentedKalmanPredictor
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.types.track import Track
from stonesoup.updater.kalman import ExtendedKalmanUpdater, UnscentedKalmanUpdater
from stonesoup_parts import known_targets, linear_sensor, motion, update_jointly
from whole_scenarios import serve


class Differentiated(CartesianToBearingRange):
    def jacobian(self, state, **kwargs):
        x, y = np.ravel(state.state_vector[self.mapping, :] - self.translation_offset).astype(float)
        rows, far = np.zeros((2, self.ndim_state)), np.hypot(x, y)
        rows[:, self.mapping] = [[-y / far**2, x / far**2], [x / far, y / far]]
        return rows


def unwrapped_mean(bearings, weights=None):
    angles = np.ravel(bearings).astype(float)
    offsets = (angles - angles[0] + np.pi) % (2 * np.pi) - np.pi
    return Bearing(angles[0] + np.average(offsets, weights=weights))


if "--own-mean" in sys.argv:
    Bearing.average = staticmethod(unwrapped_mean)
Radar = Differentiated if "--own-jacobian" in sys.argv else CartesianToBearingRange
Predictor, Updater = ExtendedKalmanPredictor, ExtendedKalmanUpdater
if "--unscented" in sys.argv:
    Predictor = partial(UnscentedKalmanPredictor, kappa=0)
    Updater = partial(UnscentedKalmanUpdater, kappa=0)


def converted(sensor, size):
    """The measurement model and the scan. Stone Soup puts the bearing first."""
    if sensor["kind"] == "linear":
        return linear_sensor(sensor), sensor["scan"]
    model = Radar(
        ndim_state=size,
        mapping=[axis - 1 for axis in sensor["axes"]],
        noise_covar=np.flip(sensor["R"]),
        translation_offset=StateVector(sensor["position"]),
    )
    return model, [StateVector([Bearing(bearing), far]) for far, bearing in sensor["scan"]]


def run(steps):
    tracks = []
    for number, step in enumerate(steps):
        now, predictor = motion(step, number, Predictor)
        tracks += [Track([GaussianState(b["mean"], b["cov"], now)]) for b in step["births"]]
        for track in tracks:
            track.append(predictor.predict(track, timestamp=now))
        for sensor in (one for one in step["sensors"] if one["scan"] is not None):
            model, scan = converted(sensor, len(step["Q"]))
            detections = {Detection(z, timestamp=now, measurement_model=model) for z in scan}
            hypothesiser = PDAHypothesiser(
                predictor,
                Updater(model),
                sensor["clutter_rate"] / sensor["volume"],
                sensor["p_detection"],
                prob_gate=1,
            )
            update_jointly(JPDA(hypothesiser), tracks, detections, now)
        yield known_targets(tracks)


serve(run)
