"""The invader-free state ahead of a front, and the invaders' equations linearised about it."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy import ordered

from pde_sim.analysis.newton import BLUR, distinct
from pde_sim.analysis.residents import INVADED, NONE, STABLE, UNSTABLE, Residents
from pde_sim.analysis.steady import NEUTRAL, ORIGIN, emptied
from pde_sim.errors import ComputationError, InputError, PdeSimError
from pde_sim.model.functions import Step
from pde_sim.model.model import Exprs, Invasion, Model, derivatives

_CHUNK = 50_000
_LADDER = 4.0 ** np.array(sorted(range(-6, 16), key=abs))[:, None]
_SOLVED: dict[tuple[object, bytes], np.ndarray] = {}
"""Recent states ahead, by all that they depend on. Most of a model's parameters are not in it."""


class NoFront(ComputationError):
    """There is no state to invade (`exists` is False), or it is unstable without the invaders."""

    def __init__(self, message: str, exists: bool = False) -> None:
        super().__init__(message)
        self.exists = exists


def state_ahead(model: Model, invasion: Invasion) -> np.ndarray:
    """The equilibrium that the invaders meet, with coefficients frozen at t = x = y = 0.

    It is the one that `ahead` picks; else a non-negative one that is stable without invaders.
    """
    equations, coefficients = _problem(model, invasion)
    key = (equations, model.evaluate(coefficients).tobytes())
    if (state := _SOLVED.get(key)) is None:
        residents = Residents(model, invasion)
        state = residents.states(_choose(residents, ORIGIN)[None])[:, 0]
        _remember({key: state})
    return state.copy()


def foresee(model: Model, invasion: Invasion, values: Mapping[str, np.ndarray]) -> None:
    """Solve at once for many values of one or two parameters, so that `state_ahead` is quick.

    Whatever is not a plain case, with one strictly stable state, is left to `state_ahead`.
    """
    equations, coefficients = _problem(model, invasion)
    if invasion.ahead or model.reach(coefficients) - {"t"}:
        return
    places = np.zeros((3, len(next(iter(values.values())))))
    places[1 : 1 + len(values)] = list(values.values())
    try:
        # The coordinates x and y stand in for the parameters.
        spread = model.with_parameters(**dict(zip(values, "xy", strict=False)))
        states = states_ahead(spread, invasion, *places)
        residents = Residents(spread, invasion, places)
    except (PdeSimError, np.linalg.LinAlgError):
        return
    plain = residents.growth(states[residents.present].T, places) < -NEUTRAL
    plain &= np.isfinite(states).all(axis=0)
    inputs = spread.evaluate(coefficients, None, *places)
    _remember({(equations, inputs[:, i].tobytes()): states[:, i] for i in np.flatnonzero(plain)})


def _problem(model: Model, invasion: Invasion) -> tuple[object, Exprs]:
    """All that the state ahead depends on: the equations, and the coefficients in them."""
    invaders = tuple(model.symbols[i] for i in model.indices(invasion.invaders))
    given = (*model.initial.items(), *invasion.ahead.items())
    exprs = (*emptied(model.rates, invaders), *(expr for _, expr in given))
    equations = (model.symbols, model.rates, invaders, given, len(invasion.ahead))
    return equations, _coefficients(exprs, model.symbols)


def _remember(states: Mapping[tuple[object, bytes], np.ndarray]) -> None:
    if len(_SOLVED) > 5000:
        _SOLVED.clear()
    _SOLVED.update(states)


@lru_cache(maxsize=256)
def _coefficients(exprs: Exprs, compartments: tuple[sympy.Symbol, ...]) -> Exprs:
    """The parameters and coordinates that the expressions name."""
    return tuple(ordered({s for expr in exprs for s in expr.free_symbols} - set(compartments)))


def _candidates(residents: Residents, reference: np.ndarray, place: np.ndarray) -> np.ndarray:
    if not residents.nonlinear:
        return residents.solve(reference[None], reference, place).points
    starts = np.vstack([residents.scattered(reference, 60), _LADDER * reference])
    found = distinct(residents.solve(starts, reference, place, steps=40))
    if not (residents.growth(found[(found >= 0).all(axis=1)], place) <= NEUTRAL).any():
        found = distinct(residents.solve(residents.scattered(reference, 600), reference, place))
    return found


def _choose(residents: Residents, place: np.ndarray) -> np.ndarray:
    (reference,) = residents.reference(place)
    if (columns := residents.nonlinear) and not residents.given:
        # The usual case, quickly: a stable state in which every population is present.
        points, noise = residents.solve(_LADDER * reference, reference, place, 14, race=columns)
        points = points[(points > BLUR * noise)[:, columns].all(axis=1)][:1]
        if len(points) and residents.grades(points, place)[0] == STABLE:
            return points[0]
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
            f"The state ahead ({_listed(residents.names, point)}) is already unstable without "
            f"{absent}, so it does not last until a front arrives: there is no R0 and no speed. "
            "Pick a stable state with `ahead`, or list what grows in it among the invaders.",
            exists=True,
        )
    return point


def _check_given(residents: Residents, point: np.ndarray, wanted: np.ndarray, only: bool) -> None:
    """Refuse an `ahead` that is far from the equilibrium that it would pick."""
    for i in residents.given:
        small, large = sorted((point[i], wanted[i]))
        if small < (0.95 if only else 0.5) * large:
            raise InputError(
                f"{residents.model.origin}: invasions.{residents.invasion.name}.ahead: "
                f"{residents.names[i]} = {wanted[i]:g} is not at an equilibrium. The nearest has "
                f"{_listed(residents.names, point)}. Correct `ahead`, or remove it."
            )


def _listed(names: list[str], values: np.ndarray) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in zip(names, values, strict=True))


def states_ahead(
    model: Model, invasion: Invasion, t: ArrayLike, x: ArrayLike, y: ArrayLike
) -> np.ndarray:
    """The state ahead at each place, compartments first, with the coefficients frozen there.

    It is NaN at a place that has none. `NoFront` is raised if no place has one.
    """
    where = np.broadcast_arrays(*(np.asarray(value, float) for value in (t, x, y)))
    count = where[0].size

    def places(indices: np.ndarray) -> np.ndarray:
        return np.array([axis.flat[indices] for axis in where])

    sample = places(np.unique(np.random.default_rng(0).integers(count, size=64)))
    residents = Residents(model, invasion, sample)
    exprs = (*residents.rates, *residents.sources, *invasion.ahead.values())
    if residents.redundant or residents.nonlinear:
        exprs += tuple(model.initial.values())
    varying = tuple(s for s in _coefficients(exprs, model.symbols) if model.reach([s]))
    states = np.empty((len(model.compartments), count))
    for first in range(0, count, _CHUNK):
        chunk = places(np.arange(first, min(first + _CHUNK, count)))
        kinds, kind = _kinds(model.evaluate(varying, None, *chunk))
        points = _choose_many(residents, chunk[:, kinds])
        states[:, first : first + _CHUNK] = residents.states(points)[:, kind]
    if np.isnan(states).any(axis=0).all():
        _choose(residents, sample[:, :1])
    return states.reshape(-1, *where[0].shape)


def _kinds(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One index for each distinct column, and which of those each column equals."""
    labels = np.zeros(values.shape[1], int)
    for row in values:
        labels = np.unique(labels, return_inverse=True)[1] * len(row)
        labels += np.unique(row, return_inverse=True)[1]
    return np.unique(labels, return_index=True, return_inverse=True)[1:]


def _choose_many(residents: Residents, places: np.ndarray) -> np.ndarray:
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
        known = np.vstack([_candidates(residents, reference[i], places[:, [i]]) for i in few])
        known = np.unique(known[(known >= 0).all(axis=1)], axis=0)
        known = known[np.argsort(-known[:, residents.nonlinear].sum(axis=1))]
        for start in (*known, *(scale * known[:1] for scale in (1e2, 1e5) if len(known))):
            settled = (grade == STABLE) & (best[:, residents.nonlinear] > 0).all(axis=1)
            attempt(start, ~settled)
        for scale in (1.0, 1e3, 1e9):
            attempt(scale * reference, grade != STABLE)
    best[grade != STABLE] = np.nan
    return best


def invader_jacobian(
    model: Model,
    invasion: Invasion,
    state: ArrayLike,
    t: ArrayLike = 0.0,
    x: ArrayLike = 0.0,
    y: ArrayLike = 0.0,
) -> np.ndarray:
    """The Jacobian of the invaders' rates by the invaders, on the last two axes."""
    rates = tuple(model.rates[i] for i in model.indices(invasion.invaders))
    return invader_slopes(model, invasion, rates, state, t, x, y)


def invader_slopes(
    model: Model, invasion: Invasion, exprs: Exprs, state: ArrayLike, *where: ArrayLike
) -> np.ndarray:
    """The derivatives of each expression by the invaders, as they fall to 0 from above."""
    invaders = model.indices(invasion.invaders)
    symbols = tuple(model.symbols[i] for i in invaders)

    def slopes(of: Exprs, states: ArrayLike) -> np.ndarray:
        values = model.evaluate(derivatives(of, symbols), states, *where)
        values = np.moveaxis(values, 0, -1) if values.ndim > 1 else values
        return values.reshape(*values.shape[:-1], len(of), len(symbols))

    direct = slopes(exprs, state)
    if np.isfinite(direct).all() and not _has_corner(exprs, symbols):
        return direct

    def near(of: Exprs, mix: np.ndarray, amount: float) -> np.ndarray:
        states = np.array([np.broadcast_to(row, direct.shape[:-2]) for row in np.asarray(state)])
        states = states.astype(float)
        states[invaders] = amount * np.moveaxis(mix, -1, 0)
        return slopes(of, states)

    # The slopes of a term such as F*M/(F + M) depend on the mix: take the one that it settles to.
    rates, mix = (
        tuple(model.rates[i] for i in invaders),
        np.ones((*direct.shape[:-2], len(invaders))),
    )
    for _ in range(200 if len(invaders) > 1 else 0):
        values, vectors = np.linalg.eig(np.nan_to_num(near(rates, mix, 1e-40), posinf=0, neginf=0))
        top = values.real.argmax(axis=-1)[..., None, None]
        mix, before = (mix + np.abs(np.take_along_axis(vectors, top, -1)[..., 0])) / 2, mix
        if np.allclose(near(rates, mix, 1e-40), near(rates, before, 1e-40), 1e-13, 1e-30, True):
            break
    far, close = near(exprs, mix, 1e-40), near(exprs, mix, 1e-60)
    close[np.abs(close) < 0.9 * np.abs(far)] = 0.0
    close[np.abs(close) > 1.1 * np.abs(far)] = np.nan
    return close


@lru_cache(maxsize=256)
def _has_corner(exprs: Exprs, symbols: tuple[sympy.Symbol, ...]) -> bool:
    steps = (step for entry in derivatives(exprs, symbols) for step in entry.atoms(Step))
    return any(step.has(*symbols) for step in steps)
