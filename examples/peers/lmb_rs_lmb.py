"""An adapter for the LMB filter of multisensor-lmb-filters-rs.

See docs/evidence/published-trackers.md.

`--lbp` chooses belief propagation in place of Murty's algorithm.
"""

import multisensor_lmb_filters_rs as lmb
from lmb_rs_parts import bernoulli, filter_for, sensor_for
from settraj_serve import serve


def run(steps):
    tracks = []
    for number, step in enumerate(steps, 1):
        sensor = sensor_for(step, step["clutter_volume"])
        tracker = filter_for(lmb.FilterLmb, step, sensor, [b["weight"] for b in step["births"]])
        tracker.set_tracks(tracks)
        # These are the tracks before it drops those below 0.001, whatever its threshold says.
        tracks = tracker.step_detailed(list(step["scan"]), number).updated_tracks
        yield {"bernoullis": [bernoulli(track) for track in tracks]}


serve(run)
