"""Which compartments are head counts, to be shown as whole people."""

from collections.abc import Mapping

from pde_sim.model.model import Model

# Model files give compartments no units. Shares sum to 1 and percentages to 100, and with a
# thousand members, rounding to one of them still leaves the total three digits.
CROWD = 1000


def head_counts(model: Model, state: Mapping[str, float]) -> set[str]:
    """The compartments of each group that exchanges members and is a crowd in this state."""

    def crowd(names: list[str]) -> bool:
        return sum(abs(state[name]) for name in names) > CROWD - 0.5

    if not crowd(list(state)):
        return set()
    from pde_sim.model.flows import groups

    named = ([model.compartments[i] for i in group] for group in groups(model))
    return {name for names in named if crowd(names) for name in names}
