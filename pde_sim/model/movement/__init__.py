"""The ways to move. Each is one `Movement` class, and `KINDS` is the only list of them."""

from pde_sim.model.movement.diffusion import Diffusion
from pde_sim.model.movement.drift import Drift
from pde_sim.model.movement.term import Movement

KINDS: tuple[type[Movement], ...] = (Diffusion, Drift)
