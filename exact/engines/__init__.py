"""The two exact engines, enumeration and sum-product, with their planning and their readout.

`enumeration.recursion` is the paper's filter, and the place to start. `sum_product` gives the same
posterior without listing its hypotheses. Both weigh the tracks of `exact.tracks`, and `readout`
turns those weights into answers. `planning` estimates the cost of either beforehand.
"""
