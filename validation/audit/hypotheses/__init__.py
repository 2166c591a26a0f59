"""The global hypotheses of a GLMB, MBM, MHT or PMBM filter.

`options` lists what may become of each track and measurement. `children` finds the parents and
assignments that give each logged hypothesis, `weights` checks its weight, and `ranking` checks that
no better child was left out. `listing` puts those together. `kept` judges a stage in which no
hypothesis branches, and `judging` chooses between the two.

A track or a measurement is *unseen* in a child if it leaves no Bernoulli there that matters: the
target is absent, or so unlikely that it may be pruned. That is not the same as a missed detection.
"""
