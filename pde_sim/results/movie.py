"""What `movie` returns."""

from collections.abc import Mapping
from dataclasses import dataclass

from pde_sim.digits import number
from pde_sim.output.movie.scene import Limits
from pde_sim.output.report.blocks import Block, Table
from pde_sim.results.base import Result


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MovieResult(Result):
    path: str
    frames: int
    fps: float
    width: int
    height: int
    scale: str
    limits: Mapping[str, Limits]
    """The ends of each compartment's scale."""

    def _blocks(self) -> list[Block]:
        rows = [[name, *(number(end, 4) for end in ends)] for name, ends in self.limits.items()]
        return [
            f"Wrote {self.path}: {self.frames} frames of {self.width} × {self.height} pixels, "
            f"{self.frames / self.fps:.3g} s.",
            Table(rows, [f"{self.scale.capitalize()} scale", "From", "To"]),
        ]
