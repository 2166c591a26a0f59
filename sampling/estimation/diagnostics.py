"""Convergence diagnostics by ArviZ: R-hat, effective sample size and Monte Carlo error."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sampling.estimation.draws import Draws
from sampling.estimation.tallies import count_per_draw, in_region
from settraj.base.arrays import Floats
from settraj.model.scenario import Scenario

if TYPE_CHECKING:
    import xarray

LARGEST_R_HAT = 1.02
FEWEST_EFFECTIVE_DRAWS = 1000
MOST_MONITORED_MEASUREMENTS = 40


def monitored(scenario: Scenario, draws: Draws, chains: int) -> dict[str, Floats]:
    """The counts and indicators on which mixing is judged, by name, each as (chain, draw)."""
    series = {"trajectories": count_per_draw(draws, slice(None))}
    for k, present in enumerate(draws.present.T):
        series[f"targets at step {k + 1}"] = count_per_draw(draws, present)
    scans = scenario.all_sensor_scans
    measurements = [(i, j) for i, scan in enumerate(scans) for j in range(1, scan.size + 1)]
    for i, own in measurements[:: 1 + len(measurements) // MOST_MONITORED_MEASUREMENTS]:
        rows, step, j = draws.by_scan[:, i] == own, scans[i].step, scans[i].first + own
        series[clutter_name(step, j)] = count_per_draw(draws, rows) == 0
        label = scenario.label_numbers(draws.start[rows], draws.component[rows]) + 1
        series[f"label of measurement {j} at step {step}"] = np.bincount(
            draws.owner[rows], label, len(draws)
        )
    for query in scenario.queries:
        series[region_name(query.name)] = count_per_draw(draws, in_region(draws, query)) > 0
    return {name: values.astype(np.float32).reshape(chains, -1) for name, values in series.items()}


def clutter_name(step: int, measurement: int) -> str:
    """The name of the series that says whether this measurement is clutter."""
    return f"measurement {measurement} at step {step} is clutter"


def region_name(name: str) -> str:
    """The name of the series that says whether any trajectory is in this region."""
    return f"a trajectory in {name}"


def dataset(series: Mapping[str, Floats]) -> "xarray.Dataset":
    """The series as an `xarray.Dataset` of floats, which both ArviZ 0.23 and ArviZ 1 take."""
    import xarray

    chains, draws = next(iter(series.values())).shape
    variables = {name: (("chain", "draw"), values.astype(float)) for name, values in series.items()}
    return xarray.Dataset(variables, coords={"chain": np.arange(chains), "draw": np.arange(draws)})


@dataclass(frozen=True)
class Mixing:
    """How well chains have mixed: the worst R-hat and effective sample size of any series.

    `mcse` is the Monte Carlo standard error of each series' mean, by its name.
    """

    r_hat: float
    ess: float
    mcse: Mapping[str, float]
    problems: tuple[str, ...]


def assess(series: Mapping[str, Floats]) -> Mixing:
    """Diagnose the series that vary.

    A constant series has no R-hat. If it is a rare event that no draw held, the interval that
    judges it allows for that.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

        varying = {name: values for name, values in series.items() if values.min() < values.max()}
        if not varying:
            return Mixing(1.0, float(next(iter(series.values())).size), {}, ())
        data = dataset(varying)
        with np.errstate(all="ignore"):
            r_hat, ess = arviz.rhat(data, method="split"), arviz.ess(data, method="mean")
    r_hats, sizes = ({name: float(result[name]) for name in varying} for result in (r_hat, ess))
    mcse = {name: float(data[name].std(ddof=1)) / np.sqrt(sizes[name]) for name in varying}
    worst = max(r_hats, key=lambda name: np.nan_to_num(r_hats[name], nan=np.inf))
    slowest = min(sizes, key=lambda name: np.nan_to_num(sizes[name]))
    problems = []
    if not r_hats[worst] <= LARGEST_R_HAT:
        problems.append(f"the chains disagree: R-hat is {r_hats[worst]:.3g} for '{worst}'")
    if not sizes[slowest] >= FEWEST_EFFECTIVE_DRAWS:
        problems.append(f"too few effective draws: {sizes[slowest]:.0f} for '{slowest}'")
    return Mixing(r_hats[worst], float(np.nan_to_num(sizes[slowest])), mcse, tuple(problems))
