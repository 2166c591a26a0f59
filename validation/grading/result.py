"""A grade: its figures as tables and as JSON, and its verdict if a threshold asked for one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from validation.judging.verdicts import Report

DISTANCES = {
    "bayes": "Distance from the Bayes posterior",
    "filter": "Distance from the filter's own exact answer: what gates, pruning or particles cost",
    "family": "Distance of that exact answer from the Bayes posterior: what the family costs",
    "extended": "Distance of the unpruned extended filter from the Bayes posterior",
    "unscented": "Distance of the unpruned unscented filter from the Bayes posterior",
}
Table = tuple[str, tuple[str, ...], list[tuple[Any, ...]]]


@dataclass(frozen=True)
class Grade(Report):
    """The report of `grade`: how far a tracker is from the best possible.

    It has checks, and so a verdict, only if a threshold was given or the tracker did not answer.
    `about` and `to_dict` hold the figures, in these sections where they apply:

    - "overall": the one figure that a threshold is held to, and the section that it is from.
    - "bayes": the distance of the tracker's posterior from the Bayes posterior.
    - "filter": its distance from its own filter's exact answer.
    - "family": the distance of that answer from the Bayes posterior.
    - "extended", "unscented": for a nonlinear model, those of the unpruned linearised filters.
    - "estimates": the GOSPA of the tracker's trajectories, beside ours.
    - "calibration": how often a count that it calls likely is the true one.
    - "outside_clutter_box": how many measurements, in how many runs, fell outside the box of
      clutter that is not `everywhere`.
    """

    def summary(self) -> str:
        """The verdict's line if there is one, and otherwise how many runs were graded."""
        graded = f"{self.about['graded']} of {self.about['runs']} runs graded"
        return f"{super().summary()}; {graded}" if self.checks else f"{graded}."

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, in which each mean over runs has its 95% interval."""
        return super().to_dict() | ({} if self.checks else {"verdict": None})

    def tables(self) -> Iterator[Table]:
        """The title, the column names and the rows of each table that the command prints."""
        rows: list[tuple[Any, ...]]
        for key, title in DISTANCES.items():
            if section := self.about.get(key):
                aspects = section["aspects"].items()
                rows = [(name, str(f["mean"]), f"{f['largest']:.3g}") for name, f in aspects]
                yield title, ("error in the", "mean over runs and steps", "largest"), rows
        if section := self.about.get("estimates"):
            kind, order = self.about["estimates_are"], self.about["metric"]["order"]
            for key, name in (("gospa", "GOSPA"), ("trajectory_gospa", "Trajectory GOSPA")):
                rows = [
                    (part, f"{f['tracker']:.4g}", f"{f['ours']:.4g}", str(f["excess"]))
                    for part, f in section[key]["parts"].items()
                ]
                title = f"{name} to the power {order:g}, for one step, of {kind} estimates"
                yield title, ("part", "tracker", "ours", "excess"), rows
        if section := self.about.get("calibration"):
            bins = section["bins"]
            rows = [(f"{b['stated']:.3f}", str(b["observed"]), b["events"]) for b in bins]
            yield "Calibration of the count", ("called this likely", "was true", "events"), rows
