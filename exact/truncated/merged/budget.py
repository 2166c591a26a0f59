"""Work in nominal seconds, from counts and fixed rates, so that no clock changes a result.

Each caller of `spend` multiplies its counts by rough seconds for one item on one core.
"""

from dataclasses import dataclass

from settraj.base.progress import Progress, silent

SECONDS = 300.0
"""The default budget. A nominal second is about one second of one core."""
NUMBERS = 4e7
"""The most numbers in one step's table of tracks and measurements, which bounds the memory."""
TASK = "refining"
"""The name under which progress is reported."""


class ExhaustedError(Exception):
    """A pass needs more work than is left, or more memory than is allowed."""


@dataclass
class Budget:
    """The nominal seconds that are allowed, and those that have been `spent`."""

    seconds: float
    progress: Progress = silent
    spent: float = 0.0

    @property
    def left(self) -> float:
        return self.seconds - self.spent

    def spend(self, seconds: float) -> None:
        """Count work. Work that would pass the budget is refused, and so is not counted."""
        if seconds > self.left:
            raise ExhaustedError
        self.spent += seconds
        self.progress(TASK, self.spent, self.seconds)

    def spend_on_table(self, numbers: float, seconds_each: float) -> None:
        """Count the work of filling a table of this many numbers, if the memory allows one."""
        if numbers > NUMBERS:
            raise ExhaustedError
        self.spend(numbers * seconds_each)
