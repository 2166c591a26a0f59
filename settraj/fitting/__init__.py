"""`fit`: a scenario whose model is estimated from a table of detections.

`timing` turns the rows into scans, and `guessing` proposes initial `parameters`. `em` improves
them: the tracker gives weighted `tracks`, from which `motion` estimates how targets move, `counts`
how often they appear, vanish and are detected, and `places` where births and clutter lie. `search`
chooses among the models. If a test in `misfit` rejects its choice, `robust` departs from it.
`fitting` is the way in.
"""
