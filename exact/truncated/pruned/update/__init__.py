"""The parts of Lemma 2 (update) that both pruning rules use.

`step` has a rule's inputs and result. `gating` finds the possible detections, and
`local_hypotheses` weighs each track's miss and detections. `ranking` lists the heaviest ways to
combine those. `posterior_tracks` then does the Kalman update of the ones that were chosen, and
reduces their Gaussian mixtures. `losses` counts what was given up.
"""
