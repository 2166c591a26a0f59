"""Choosing an exact engine from an estimate of the work, or refusing before any is done."""

import bisect
import itertools
from collections.abc import Iterable, Set

from exact.engines.enumeration.hypotheses import bytes_needed
from exact.engines.enumeration.recursion import NO_POISSON
from exact.engines.planning import cost
from exact.engines.planning.cost import Cost, table_costs
from exact.engines.planning.counting import StepCount, count_hypotheses
from exact.engines.planning.questions import question_cost
from exact.engines.planning.table_sizes import capped
from exact.engines.sum_product.estimate import sum_product_cost
from settraj.answers.keys import KEYS, REGION_KEYS
from settraj.base.errors import InputError, LimitError, UnsupportedError
from settraj.model.linearised import is_beyond_engines, require_engines
from settraj.model.scenario import Scenario

METHODS = ("auto", "enumerate", "sum-product")
CHEAP_KEYS = frozenset({"log_evidence", "clutter_probability"})
NEGLIGIBLE_SECONDS = 1.0
"""Enumeration that costs less than this is preferred by a caller who may want its list."""
FEW_HYPOTHESES = 1000
"""Enumerating more than these needs compiled code, which takes `LOADING_SECONDS` to load."""
LOADING_SECONDS = 0.5
_NEVER = Cost(float("inf"), float("inf"))


class _Estimates:
    """The cost of each engine on the first steps of one scenario."""

    def __init__(self, scenario: Scenario, keys: Set[str]) -> None:
        self.scenario, self.keys = scenario, keys
        self.tables = list(table_costs(scenario, keys))
        self._questions: dict[int, Cost] = {}
        self._engines: dict[tuple[str, int], Cost] = {}
        self.counts: list[StepCount] = []
        if not scenario.has_poisson_birth:
            steps = max(len(self.tables), 30)  # enough to state the size of a near miss
            self.counts = list(itertools.islice(count_hypotheses(scenario), steps))

    def cost(self, method: str, steps: int) -> Cost:
        """The cost of everything that the request will do, on this many first steps."""
        return self.engine(method, steps) + self.questions(steps)

    def questions(self, steps: int) -> Cost:
        """The cost of the queries and points, which is the same for both engines."""
        if steps > len(self.tables):
            return _NEVER
        if steps not in self._questions:
            sizes = [table.table_size for table in self.tables[:steps]]
            self._questions[steps] = question_cost(self.scenario.up_to(steps), self.keys, sizes)
        return self._questions[steps]

    def engine(self, method: str, steps: int) -> Cost:
        """The cost of the table of tracks, the sums over hypotheses, and the answers."""
        if steps > len(self.tables) or not self.tables[steps - 1].cost.fits:
            return _NEVER
        if (method, steps) not in self._engines:
            prefix = self.scenario.up_to(steps)
            sums = self._listing if method == "enumerate" else sum_product_cost
            self._engines[method, steps] = self.tables[steps - 1].cost + sums(prefix, self.keys)
        return self._engines[method, steps]

    def _listing(self, prefix: Scenario, keys: Set[str]) -> Cost:
        """The cost of listing every global hypothesis.

        The rates are seconds for an entry of the list, and for counting its targets in a region.
        """
        if prefix.steps > len(self.counts):
            return _NEVER
        counts, labels = self.counts[: prefix.steps], len(prefix.labels())
        rows = [capped(2 * count.predicted + count.updated) for count in counts]
        width = labels + 2 * prefix.steps + sum(prefix.scan_sizes)
        regions = len(prefix.queries) * bool(keys & REGION_KEYS)
        counting = regions * capped(counts[-1].updated) * labels * (6e-9 + labels * 5e-10)
        return Cost(sum(rows) * width * 1e-8 + counting, bytes_needed(max(rows), labels))

    def steps_that_fit(self, method: str) -> int:
        steps = range(1, len(self.tables) + 1)
        return bisect.bisect(steps, False, key=lambda k: not self.cost(method, k).fits)


def choose_method(
    scenario: Scenario, method: str, keys: Set[str], prefer_list: bool = False
) -> str:
    """The engine that will compute `keys`: the cheaper, or with `prefer_list` a quick listing."""
    if method not in METHODS:
        raise InputError(f"method: expected one of {', '.join(METHODS)}, got {method!r}")
    require_engines(scenario.model)
    scenario.require_scans()
    if method == "enumerate" and scenario.has_poisson_birth:
        raise UnsupportedError(NO_POISSON)
    estimates, steps = _Estimates(scenario, keys), scenario.steps
    costs: dict[str, Cost] = {}
    for engine in METHODS[1:] if method == "auto" else (method,):
        costs[engine] = estimates.cost(engine, steps)
        if engine == "enumerate" and costs[engine].fits:
            few = max(count.updated for count in estimates.counts) <= FEW_HYPOTHESES
            is_cheap = estimates.engine(engine, steps).seconds < NEGLIGIBLE_SECONDS
            if (few or prefer_list) and is_cheap:
                return engine
    if fitting := [engine for engine in costs if costs[engine].fits]:
        return min(fitting, key=lambda e: costs[e].seconds + LOADING_SECONDS * (e == "enumerate"))
    if "enumerate" in costs and _may_be_sparse(estimates):
        return "enumerate"
    raise LimitError(_refusal(estimates, costs))


def is_quick(scenario: Scenario, method: str, keys: Set[str] = frozenset(KEYS)) -> bool:
    """Whether that engine gives `keys` in a few seconds.

    Quadrature seldom uses its whole budget, so questions may be estimated at somewhat more.
    """
    if is_beyond_engines(scenario.model):
        return False
    estimates, steps = _Estimates(scenario, keys), scenario.steps
    return (
        estimates.cost(method, steps).fits
        and estimates.engine(method, steps).seconds < 3 * NEGLIGIBLE_SECONDS
        and estimates.questions(steps).seconds < 10 * NEGLIGIBLE_SECONDS
    )


def _may_be_sparse(estimates: _Estimates) -> bool:
    """Zeros in a finite model make the count only a bound, so a small table is worth a try."""
    steps = estimates.scenario.steps
    if min(len(estimates.counts), len(estimates.tables)) < steps or estimates.counts[-1].exact:
        return False
    return estimates.tables[-1].cost.bytes < 5e6 and estimates.questions(steps).fits


def _fits_without_questions(estimates: _Estimates, methods: Iterable[str]) -> bool:
    """Whether the scenario would fit without its queries and points."""
    if not estimates.tables[-1].cost.fits:
        return False
    bare = _Estimates(estimates.scenario.replace(queries=(), points=()), estimates.keys)
    return any(bare.cost(method, bare.scenario.steps).fits for method in methods)


def _refusal(estimates: _Estimates, costs: dict[str, Cost]) -> str:
    """The message that says why a scenario is too large, and what would fit."""
    scenario, counts = estimates.scenario, estimates.counts
    limit = f"past the limit of {cost.MOST_SECONDS:g} s and {cost.MOST_BYTES / 1e9:g} GB"
    if (scenario.queries or scenario.points) and _fits_without_questions(estimates, costs):
        least = min(costs.values(), key=lambda each: each.seconds)
        return (
            f"too large to solve exactly: with its {len(scenario.queries):,} queries and "
            f"{len(scenario.points):,} points it could take {least.seconds:.3g} s and "
            f"{least.bytes / 1e9:.2g} GB, {limit}. What would fit: fewer of them, or an --only "
            "without regions, region_cardinality and target_intensity"
        )
    sizes = []
    if "enumerate" in costs and not scenario.has_poisson_birth:
        size = "more than 1e+300"
        if counts:
            size = f"{'' if counts[-1].exact else 'up to '}{counts[-1].updated:.2g}"
        by = f" by step {max(len(counts), 1)}" if len(counts) < scenario.steps else ""
        sizes.append(f"enumeration would list {size} global hypotheses{by}")
    if (summed := costs.get("sum-product")) == _NEVER:
        sizes.append(f"the table of tracks is too large by step {len(estimates.tables)}")
    elif summed:
        sizes.append(
            f"sum-product would take about {summed.seconds:.2g} s and {summed.bytes / 1e9:.2g} GB"
        )

    options = []
    if steps := max(estimates.steps_that_fit(method) for method in costs):
        options.append(f"the first {steps} of its {scenario.steps} steps")
    if not summed and estimates.cost("sum-product", scenario.steps).fits:
        options.append("--method sum-product")
    elif _Estimates(scenario, CHEAP_KEYS).cost("sum-product", scenario.steps).fits:
        options.append("--method sum-product --only log_evidence,clutter_probability")
    merged = "" if scenario.is_finite else ". For long runs, see solve --accuracy 1e-3"
    return (
        f"too large to solve exactly: {' and '.join(sizes)}, {limit}. What would fit: "
        f"{', or '.join(options) or 'fewer measurements or birth components'}{merged}"
    )
