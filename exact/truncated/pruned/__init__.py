"""The pruned trajectory filter, for runs that are too long or too crowded to solve exactly.

The paper is García-Fernández, Svensson and Morelande's "Multiple target tracking based on sets of
trajectories".

The filter runs its recursion, Lemma 1 and Lemma 2, and keeps only the heaviest hypotheses. Weights
depend on current states alone, so the filter carries one Gaussian of the current state where the
paper has one of a trajectory. It writes each association into a history, and smooths a trajectory
only when one is asked for.

The density is a Poisson multi-Bernoulli mixture (PMBM), in three levels:

- A **track** is one possible sequence of detections of one target. It is a Bernoulli: a probability
  that the target exists now, and a Gaussian mixture for its state. It stands for all of the paper's
  single-trajectory hypotheses that have those detections, whenever they start and end.
- A **hypothesis** is a weighted set of tracks that can hold together. It decides who caused which
  measurement. A death, or a target that may be only clutter, costs no further hypothesis.
- A **cluster** is a list of hypotheses about a few targets that compete for measurements. Clusters
  are independent of each other, and of the Poisson intensity of undetected targets.

There are two pruning rules. `paper` keeps one list, and decides every birth and death in it, so
that each probability of existence is 0 or 1. `joint` uses all three levels.

Read it in this order:

1. `density/`: what is held between steps.
2. `recursion`: one step, which calls the rule in `paper` or in `joint/`. Both use `update/`.
3. `readout/`: smoothing, and the answers.
4. `trajectory_filter`, `delta_glmb` and `runs`: what users call.

Murty's method and belief propagation are in `exact.association`.
"""
