"""An adapter for Stone Soup's JPDA, which is exact on one scan of known targets.

It needs only stonesoup, in an environment of its own: see docs/evidence/published-trackers.md.
"""

import datetime
import json
import sys

import numpy as np


def unsupported(scenario):
    model = scenario["model"]
    overrides = model.get("overrides", [])
    if model["kind"] != "linear_gaussian" or model["birth"]["components"] or len(overrides) != 1:
        return "only known targets in a linear-Gaussian model"
    if len(scenario["scans"]) != 1:
        return "after one scan JPDA is an approximation"
    box, scan = model["clutter"], scenario["scans"][0]
    if not box["rate"] or any(
        (np.less(z, box["low"]) | np.greater(z, box["high"])).any() for z in scan
    ):
        return "it divides by the clutter density"
    return None


def first_step(scenario):
    from stonesoup.dataassociator.probability import JPDA
    from stonesoup.hypothesiser.probability import PDAHypothesiser
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition.linear import LinearGaussianTimeInvariantTransitionModel
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.types.track import Track
    from stonesoup.updater.kalman import KalmanUpdater

    model, box, now = scenario["model"], scenario["model"]["clutter"], datetime.datetime(2000, 1, 1)
    H, R = np.array(model["H"], float), np.array(model["R"], float)
    n = H.shape[1]

    class Sensor(LinearGaussian):
        def matrix(self, **kwargs):
            return H

    # The known targets are already at step 1, so the prediction must leave them as they are.
    still = LinearGaussianTimeInvariantTransitionModel(
        transition_matrix=np.eye(n), covariance_matrix=np.zeros((n, n))
    )
    sensor = Sensor(ndim_state=n, mapping=list(range(len(R))), noise_covar=R)
    updater = KalmanUpdater(sensor)
    density = box["rate"] / np.prod(np.subtract(box["high"], box["low"]))
    hypothesiser = PDAHypothesiser(
        KalmanPredictor(still),
        updater,
        clutter_spatial_density=density,
        prob_detect=model["p_detection"],
        prob_gate=1,
    )
    tracks = [
        Track([GaussianState(c["mean"], c["cov"], now)])
        for c in model["overrides"][0]["birth"]["components"]
    ]
    detections = [
        Detection(z, timestamp=now, measurement_model=sensor) for z in scenario["scans"][0]
    ]
    associated = JPDA(hypothesiser).associate(set(tracks), set(detections), now)

    labels = []
    for number, track in enumerate(tracks, 1):
        association, mean = np.zeros(1 + len(detections)), np.zeros(n)
        for hypothesis in associated[track]:
            state = updater.update(hypothesis) if hypothesis else hypothesis.prediction
            association[detections.index(hypothesis.measurement) + 1 if hypothesis else 0] = (
                hypothesis.probability
            )
            mean += float(hypothesis.probability) * np.ravel(state.mean).astype(float)
        labels.append(
            {
                "birth_step": 1,
                "component": number,
                "association": association.tolist(),
                "mean": mean.tolist(),
            }
        )
    clutter = 1 - np.sum([label["association"][1:] for label in labels], axis=0)
    return {"clutter_probability": clutter.tolist(), "labels": labels}


if __name__ == "__main__":
    with open(sys.argv[1]) as file:
        scenario = json.load(file)
    why = unsupported(scenario)
    print(json.dumps({"unsupported": why} if why else {"filtered": [first_step(scenario)]}))
