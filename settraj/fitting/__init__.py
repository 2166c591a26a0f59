"""`fit`: a scenario whose constant-velocity model is estimated from a table of detections.

`timing` turns the rows into scans, `guessing` proposes initial `parameters`, `learning` estimates
them from tracks, and `fitting` alternates tracking and estimating.
"""
