"""Progress bars, on standard error and only in a terminal."""

from typing import Any

from tqdm import tqdm


def bar(label: str, total: float, show: bool) -> Any:
    """A context manager with ``update(amount)``."""
    return tqdm(
        desc=label,
        total=total,
        disable=None if show else True,
        leave=False,
        bar_format="{desc} {percentage:3.0f}%|{bar}| {elapsed}<{remaining}",
    )
