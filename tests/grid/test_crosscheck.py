from dataclasses import replace

import numpy as np
import pytest

from gridchance.grid import Network, case_injection, case_setpoint, load_network, solve_power_flow
from gridchance.grid.crosscheck import pandapower_voltage


@pytest.mark.parametrize("name", ["case14", "case300", "two_case14", "ieee37"])
def test_built_in_networks_agree(name):
    network = load_network(name)
    injection, setpoint = np.outer([1, 0.99], case_injection(network)), case_setpoint(network) + 0.01
    ours = solve_power_flow(network, injection, setpoint=setpoint).voltage
    assert np.abs(pandapower_voltage(network, injection, setpoint) - ours).max() < 1e-7


def test_awkward_branches_agree_without_our_admittance_matrix(case, monkeypatch, capfd, caplog):
    case["bus"][:, 9], case["bus"][0, 8] = 0, 10
    case["branch"][0, 3], case["branch"][1, [2, 3, 8]] = 0, (-0.001, -0.03, 1.02)
    network = load_network(case)
    network = replace(network, branches=replace(network.branches, shunt_from=np.full(4, 0.01 - 0.03j)))
    ours = solve_power_flow(network).voltage
    monkeypatch.setattr(Network, "admittance", property())
    monkeypatch.delattr(type(network.branches), "admittances")
    assert np.abs(pandapower_voltage(network, case_injection(network)) - ours).max() < 1e-7
    assert capfd.readouterr() == ("", "") and not caplog.records


def test_a_sample_without_a_solution_is_nan(case):
    network = load_network(case)
    voltage = pandapower_voltage(network, np.outer([100, 1], case_injection(network)))
    assert np.isnan(voltage[0]).all() and np.isfinite(voltage[1]).all()
