"""The global hypotheses of a GLMB, MBM, MHT or PMBM filter.

`options` lists what may become of each track and measurement. `children` finds the parents and
assignments that give each logged hypothesis, `weights` checks its weight, and `ranking` checks that
no better child was left out. `kept` judges a stage in which no hypothesis branches.
"""
