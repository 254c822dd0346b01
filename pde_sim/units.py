"""The units of time and length that a model, and a movie of it, are in."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Units:
    time: str = "time unit"
    length: str = "length unit"

    @property
    def speed(self) -> str:
        return f"{self.length}/{self.time}"
