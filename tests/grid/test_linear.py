import numpy as np
import pandapower.networks as pn
import pytest

import gridchance as gc
from gridchance.grid.crosscheck import pandapower_voltage
from gridchance.grid.linear import linearise


def meshed_with_transformers():
    net = pn.create_cigre_network_mv()
    net.switch.closed = True
    return net


@pytest.mark.parametrize("source", [lambda: "ieee37", meshed_with_transformers])
def test_the_model_is_the_derivative_of_pandapowers_flow_at_no_load(source):
    network = gc.load_network(source())
    model = linearise(network)
    small = np.random.default_rng(0).normal(0, 1e-3, (2, len(network.buses))).T @ [1, 1j]
    down, still, up = np.abs(pandapower_voltage(network, [-small, 0 * small, small]))
    assert model.voltage(0 * small) == pytest.approx(still, abs=1e-9)
    assert model.voltage(small) - model.voltage(-small) == pytest.approx(up - down, abs=1e-9)
    assert np.abs(up - down).max() > 1e-5


def test_a_second_regulated_bus_is_refused():
    with pytest.raises(gc.InputError, match="holds the voltage at bus 2, 3 of case9"):
        linearise(gc.load_network("case9"))
