"""Limits on the size of inputs and on memory. Each engine states its own limit on time."""

from settraj.base.errors import LimitError

FILE_BYTES = 32 * 2**20
NESTING = 32
DIMENSIONS = 64
FINITE_STATES = 1024
STEPS = 100_000
SCAN_MEASUREMENTS = 10_000
SENSORS = 256
BIRTH_COMPONENTS = 4096
QUERIES = 1000
TABLE_BYTES = 256 * 2**20
SCENARIO_BYTES = 640 * 2**20
"""A scenario holds the table that `fit` or `--scans` read, with every digit of each number."""
TABLE_ROWS = 4_000_000
TABLE_CELLS = 32_000_000
MAGNITUDE = 1e100
DERIVED = 1e140
"""The largest state, deviation or whitened residual that an engine may compute: it is squared."""
WORK_BYTES = 4e9
"""The memory that one exact request may take."""


def require_at_most(size: int, limit: int, key: str, things: str) -> None:
    if size > limit:
        raise LimitError(f"{key}: {size:,} {things} is past the limit of {limit:,}")
