"""One step of a scenario, as the Stone Soup objects that its filters take."""

import datetime

import numpy as np
from stonesoup.functions import gm_reduce_single
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
from stonesoup.models.transition.nonlinear import ConstantTurn
from stonesoup.predictor.kalman import ExtendedKalmanPredictor, KalmanPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import KalmanUpdater


def motion(step, number, nonlinear=ExtendedKalmanPredictor):
    """The step's time and predictor. A state of that time is not moved."""
    F, Q = step.get("F"), step["Q"]
    now = datetime.datetime(2000, 1, 1) + datetime.timedelta(seconds=number)

    class Turn(ConstantTurn):
        def function(self, state, noise=False, time_interval=None, **kwargs):
            dt = datetime.timedelta(seconds=step["motion"]["dt"] if time_interval else 0)
            return super().function(state, noise, time_interval=dt)

        def covar(self, time_interval=None, **kwargs):
            return Q if time_interval else 0 * Q

    class Motion(LinearGaussianTimeInvariantTransitionModel):
        def matrix(self, time_interval=None, **kwargs):
            return F if time_interval else np.eye(len(F))

        def covar(self, time_interval=None, **kwargs):
            return Q if time_interval else 0 * Q

    if F is None:
        return now, nonlinear(Turn(linear_noise_coeffs=[0, 0], turn_noise_coeff=0))
    return now, KalmanPredictor(Motion(transition_matrix=F, covariance_matrix=Q))


def linear_sensor(record):
    H, R = record["H"], record["R"]

    class Sensor(LinearGaussian):
        def matrix(self, **kwargs):
            return H

    return Sensor(ndim_state=H.shape[1], mapping=list(range(len(R))), noise_covar=R)


def parts(step, number):
    """A flat step's time, predictor, updater and detections."""
    (now, predictor), sensor = motion(step, number), linear_sensor(step)
    detections = {Detection(z, timestamp=now, measurement_model=sensor) for z in step["scan"]}
    return now, predictor, KalmanUpdater(sensor), detections


def update_jointly(associator, tracks, detections, now):
    """JPDA's update: each track becomes the one Gaussian that matches its weighted options."""
    updater = associator.hypothesiser.updater
    for track, options in associator.associate(tracks, detections, now).items():
        states = [updater.update(one) if one else one.prediction for one in options]
        mean, cov = gm_reduce_single(
            StateVectors([state.state_vector for state in states]),
            np.stack([state.covar for state in states], axis=2),
            np.array([float(one.probability) for one in options]),
        )
        track.append(GaussianState(mean, cov, now))


def moments(state):
    return {"mean": np.ravel(state.mean).astype(float), "cov": np.asarray(state.covar, float)}


def known_targets(tracks):
    return {
        "bernoullis": [
            dict(existence=1, birth_step=1, component=label, **moments(track))
            for label, track in enumerate(tracks, 1)
        ]
    }
