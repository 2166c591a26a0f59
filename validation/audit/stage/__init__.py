"""One stage of a filter: its right density, and how the logged Gaussians and Bernoullis differ.

`record` says what a stage is, and `findings` what can be found in one. `expected` takes the exact
prediction and update, with the gate of `gating`, and `reduction` prunes and merges the result.
`bernoullis` matches logged Bernoullis to right ones. `tracks` judges the filters that have no
hypotheses, with `association` for those whose probabilities are approximate.
"""
