"""Logs of particles, of Gaussians that bring their own model, and of the nonlinear models."""

import copy
import itertools
import json
import math
import runpy
import subprocess

import numpy as np
import pytest
from scipy.io import savemat
from scipy.stats import multivariate_normal

import settraj as st
from exact.filters import densities as exact
from exact.filters.catalogue import chosen_filter
from settraj.model.linearised import linearised
from tests.validation.adapters.test_loggers import needs_octave
from validation.adapters.density import density_to_dict
from validation.audit import explaining
from validation.reports.audit_plots import audit_figures

R, CLUTTER = np.array([[0.3, 0.01], [0.01, 0.004]]), 0.05
FAMILIES = ["phd", "cphd", "lmb", "pmb", "bayes"]


@pytest.fixture(autouse=True)
def without_search_for_flags(monkeypatch):
    monkeypatch.setattr(explaining, "explained", lambda *_: None)


@pytest.fixture
def logger(tmp_path):
    st.write_logger(tmp_path)
    return runpy.run_path(str(tmp_path / "settraj_log.py"))["Log"]


def polar(x):
    return np.column_stack([np.hypot(x[:, 0], x[:, 1]), np.arctan2(x[:, 1], x[:, 0])])


class Cloud:
    """Particles, or Gaussians, astride the bearing's cut. `terms[j]` is the update by outcome j."""

    def __init__(self, rng, scan, count, has_cov, gate=np.inf):
        self.w = rng.dirichlet(np.ones(count))
        self.x = rng.normal([-10, 0, 1], 0.7, (count, 3))
        self.pd = rng.uniform(0.3, 0.9, count) * (np.arange(count) != 1)
        self.z, self.P = polar(self.x), None
        H = rng.normal(0, [[0.5], [0.03]], (count, 2, 3))
        self.S, self.own = np.tile(R, (count, 1, 1)), (self.z, R)
        if has_cov:
            self.P = np.eye(3) * rng.uniform(0.5, 2, (count, 1, 3))
            self.S = self.S + H @ self.P @ H.mT
            self.own = self.z, self.S, self.P @ H.mT
        self.terms = [(self.w * (1 - self.pd), self.x, self.P)]
        for z in scan:
            gap = z - self.z
            gap[:, 1] = np.angle(np.exp(1j * gap[:, 1]))
            if has_cov:  # the information form, which needs no cross covariance
                like = [multivariate_normal.pdf(g, cov=S) for g, S in zip(gap, self.S, strict=True)]
                P = np.linalg.inv(np.linalg.inv(self.P) + H.mT @ np.linalg.inv(R) @ H)
                x = self.x + (P @ H.mT @ np.linalg.inv(R) @ gap[..., None])[..., 0]
            else:
                like, x, P = multivariate_normal.pdf(gap, cov=R), self.x, None
            inside = np.einsum("ti,tij,tj->t", gap, np.linalg.inv(self.S), gap) <= gate
            self.terms.append((self.w * self.pd * like * inside, x, P))
        self.mass = np.array([w.sum() for w, _, _ in self.terms])

    def predicted(self, scale=1.0):
        keys = {"w": scale * self.w, "m": self.x, "P": self.P}
        return keys | {"p_detection": self.pd, "predicted_measurement": self.own}

    def mixed(self, shares):
        """The mixture in which outcome j has the weight `shares[j]`."""
        shares = shares / np.maximum(self.mass, 1e-300)
        w, x, P = zip(*self.terms, strict=True)
        if self.P is None:
            return (shares @ w)[::-1], self.x[::-1]
        return np.concatenate(shares[:, None] * w), np.concatenate(x), np.concatenate(P)


def one_step(name, count, has_cov, seed=0, gate=np.inf, error=0.0):
    """A scan, and the keys of `predicted` and `updated`, from a sum over every association."""
    rng = np.random.default_rng(seed)
    scan = polar(np.array([[-10.3, 0.4], [-9.5, -0.5], [-11, -0.1]]))
    free, *tracks = (Cloud(rng, scan, count, has_cov, gate) for _ in range(3))
    rate = 0.0 if name == "lmb" else 1.3
    opened, outcomes = rate * free.mass[1:] / (CLUTTER + rate * free.mass[1:]), np.eye(4)
    if name == "phd":
        shares = np.append(rate * free.mass[0], opened)
        return scan, {"mixture": free.predicted(rate)}, {"mixture": free.mixed(shares)}
    if name == "cphd":
        prior, counts, shares = np.array([0.1, 0.3, 0.4, 0.2]), np.zeros(4), np.zeros(4)
        for n in range(4):
            for each in itertools.product(range(4), repeat=n):
                if len(seen := set(each) - {0}) == np.count_nonzero(each):
                    weight = prior[n] * math.prod(free.mass[list(each)]) / CLUTTER ** len(seen)
                    counts[n] += weight
                    np.add.at(shares, list(each), weight)
        before = {"mixture": free.predicted(prior @ range(4)), "cardinality": prior}
        after = {"mixture": free.mixed(shares / counts.sum()), "cardinality": counts / counts.sum()}
        return scan, before, after
    r, hypotheses, chances = (0.6, 0.85), [], np.zeros((2, 4))
    missed = [r[i] * t.mass[0] / (1 - r[i] + r[i] * t.mass[0]) for i, t in enumerate(tracks)]
    for each in itertools.product(range(4), repeat=2):
        if each[0] == each[1] != 0:
            continue
        left = [j for j in (1, 2, 3) if j not in each]
        weight = math.prod(CLUTTER + rate * free.mass[left])
        row = [(opened[j - 1], free.mixed(outcomes[j])) for j in left]
        for i, j in enumerate(each):
            weight *= r[i] * tracks[i].mass[j] + (1 - r[i]) * (j == 0)
            row.append((1.0 if j else missed[i], tracks[i].mixed(outcomes[j])))
        hypotheses += [(weight, row)] * bool(weight)
        chances[[0, 1], each] += weight
    chances = chances / chances[0].sum() + error * np.array([0, 1, -1, 0])
    before = {"bernoullis": [(r[i], t.predicted()) for i, t in enumerate(tracks)]}
    present = chances * np.column_stack([missed, np.ones((2, 3))])
    bernoullis = [(p.sum(), t.mixed(p / p.sum())) for p, t in zip(present, tracks, strict=True)]
    if name == "lmb":
        return scan, before, {"bernoullis": bernoullis}
    new = opened * (1 - chances[:, 1:].sum(axis=0))
    bernoullis += [(new[j], free.mixed(outcomes[j + 1])) for j in range(3)]
    after = {"hypotheses": hypotheses} if name == "bayes" else {"bernoullis": bernoullis}
    undetected = free.mixed(outcomes[0] * rate * free.mass[0])
    return scan, before | {"mixture": free.predicted(rate)}, after | {"mixture": undetected}


def written(logger, path, name, scan, before, after, **more):
    has_cov = "P" in str(before) and "'P': None" not in str(before)
    more |= {"skip": "prediction"} if has_cov else {}
    log = logger(path, filter=name, clutter_density=CLUTTER, angles=[1], **more)
    log.predicted(**before)
    log.updated(**after)
    log.step(scan, **after)
    return json.loads(path.read_text())


@pytest.mark.parametrize("has_cov", [False, True])
@pytest.mark.parametrize("name", FAMILIES)
def test_an_update_passes_only_with_its_own_numbers(name, has_cov, logger, tmp_path):
    path = tmp_path / "run.json"
    log = written(logger, path, name, *one_step(name, 4 if has_cov else 400, has_cov))
    report = st.audit(path)
    assert report, report.notes
    assert "taken as given: p_detection, predicted_measurement" in report.summary()
    assert ("random, so not judged" in report.summary()) != has_cov
    for change in ({"clutter_density": CLUTTER * 1.001}, {"angles": None}):
        wrong = copy.deepcopy(log)
        wrong["steps"][0]["model"] |= change
        assert st.audit(wrong).about["first"]["stage"] == "update"
    gated = written(logger, path, name, *one_step(name, 4 if has_cov else 50, has_cov, gate=2.0))
    assert st.audit(gated, gate=2.0) and st.audit(gated).verdict == "fail"


@pytest.mark.parametrize("has_cov", [False, True])
def test_association_probabilities_may_be_off_as_declared(has_cov, logger, tmp_path):
    step = one_step("lmb", 4 if has_cov else 60, has_cov, error=0.002)
    log = written(logger, tmp_path / "run.json", "lmb", *step)
    st.assert_audited(log, association_error=0.003)
    assert st.audit(log, association_error=0.001).verdict == "fail"


@pytest.mark.parametrize("fault", ["swapped", "moved", "dropped"])
def test_light_particles_hide_no_fault(fault, logger, tmp_path):
    scan, before, after = one_step("phd", 10_000, False)
    w, x = (each.copy() for each in after["mixture"])
    if fault == "swapped":
        w = np.roll(w, 1)
    elif fault == "moved":
        x[:, 2] += 1e-9
    else:
        w[np.argsort(w)[:500]] = 0
    path = tmp_path / "run.json"
    written(logger, path, "phd", scan, before, {"mixture": (w, x)})
    report = st.audit(path, prune=1e-3, cap=9500, save_to=tmp_path)
    assert report.verdict == "fail" and "particle" in report.about["first"]["message"]
    assert st.audit(*report.about["case"]["paths"]).verdict == "fail"
    if fault == "swapped":
        assert len(list(audit_figures(report))) == 2


def test_particles_may_be_listed_one_by_one_and_many_times_under_a_known_sensor(logger, tmp_path):
    rng = np.random.default_rng(3)
    scan = polar(np.array([[-10.3, 0.4], [-9.5, -0.5]]))
    cloud, box = (
        Cloud(rng, scan, 30, False),
        st.UniformClutter(CLUTTER * 160, [0, -np.pi], [80 / np.pi, np.pi]),
    )
    sensor = st.RangeBearingSensor([0, 0], [1, 2], R, 0.5, box)
    birth = st.PoissonBirth([st.Gaussian([1, 1, 1], np.eye(3))], [0.1])
    model = st.MultiSensorModel(
        F=np.eye(3), Q=np.eye(3), p_survival=0.9, birth=birth, sensors=[sensor]
    )
    scenario = st.Scenario("test", model, [[scan]])
    before = [
        {"weight": w, "mean": x, "p_detection": p}
        for w, x, p in zip(cloud.w, cloud.x, cloud.pd, strict=True)
    ]
    after = [
        {"weight": w / (CLUTTER + cloud.mass[j] if j else 1), "mean": x}
        for j, (weights, states, _) in enumerate(cloud.terms)
        for w, x in zip(weights, states, strict=True)
    ]
    entry = {"predicted": {"mixture": before}, "updated": {"mixture": after}, "mixture": after[:1]}
    st.assert_audited(scenario, {"steps": [entry]}, filter="phd")
    st.assert_audited(st.scenario_to_flat(scenario), {"steps": [entry]}, filter="phd")
    for key in ("predicted", "updated"):
        less = {"steps": [entry | {key: None}]}
        assert st.audit(scenario, less, filter="phd").verdict == "inconclusive"


def test_impossible_or_missing_numbers_are_named():
    own = {"mean": 0, "cov": 2, "cross_cov": 1}
    one = {"weight": 0.5, "mean": 0, "cov": 1, "p_detection": 0.5, "predicted_measurement": own}

    def audited(**changes):
        entry = {"model": {"scan": [[1]], "clutter_density": 1}, "mixture": []}
        entry["predicted"] = {"mixture": [one, one | changes]}
        return st.audit({"steps": [entry | {"updated": {}}]}, filter="phd", skip="prediction")

    for key, value in (
        ("p_detection", 1.2),
        ("p_detection", math.nan),
        ("predicted_measurement", own | {"cross_cov": 1.5}),
        ("predicted_measurement", own | {"cov": 0, "cross_cov": 0}),
        ("predicted_measurement", own | {"mean": math.inf}),
    ):
        first = audited(**{key: value}).about["first"]
        assert first["wrong"] == (key,) and first["place"] == "Gaussian 2 of the mixture"
    for key in ("p_detection", "predicted_measurement"):
        with pytest.raises(st.InputError, match=f"Gaussian 2 of the mixture .* brings no {key}"):
            audited(**{key: None})


@pytest.mark.parametrize("trajectories", [None, "alive"])
def test_the_turn_and_the_new_sensors_pass_only_under_the_filters_own_step(trajectories, tmp_path):
    box = st.UniformClutter(1, [-3], [3]), st.UniformClutter(1, [0, -3, -9], [90, 3, 9])
    sensors = [
        st.BearingSensor([0, 5], [1, 3], [[0.01]], 0.8, box[0]),
        st.RangeBearingRateSensor([0, 0], [1, 3], [2, 4], np.diag([1, 0.01, 1]), 0.8, box[1]),
    ]
    birth = st.PoissonBirth([st.Gaussian([20, 1, 9, 2, 0.1], np.diag([9, 1, 9, 1, 0.02]))], [0.5])
    turn = st.CoordinatedTurn(1)
    model = st.MultiSensorModel(
        F=turn, Q=np.eye(5) / 50, p_survival=0.9, birth=birth, sensors=sensors
    )
    scenario = st.Scenario("test", model, [[[[0.3]], [[22, 0.4, 2]]], [None, [[24, 0.5, 2]]]])
    options = {"filter": "phd", "trajectories": trajectories}
    step = {"linearise": "unscented", "sigma_points": (1, 2, 2, 1)}
    held = exact.densities(linearised(scenario, **step), chosen_filter("phd", trajectories))
    log = {"steps": [density_to_dict(density) for density in held]}
    st.assert_audited(scenario, log, **options, **step)
    flat = st.scenario_to_flat(scenario)
    st.assert_audited(flat, log | {"settings": step}, **options)
    with pytest.raises(st.UnsupportedError, match="--linearise"):
        st.audit(flat, log, **options)
    step["sigma_points"] = "1,2,2"
    for given in (scenario, flat):
        report = st.audit(given, log, **options, **step, save_to=tmp_path)
        assert "--sigma-points 1,2,2" in report.about["case"]["command"]
        assert st.audit(*report.about["case"]["paths"], **options, **step).verdict == "fail"
    assert len(list(audit_figures(report))) >= 2


@needs_octave
@pytest.mark.parametrize("has_cov", [False, True])
def test_matlab_logs_and_mat_files_hold_the_same(has_cov, tmp_path):
    scan, before, after = one_step("lmb", 5, has_cov)

    def turned(value):
        return np.zeros((0, 0)) if value is None else np.moveaxis(value, 0, -1)

    def measurement(z, S, C=None):
        return {"mean": z.T, "cov": turned(S) if has_cov else S, "cross_cov": turned(C)}

    def track(r, w, m, P=None, **own):
        keys = {"weight": w, "mean": m.T} | ({"cov": turned(P)} if has_cov else {})
        if own:
            keys |= own | {"predicted_measurement": measurement(*own["predicted_measurement"])}
        return {"existence": r, "mixture": keys}

    predicted = {"bernoullis": [track(r, **keys) for r, keys in before["bernoullis"]]}
    updated = {"bernoullis": [track(r, *values) for r, values in after["bernoullis"]]}
    model = {"scan": scan.T, "clutter_density": CLUTTER, "angles": 2}
    entry = {"model": model, "predicted": predicted, "updated": updated} | updated
    savemat(tmp_path / "run.mat", {"steps": entry})
    st.assert_audited(tmp_path / "run.mat", filter="lmb", skip="prediction")
    st.write_logger(tmp_path, "matlab")
    skip = "'skip', 'prediction', " * has_cov
    script = f"""load run.mat; a = settraj_log('run.json', 'filter', 'lmb', {skip}'angles', 2, ...
        'clutter_density', {CLUTTER}, 'linearise', 'unscented', 'sigma_points', [1 2 0]);
        a.predicted('bernoullis', steps.predicted.bernoullis);
        a.updated('bernoullis', steps.updated.bernoullis);
        a.step(steps.model.scan, 'bernoullis', steps.bernoullis);"""
    subprocess.run(["octave", "-q", "--no-history", "--eval", script], cwd=tmp_path, check=True)
    st.assert_audited(tmp_path / "run.json")


@pytest.mark.parametrize("filler", [0.0, math.nan])
def test_a_gaussian_that_cannot_be_detected_needs_no_innovation_cov(filler, logger, tmp_path):
    log = written(logger, tmp_path / "run.json", "phd", *one_step("phd", 4, True))
    covs = log["steps"][0]["predicted"]["mixture"]["predicted_measurement"]["cov"]
    covs[1] = [[filler] * 2] * 2
    assert st.audit(log)
    covs[0] = covs[1]
    assert "fail" in st.audit(log).summary()
