"""The posterior of a long run, to a stated accuracy: `settraj solve --accuracy`.

The exact recursion is cut down in two ways. Tracks with nearly the same density are merged, after
which many global hypotheses are equal and are added up. And hypotheses below a threshold are
resampled, so that a few of them carry the weight of the rest. One run through the scans is a
*pass*. Passes are repeated with ever lower thresholds, until their answers settle.

A hypothesis that is light now may be heavy later. So a cheap PHD filter first looks ahead, and
gives each track a *backward message*: the factor by which later scans will multiply the weight of a
hypothesis that holds it. Messages decide only what is kept, and never enter a weight.

Read in this order:

- `refining` repeats the passes, and `accuracy` estimates their error by `distance`.
- `filtering` is one pass. It reads `steps`, holds `tracks`, `hypotheses` and `step_associations`,
  and answers through `readout`.
- `merging` chooses the tracks to merge. `local_hypotheses`, `branching` and `search` list the
  children of the hypotheses, and resample them.
- `look_ahead` gives the backward messages, and `passes` improves them from pass to pass, with the
  `genealogy` of the last.
- `budget` counts the work.
"""
