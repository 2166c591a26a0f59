"""Small seeded scenarios that range over the whole model, for property tests."""

import itertools

import numpy as np

import settraj as st


def _covariance(rng, size, rank=None):
    root = rng.normal(size=(size, size if rank is None else rank))
    return root @ root.T + (0.2 * np.eye(size) if rank is None else 0)


def _probability(rng, size=None, edges=True):
    value = rng.uniform(0.15, 0.9, size)
    if not edges:
        return value
    return np.where(rng.random(size) < 0.2, rng.choice([0.0, 1.0, 1.0], size), value).tolist()


def _birth(rng, kind, component, edges):
    components = [component() for _ in range(rng.integers(1, 3))]
    if kind == "poisson":
        return st.PoissonBirth(components, rng.uniform(0.05, 0.6, len(components)))
    if kind == "multi_bernoulli":
        return st.MultiBernoulliBirth(components, _probability(rng, len(components), edges))
    members = range(1, len(components) + 1)
    subsets = [s for n in range(3) for s in itertools.combinations(members, n)]
    if edges and len(subsets) > 2 and rng.random() < 0.3:
        subsets.pop(rng.integers(len(subsets)))
    return st.MBM01Birth(
        components, zip(subsets, rng.dirichlet(np.full(len(subsets), 2.0)), strict=True)
    )


def random_scenario(seed, finite=None, birth=None, steps=None, edges=True):
    """With `edges`, probabilities may be exactly 0 or 1, so the scans may be impossible."""
    rng = np.random.default_rng(seed)
    finite = bool(rng.random() < 0.4) if finite is None else finite
    birth = birth or str(rng.choice(["mbm01", "multi_bernoulli"]))
    steps = steps or int(rng.integers(1, 4))
    n, m = int(rng.integers(2 if finite else 1, 4)), int(rng.integers(1, 3)) + finite

    def pmf(*shape):
        return rng.dirichlet(np.ones(shape[-1]), shape[:-1])

    def fields():
        if finite:
            return {
                "transition": pmf(n, n),
                "emission": pmf(n, m),
                "p_survival": _probability(rng, n, edges),
                "p_detection": _probability(rng, n, edges),
                "clutter": st.CellClutter(0.6 * np.array(_probability(rng, m, edges))),
                "birth": _birth(rng, birth, lambda: st.Categorical(pmf(n)), edges),
            }
        return {
            "F": np.eye(n) + 0.3 * rng.normal(size=(n, n)),
            "Q": 0.3 * _covariance(rng, n, n - 1 if edges and rng.random() < 0.3 else None),
            "H": rng.normal(size=(m, n)),
            "R": 0.5 * _covariance(rng, m),
            "p_survival": _probability(rng, None, edges),
            "p_detection": _probability(rng, None, edges),
            "clutter": st.UniformClutter(
                _probability(rng, None, edges), np.full(m, -3.0 if edges else -9.0), np.full(m, 8.0)
            ),
            "birth": _birth(
                rng, birth, lambda: st.Gaussian(rng.normal(size=n), _covariance(rng, n)), edges
            ),
        }

    def visit(step):
        if finite:
            return st.Visit(step, states=rng.choice(n, n - 1, replace=False) + 1)
        return st.Visit(step, low=[rng.normal() - 0.5] + [None] * (n - 1))

    changes = {key: value for key, value in fields().items() if rng.random() < 0.5}
    overrides = [st.Override([rng.integers(1, steps + 1)], **changes)]
    model = (st.FiniteModel if finite else st.LinearGaussianModel)(**fields(), overrides=overrides)
    counts = rng.integers(0, 3, steps)
    scans = [rng.integers(1, m + 1, c) if finite else 1.5 * rng.normal(size=(c, m)) for c in counts]
    queries = [st.Region("last", [visit(steps)]), st.Region("ends", [visit(1), visit(steps)])]
    points = [st.Point(steps, 1 if finite else rng.normal(size=n))]
    return st.Scenario(f"random-{seed}", model, scans, queries, points)
