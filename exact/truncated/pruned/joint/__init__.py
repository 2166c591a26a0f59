"""The joint rule: a PMBM filter that keeps the heaviest hypotheses of each cluster of targets.

`rule` is the update, and calls the others in this order: `recycling`, `joining`, `update.ranking`,
`merging`, `new_tracks` and `splitting`. `grouping` decides, for joining and for splitting, which
targets share a cluster.
"""
