"""Many points: local workers, Dask and the journal. It never knows what a point computes."""

from collections.abc import Callable, Sequence
from typing import Any

Point = tuple[float, ...]
"""A value for each varied parameter."""
Batch = Sequence[Point]
Compute = Callable[[Batch], list[tuple[Point, Any]]]
"""Gives each point of a batch with its row. It is pickled, to run in another process."""
