"""The association problem of one scan, on plain arrays of weights.

B tracks each cause one of M measurements or none, and no two cause the same. `log_track`
(B, 1 + M) weighs each track's miss and then each of its detections. `log_free` (M,) weighs each
measurement if it is *free*: no track causes it, so it is clutter or a new target's first detection.
An association's weight is the product of its choices.

`subsets` gives the exact marginal probabilities, and `propagation` approximates them by belief
propagation. `listing` lists every association.

`clusters` gives the same marginals for hundreds of tracks. It drops `weak_links` from their
`graph`, and sums each cluster by `elimination`, or finds the `fixed_point` of belief propagation.

The rest take only the pairs that a gate let through, as a sparse matrix. `sparse_propagation` is
belief propagation on those. `murty` ranks the best few associations by `augmenting` paths, and
`assignment` is its form for a dense matrix of costs. No module here knows what a track is.
"""
