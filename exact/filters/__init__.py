"""PHD, CPHD, LMB, PMB, PMBM and their kin. Each takes the exact Bayes step, then a projection.

Read `pmb` first: every filter here holds Bernoullis and a Poisson intensity, and their prediction
and update are written once. `families` and `pmbm` say what each filter keeps of the result.
`catalogue` names the filters, `cost` counts their work beforehand, and `recursion` runs one.
`answers` reads its answers, and `densities` its whole density, in the form of `conversions`.
`smoothed` reads answers from a density over trajectories, and `draws` samples any density.
`new_tracks` is the option of opening a track from one Gaussian of the Poisson part.

The filters know a single target's density only through `single_target.density`, and `catalogue`
chooses its kind. How associations are summed is the work of `association`.
"""
