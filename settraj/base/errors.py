"""The errors that a user can cause. Each carries one message, and the command exits with 2."""

from collections.abc import Iterator
from contextlib import contextmanager


class SettrajError(ValueError):
    """Base of every error that names a cause which the user can change."""


class InputError(SettrajError):
    """A file, record or argument is malformed."""


class NotFiniteError(InputError):
    """A number that a tracker gave is NaN or infinite."""


class LimitError(SettrajError):
    """A stated limit on size, work or numerical range would be passed."""


class UnsupportedError(SettrajError):
    """The chosen method does not apply to this model."""


class ImpossibleMeasurementsError(SettrajError):
    """The measurements have density zero under the model.

    Parameters
    ----------
    step
        The first step at which they do.
    """

    def __init__(self, step: int) -> None:
        super().__init__(step)
        self.step = step

    def __str__(self) -> str:
        return (
            f"the measurements at step {self.step} are impossible under the model: no combination "
            "of births, detections and clutter explains them (look for a probability of exactly "
            "0 or 1, or a measurement where the clutter intensity is 0)"
        )


@contextmanager
def within(key: str, separator: str = ".") -> Iterator[None]:
    """Put `key` in front of the key that an error raised inside names."""
    try:
        yield
    except (InputError, LimitError, UnsupportedError) as error:
        raise type(error)(f"{key}{separator}{error}") from None
