"""`fit`: a scenario whose model is estimated from a table of detections.

`timing` turns the rows into scans, and `guessing` proposes initial `parameters`. `search` improves
them by expectation maximisation: the tracker gives weighted `tracks`, from which `motion` estimates
how targets move, and `counts` how they appear, vanish and are detected. `misfit` tests whether the
data fit the model. `fitting` is the way in.
"""
