"""What a user should be told about the choices behind an R0 and a speed."""

import numpy as np

from pde_sim.analysis.reproduction import Reproduction, reproduction
from pde_sim.analysis.states.ahead import NoFront, choice_ahead, invader_jacobian, leading_edge
from pde_sim.analysis.states.choice import Choice, listed
from pde_sim.model.model import Invasion, Model
from wavespeed.dispersion import top_eigenvalue

# The state ahead is far from [initial] if its largest population differs by the first factor, or
# another has shrunk by the second. The published starts of the built-in models reach 3 and 7.
_FAR = 4.0
_SHRUNK = 10.0
# As many as fit in a sentence.
_MOST_RIVALS = 3
# A state far from [initial] earns a warning if the growth rate differs by this share, which is
# about 12% in the speed. Less would warn of residents that hardly touch the invaders.
_MATTERS = 0.25


def doubts(
    model: Model, invasion: Invasion, numbers: Reproduction | None = None
) -> tuple[str, ...]:
    """Warnings on the state ahead and on the split into new infections.

    `numbers` is the `reproduction` of the same invasion, if it is at hand.
    """
    invasion = leading_edge(model, invasion)
    try:
        choice = choice_ahead(model, invasion)
    except NoFront:
        return ()
    numbers = numbers or reproduction(model, invasion)
    return tuple(filter(None, (_about_state(model, invasion, choice), numbers.doubt)))


def _about_state(model: Model, invasion: Invasion, choice: Choice) -> str | None:
    names = [name for name in model.compartments if name not in invasion.invaders]
    point, rivals, reference = choice
    given = [name in invasion.ahead for name in names]
    key = f"invasions.{invasion.name}.ahead"
    if len(rivals):
        # `ahead` rules out a rival only if it names a compartment in which the two differ.
        differs = np.abs(rivals - point) > 1e-6 * (np.abs(rivals) + np.abs(point))
        rivals = rivals[differs.any(axis=1) & ~differs[:, given].any(axis=1)]
    if len(rivals):
        others = "; ".join(listed(names, rival) for rival in rivals[:_MOST_RIVALS])
        column = int(np.abs(rivals[0] - point).argmax())
        return (
            f"Several states are stable ahead of the front. R0 and the speed are for "
            f"{listed(names, point)}. Also stable: {others}. Choose with {key}, as in "
            f"ahead = {{ {names[column]} = {rivals[0, column]:.4g} }}."
        )
    # On a map, one [initial] cannot be near the state ahead of every place.
    if any(given) or not (reference > 0).any() or model.varies - {"t"}:
        return None
    far = point * _SHRUNK < reference
    # [initial] seeds the other invasions too, whose invaders are meant to be absent.
    far &= [all(u not in other.invaders for other in model.invasions.values()) for u in names]
    main = int(reference.argmax())
    far[main] = not reference[main] / _FAR <= point[main] <= reference[main] * _FAR
    if not far.any() or not _matters(model, invasion, point, np.where(far, reference, point)):
        return None
    names = [name for name, is_far in zip(names, far, strict=True) if is_far]
    return (
        f"The only stable state ahead of the front has {listed(names, point[far])}, far from "
        f"{listed(names, reference[far])} in [initial]. R0 and the speed are for the former. If "
        f"you meant the latter, balance the gains and losses of {' and '.join(names)} there. "
        f"If not, confirm the state with {key}."
    )


def _matters(model: Model, invasion: Invasion, *points: np.ndarray) -> bool:
    """Whether the invaders' growth rate differs much between two sets of residents."""
    states = np.zeros((2, len(model.compartments)))
    states[:, [name not in invasion.invaders for name in model.compartments]] = points
    # NumPy is quicker on two single states than on an array of two.
    jacobians = np.array([invader_jacobian(model, invasion, state) for state in states])
    one, other = top_eigenvalue(np.where(np.isfinite(jacobians), jacobians, 0.0))
    return bool(abs(one - other) > _MATTERS * abs(other))
