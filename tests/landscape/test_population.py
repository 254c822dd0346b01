import numpy as np
import pytest

from pde_sim import load_model
from pde_sim.analysis.states.ahead import states_ahead
from pde_sim.landscape.population import find_carriers

PEOPLE = "1000*(1 + x)"


@pytest.mark.parametrize(
    ("name", "values", "expected"),
    [
        ("sir-uv", {"N_h": PEOPLE}, {"N_h": "S I R", "N_v": "U V"}),
        ("sir-uv", {"N_v": PEOPLE}, {"N_v": "U V"}),
        ("sir-uv", {"B": "1 + x"}, {}),
        ("sir-uv-qssa", {"N_h": PEOPLE}, {"N_h": "S I R"}),
        ("sir-asi", {"N_h": PEOPLE}, {"N_h": "S_h I_h R_h"}),
        ("seir-asi", {"N_h": PEOPLE}, {"N_h": "S_h E_h I_h A_m S_m I_m"}),
        ("fisher-kpp", {"K": PEOPLE}, {}),
    ],
)
def test_which_compartments_a_map_carries(name, values, expected):
    model, x = load_model(name, parameters=values), np.linspace(0, 3, 7)
    found = find_carriers(model, states_ahead(model, model.invasion(), 0, x, 0), x, 0 * x)
    assert found == {u: carrier for carrier, group in expected.items() for u in group.split()}
