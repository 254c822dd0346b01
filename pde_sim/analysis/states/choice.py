"""Which equilibrium of the residents lies ahead of a front, and which others could.

One rule serves a single place and a whole sweep alike: the same starts for Newton's method, then
`Residents.merit`. So the choice cannot depend on which points are asked for together.
"""

from typing import NamedTuple

import numpy as np

from pde_sim.analysis.states.newton import BLUR, SAME, distinct
from pde_sim.analysis.states.residents import INVADED, NONE, STABLE, UNSTABLE, Residents
from pde_sim.analysis.states.steady import NEUTRAL
from pde_sim.errors import ComputationError, InputError

# Multiples of [initial] to start from. They reach far upwards, as [initial] is often a seed.
_LADDER = 4.0 ** np.array(sorted(range(-6, 16), key=abs))[:, None]
# The few that are tried first. Each costs time at every point of a sweep.
_RUNGS = np.array([1, 0, 1 / 4, 4, 1 / 32, 32, 1e-3, 1e3, 1e6, 1e9])[:, None]
# A state with an empty compartment is trusted only if this share of the starts found a root. A
# higher share sends more cases to the wide search, which is surer and slower.
_MOSTLY = 0.7


class NoFront(ComputationError):
    """There is no state to invade (`exists` is False), or it is unstable without the invaders."""

    def __init__(self, message: str, exists: bool = False) -> None:
        super().__init__(message)
        self.exists = exists


class Choice(NamedTuple):
    """Values of the residents."""

    point: np.ndarray
    rivals: np.ndarray
    """The other stable equilibria, one in each row."""
    reference: np.ndarray
    """What the file gives."""


def plain_choices(residents: Residents, places: np.ndarray) -> list[Choice | None]:
    """The choice at each place where a few starts agree on one strictly stable state."""
    reference = residents.reference(places)
    count, size = reference.shape
    starts = reference[:, None]
    if residents.nonlinear:
        largest = np.abs(starts).max(axis=2, keepdims=True)
        typical = np.where(starts != 0, starts, np.where(largest > 0, largest, 1.0))
        # Each population alone too, for those that exclude one another.
        alone = np.eye(size)[residents.nonlinear if len(residents.nonlinear) > 1 else []]
        starts = typical * np.vstack([_RUNGS * np.ones(size), alone])
    each = starts.shape[1]
    wanted = np.repeat(reference, each, axis=0)
    here = places if count == 1 else np.repeat(places, each, axis=1)
    points, noise = residents.solve(starts.reshape(count * each, size), wanted, here, steps=25)
    stable = (residents.grades(points, here) == STABLE).reshape(count, each)
    points, noise = points.reshape(count, each, size), noise.reshape(count, each, size)
    best = points[np.arange(count), stable.argmax(axis=1)]
    same = (np.abs(points - best[:, None]) <= SAME * np.abs(points) + BLUR * noise).all(axis=2)
    blurred = ((points != 0) & (np.abs(points) < BLUR * noise)).any(axis=2)
    occupied = (best[:, residents.nonlinear] > 0).all(axis=1)
    # An unstable state beside an empty one hints at a threshold, with a stable one beyond it.
    others = np.where(occupied[:, None], stable, (points >= 0).all(axis=2)) & ~same
    plain = stable.any(axis=1) & ~(others | (stable & blurred)).any(axis=1)
    plain &= occupied | (np.isfinite(points).all(axis=2).mean(axis=1) > _MOSTLY)
    if residents.nonlinear:
        plain &= residents.growth(np.nan_to_num(best), places) < -NEUTRAL
    return [Choice(best[i], best[:0], reference[i]) if plain[i] else None for i in range(count)]


def _candidates(residents: Residents, reference: np.ndarray, place: np.ndarray) -> np.ndarray:
    if not residents.nonlinear:
        return residents.solve(reference[None], reference, place).points
    starts = np.vstack([residents.scattered(reference, 60), _LADDER * reference])
    found = distinct(residents.solve(starts, reference, place, steps=40))
    if not (residents.growth(found[(found >= 0).all(axis=1)], place) <= NEUTRAL).any():
        found = distinct(residents.solve(residents.scattered(reference, 600), reference, place))
    return found


def choose(residents: Residents, place: np.ndarray) -> Choice:
    """The state ahead at one place, by a wide search unless the case is plain."""
    if not residents.given and (plain := plain_choices(residents, place)[0]):
        return plain
    (reference,) = residents.reference(place)
    points = _candidates(residents, reference, place)
    grades = residents.grades(points, place)
    *others, last = residents.invasion.invaders
    absent = f"{', '.join(others)} and {last}" if others else last
    if not (grades > NONE).any():
        raise NoFront(
            f"No non-negative equilibrium without {absent} was found, so there is no R0 and no "
            "state for a front to invade. If there is one, give it as `ahead`."
        )
    best = int(residents.merit(points, grades, reference).argmax()) if len(points) > 1 else 0
    point = points[best]
    if grades[best] == INVADED:
        name = residents.invasion.invaders[residents.arising(point[None], place).argmax()]
        raise NoFront(
            f"There is no disease-free state: {name} is produced even where {absent} "
            f"{'are' if len(residents.invaders) > 1 else 'is'} zero. So there is no R0 and no "
            f"front. For a front, every term in the equation of {name} must vanish there."
        )
    _check_given(residents, point, reference, only=(grades > NONE).sum() == 1)
    if grades[best] == UNSTABLE:
        raise NoFront(
            f"The state ahead ({listed(residents.names, point)}) is already unstable without "
            f"{absent}, so it does not last until a front arrives: there is no R0 and no speed. "
            "Pick a stable state with `ahead`, or list what grows in it among the invaders.",
            exists=True,
        )
    rivals = (grades == STABLE) & (np.arange(len(points)) != best)
    return Choice(point, points[rivals], reference)


def _check_given(residents: Residents, point: np.ndarray, wanted: np.ndarray, only: bool) -> None:
    """Refuse an `ahead` that is far from the equilibrium that it would pick."""
    for i in residents.given:
        small, large = sorted((point[i], wanted[i]))
        # Among several equilibria `ahead` need only point at one. With one, it claims to be it.
        if small < (0.95 if only else 0.5) * large:
            raise InputError(
                f"{residents.model.origin}: invasions.{residents.invasion.name}.ahead: "
                f"{residents.names[i]} = {wanted[i]:g} is not at an equilibrium. The nearest has "
                f"{listed(residents.names, point)}. Correct `ahead`, or remove it."
            )


def listed(names: list[str], values: np.ndarray) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in zip(names, values, strict=True))


def choose_many(residents: Residents, places: np.ndarray) -> np.ndarray:
    """The state ahead at each place of a landscape, or NaN."""
    reference = residents.reference(places)
    best, merit = np.full_like(reference, np.nan), np.full(len(reference), -np.inf)
    grade = np.full(len(reference), NONE)

    def attempt(starts: np.ndarray, todo: np.ndarray) -> None:
        if not todo.any():
            return
        here, wanted = places[:, todo], reference[todo]
        points, noise = residents.solve(np.broadcast_to(starts, best.shape)[todo], wanted, here)
        points[(points != 0) & (np.abs(points) < BLUR * noise)] = np.nan
        grades = residents.grades(points, here)
        merits = residents.merit(points, grades, wanted)
        better = merits > merit[todo]
        rows = np.flatnonzero(todo)[better]
        best[rows], merit[rows], grade[rows] = points[better], merits[better], grades[better]

    if not residents.nonlinear or residents.given:
        attempt(reference, grade == NONE)
    if residents.nonlinear:
        # The roots at a few places, the largest first, are the starts at all the others.
        few = np.unique(np.linspace(0, len(reference) - 1, 5).astype(int))
        roots = {i: _candidates(residents, reference[i], places[:, [i]]) for i in few}
        several = any(
            (residents.grades(found, places[:, [i]]) == STABLE).sum() > 1
            for i, found in roots.items()
        )
        known = np.vstack(list(roots.values()))
        known = np.unique(known[(known >= 0).all(axis=1)], axis=0)
        known = known[np.argsort(-known[:, residents.nonlinear].sum(axis=1))]
        for start in (*known, *(scale * known[:1] for scale in (1e2, 1e5) if len(known))):
            settled = (grade == STABLE) & (best[:, residents.nonlinear] > 0).all(axis=1)
            attempt(start, ~settled | several)
        for scale in (1.0, 1e3, 1e9):
            attempt(scale * reference, grade != STABLE)
    best[grade != STABLE] = np.nan
    return best
