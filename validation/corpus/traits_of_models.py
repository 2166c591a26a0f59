"""Traits that take each number of the model over its range."""

from collections.abc import Callable

import numpy as np

from settraj.base.arrays import Floats
from settraj.model.births import Gaussian, MBM01Birth
from settraj.model.clutter import CellClutter
from validation.corpus.trait import LABELLED, NEWBORN, Edit, TraitGroup, afterwards, fields, sets
from validation.corpus.traits_of_time import changes
from validation.scenarios.drafting import OTHER, Draft, significant
from validation.scenarios.transforms import model_with, reordered

NEARLY_ONE = 1 - 1e-7


def scaled(key: str, factor: float) -> Edit:
    """An edit that multiplies one field of the model by `factor`."""
    return fields(**{key: lambda draft: significant(factor * draft.fields[key], 12)})


def weights(*values: float) -> Edit:
    """Sets the birth weights of the last components."""

    def edit(draft: Draft) -> None:
        count = min(len(values), len(draft.weights))
        draft.weights[-count:] = values[-count:]

    return edit


def birth_covariances(change: Callable[[Draft, Floats], Floats]) -> Edit:
    """An edit that replaces each birth covariance by `change(draft, covariance)`."""

    def edit(draft: Draft) -> None:
        changed = (significant(change(draft, c.cov), 12) for c in draft.components)
        draft.components = list(map(Gaussian, (c.mean for c in draft.components), changed))

    return edit


def in_a_row(gap: float, axis: int = 0) -> Edit:
    """An edit that makes the birth components copies of the first, `gap` apart along one axis."""

    def edit(draft: Draft) -> None:
        first, step = draft.components[0], gap * np.eye(draft.n)[axis]
        means = (significant(first.mean + i * step, 12) for i in range(len(draft.components)))
        draft.components = [Gaussian(mean, first.cov) for mean in means]

    return edit


def _second_is_wider(draft: Draft) -> None:
    last = draft.components[-1]
    draft.components[-1] = Gaussian(last.mean, significant(2.5 * last.cov, 12))


def _subsets(weights: dict[tuple[int, ...], float]) -> Edit:
    """An edit that gives an MBM01 birth these subsets and weights."""
    changed = {"birth": lambda birth: MBM01Birth(birth.components, weights)}
    return afterwards(lambda scenario: scenario.replace(model=model_with(scenario, **changed)))


def _correlated(cov: Floats, correlation: float) -> Floats:
    """A covariance with the same variances, and this correlation between every two axes."""
    deviations = np.sqrt(np.diag(cov))
    alike = np.full(cov.shape, correlation) + (1 - correlation) * np.eye(len(cov))
    return significant(np.outer(deviations, deviations) * alike, 6)


ordinary = TraitGroup("ordinary")
ordinary.add(
    "ordinary",
    "nothing unusual",
    counts=(1, 2, 1),
    hunts="survival-dropped survival-factor-dropped death-factor-dropped survival-on-newborn "
    "motion-transposed not-smoothed dead-forgotten visits-independent count-as-probability "
    "spread-of-means-dropped miss-factor-dropped detection-factor-dropped",
)
ordinary.add(
    "competing",
    "two components that compete for measurements",
    counts=(2, 2),
    components=2,
    hunts="branch-normalised-alone one-likelihood-for-all prior-weight-dropped factorial "
    "mbm-branch-normalised-alone mbm-one-likelihood-for-all measurement-shared "
    "births-independent order-dependent",
    equivalent=("reordered", reordered),
)
ordinary.add(
    "correlated",
    "correlated noises",
    counts=(2, 1, 1),
    sizes=(3, 2),
    hunts="sensor-root-transposed sensor-covariance-as-root motion-covariance-as-root "
    "birth-covariance-as-root sensor-correlation-dropped birth-correlation-dropped "
    "motion-noise-dropped noise-before-motion newborn-predicted",
)
ordinary.add(
    "plane",
    "constant velocity in a plane",
    counts=(2, 1),
    sizes=(4, 2),
    hunts="clutter-rate-as-density clutter-density-without-rate clutter-volume-from-origin "
    "clutter-volume-centred clutter-volume-one-axis clutter-constant-dropped "
    "normal-constant-dropped probability-without-gate",
)

survival = TraitGroup("survival", "p_survival")
detection = TraitGroup("detection", "p_detection")
for group, key in ((survival, "p_survival"), (detection, "p_detection")):
    for name, value in (("zero", 0), ("low", 0.0005), ("half", 0.5), ("one", 1)):
        says = f"a {group.name} probability of {value}"
        hunts = "probabilities-clipped nan-at-certainty" * (value in (0, 1))
        group.add(f"{group.name}-{name}", says, fields(**{key: value}), hunts=hunts)
    group.add(
        f"{group.name}-high",
        f"a {group.name} probability just below 1",
        fields(**{key: NEARLY_ONE}),
        alone=True,
        hunts="probabilities-clipped",
    )

weight = TraitGroup("birth weight", "birth", births=NEWBORN)
weight.add("weight-zero", "a birth component of weight 0", weights(0), components=2)
weight.add("weight-low", "a birth weight of 0.0002", weights(2e-4), components=2)
weight.add("weight-half", "a birth weight of exactly 0.5", weights(0.5))
weight.add("weight-high", "a birth weight of 0.9995", weights(0.9995))
weight.add("weight-one", "a birth weight of exactly 1", weights(1))
weight.add("rate-above-one", "a birth rate above 1", weights(2.7), births=("poisson",))
weight.add(
    "rate-high",
    "some twenty expected targets",
    weights(21),
    births=("poisson",),
    counts=(2, 1),
    alone=True,
)
for name, says, subsets in (
    ("either", "exactly one of two components born", {(2,): 0.7, (1,): 0.3, (1, 2): 0.0}),
    ("both", "two components born together or not at all", {(1, 2): 0.4, (): 0.6}),
):
    weight.add(f"subsets-{name}", says, _subsets(subsets), components=2, births=("mbm01",))

births = TraitGroup("birth density", "birth")
births.add("birth-point", "a birth covariance of 0", birth_covariances(lambda _, c: 0 * c))
births.add(
    "birth-flat", "a birth covariance of rank 1", birth_covariances(lambda d, _: d.rank_one())
)
births.add(
    "birth-diffuse",
    "a very wide birth density",
    birth_covariances(lambda _, cov: 1e4 * cov),
    alone=True,
)
births.add(
    "birth-twins",
    "identical birth components",
    in_a_row(0),
    weights(0.35, 0.35),
    components=2,
    hunts="ties-lost",
)
births.add(
    "birth-near-twins",
    "components of nearly one mean",
    in_a_row(0.003),
    _second_is_wider,
    components=2,
)

clutter = TraitGroup("clutter", "clutter")
clutter.add(
    "clutter-none", "no clutter", sets(clutter_rate=0), counts=(1, 2), hunts="clutter-floor"
)
clutter.add("clutter-rare", "a clutter rate of 0.004", sets(clutter_rate=0.004))
clutter.add("clutter-rate-one", "a clutter rate of exactly 1", sets(clutter_rate=1))
clutter.add("clutter-dense", "a clutter density above 1", sets(clutter_density=2.5), sizes=(2, 1))
clutter.add("clutter-rate-high", "a clutter rate of 900", sets(clutter_rate=900), alone=True)
clutter.add("clutter-vast", "a vast clutter box", sets(clutter_margin=1e7), alone=True)

motion = TraitGroup("motion", "F")
motion.add("motion-none", "F equal to the identity", fields(F=lambda d: np.eye(d.n)))
motion.add(
    "motion-forgets", "a singular F", fields(F=lambda d: d.fields["F"] * (np.arange(d.n) > 0))
)
motion.add("motion-turns", "a dense F that turns", fields(F=lambda d: -d.other("F").T))
motion.add("motion-grows", "an F that stretches", scaled("F", 1.9))

noise = TraitGroup("motion noise", "Q")
noise.add("noise-none", "Q equal to 0", scaled("Q", 0))
noise.add("noise-flat", "a Q of rank 1", fields(Q=Draft.rank_one))
noise.add("noise-low", "a tiny Q", scaled("Q", 1e-4))
noise.add("noise-high", "a large Q", scaled("Q", 300))

sensor = TraitGroup("sensor", "H")
sensor.add("sensor-mixes", "a dense and negative H", fields(H=lambda d: -2.5 * d.other("H")))
sensor.add(
    "sensor-blind",
    "a row of zeros in H",
    fields(H=lambda d: d.fields["H"] * (np.arange(d.m) > 0)[:, None]),
    sizes=(4, 2),
)
sensor.add(
    "sensor-reversed", "an H that reads the last axes", fields(H=lambda d: np.eye(d.n)[::-1][: d.m])
)

error = TraitGroup("sensor noise", "R")
error.add("error-low", "a sharp sensor", scaled("R", 2e-4), alone=True)
error.add("error-high", "a blunt sensor", scaled("R", 400))
error.add("error-round", "R equal to the identity", fields(R=lambda d: np.eye(d.m)))
error.add(
    "error-correlated",
    "sensor errors with a correlation of 0.999",
    fields(R=lambda d: _correlated(d.fields["R"], 0.999)),
    sizes=(4, 2),
)

dimensions = TraitGroup("dimensions", "sizes")
for n, m in ((1, 1), (2, 2), (3, 3), (6, 3), (5, 4), (9, 5), (1, 2), (2, 3)):
    dimensions.add(f"sizes-{n}-{m}", f"states of size {n} and measurements of {m}", sizes=(n, m))


def _finite_zeros(draft: Draft) -> None:
    """Gives a finite model some probabilities of 1, and a cell with no clutter."""
    for key in ("transition", "p_survival", "p_detection"):
        draft.fields[key] = np.array(draft.fields[key])  # those of a `like` are read-only
    draft.fields["transition"][0] = np.eye(draft.n)[-1]
    draft.fields["p_survival"][-1], draft.fields["p_detection"][0] = 1.0, 1.0
    draft.fields["clutter"] = CellClutter(np.append(0.0, draft.uniform(0.1, 0.4, draft.m - 1)))


_FINITE = dict.fromkeys(("transition", "emission", "p_survival", "p_detection", "clutter"), OTHER)
finite = TraitGroup(
    "finite", finite=True, sizes=(3, 4), alone=True, hunts="state-dependence-ignored"
)
finite.add("finite", "finitely many states", hunts="state-dependence-ignored transition-transposed")
finite.add("finite-zeros", "zeros in a finite model", _finite_zeros, counts=(2, 2), components=2)
finite.add("finite-repeats", "a cell seen twice in a scan", counts=(3, 1), sizes=(3, 2))
finite.add("finite-empty", "empty scans in a finite model", counts=(0, 2, 0))
finite.add("finite-three", "three finite targets", counts=(2,), components=3, births=LABELLED)
finite.add(
    "finite-changing",
    "a finite model that changes",
    changes(([2], _FINITE)),
    counts=(1, 2, 1),
    keys="overrides",
)

GROUPS = (
    ordinary,
    survival,
    detection,
    weight,
    births,
    clutter,
    motion,
    noise,
    sensor,
    error,
    dimensions,
)
