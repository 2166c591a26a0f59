"""An adapter for multisensor-lmb-filters-rs's iterated-corrector LMB filter of several sensors.

See docs/evidence/published-trackers.md. `--lbp` chooses belief propagation in place of Murty's
algorithm.
"""

import multisensor_lmb_filters_rs as lmb
from lmb_rs_parts import bernoulli, filter_for, sensor_for
from whole_scenarios import serve

SILENT = {"p_detection": 0.0, "scan": []}  # it takes a scan from every sensor at every step


def run(steps):
    tracks = []
    for number, step in enumerate(steps, 1):
        heard = [s | SILENT if s["scan"] is None else s for s in step["sensors"]]
        sensors = lmb.SensorConfigMulti([sensor_for(s, s["volume"]) for s in heard])
        existences = [b["existence"] for b in step["births"]]
        tracker = filter_for(lmb.FilterIcLmb, step, sensors, existences)
        tracker.set_tracks(tracks)
        scans = [list(sensor["scan"]) for sensor in heard]
        tracks = tracker.step_detailed(scans, number).updated_tracks
        yield {"bernoullis": [bernoulli(track) for track in tracks]}


serve(run)
