"""What the pruned filter holds between steps.

`tracks` has the Bernoulli tracks and the Poisson intensity, and `clusters` has the hypotheses about
them, in the integer `tables` that its compiled loops work on. `products` multiplies clusters.
`births` puts a birth model in that form. `history` records each track's past. `expansion` turns
hypotheses about Bernoulli tracks into the paper's hypotheses, in which each target surely exists.
`mixtures` reduces a track's Gaussians.
"""
