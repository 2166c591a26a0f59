"""`fit`: a scenario whose model is estimated from a table of detections.

Start at `fitting`. `timing` turns the rows into scans, with `reports` for rows that share no times,
and `guessing` proposes initial `parameters`. `em` improves them: the tracker gives weighted
`tracks`, from which `motion` estimates how targets move, `counts` how often they appear, vanish and
are detected, and `places` where births and clutter lie. `search` chooses among the models. If a
test in `misfit` rejects its choice, `robust` finds parameters that suit such data.
"""
