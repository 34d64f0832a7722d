from copy import deepcopy

import numpy as np
import pytest
from pypower.api import ppoption, runpf


@pytest.fixture
def case():
    """The tables of four_bus.m, to be made awkward."""
    bus = [
        [1, 3, 0, 0, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
        [2, 2, 20.5, 5, 0, 0, 1, 1, 0, 230, 1, 1.1, 0.9],
        [3, 1, 60, -12.5, 1, 8, 1, 1, 0, 230, 1, 1.05, 0.95],
        [4, 1, 45, 15, 0, 0, 2, 1, 0, 230, 1, 1.1, 0.9],
    ]
    gen = [[1, 0, 0, 150, -150, 1.03, 100, 1, 1200, 0], [2, 50, 0, 80, -80, 1.01, 100, 1, 90, 10]]
    branch = [
        [1, 2, 0.01, 0.08, 0.04, 120, 0, 0, 0, 0, 1, -360, 360],
        [2, 3, 0.02, 0.12, 0.03, 90, 0, 0, 0, 0, 1, -360, 360],
        [3, 4, 0.002, 0.1, 0, 70, 0, 0, 0.97, 2, 1, -360, 360],
        [4, 1, 0.015, 0.09, 0.02, 110, 0, 0, 0, 0, 1, -360, 360],
    ]
    return {
        "version": "2",
        "baseMVA": 100.0,
        "bus": np.array(bus),
        "gen": np.pad(gen, [(0, 0), (0, 11)]),
        "branch": np.array(branch),
        "gencost": np.array([[2, 0, 0, 3, 0.02, 20, 100], [2, 0, 0, 3, 0.05, 15, 0]]),
    }


@pytest.fixture(scope="session")
def pypower():
    """PYPOWER's solved case, with the complex `voltage` of each row of its bus table."""

    def solve(case):
        physics = {key: deepcopy(case[key]) for key in ("version", "baseMVA", "bus", "gen", "branch")}
        solved, converged = runpf(physics, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-11))
        assert converged
        return solved | {"voltage": solved["bus"][:, 7] * np.exp(1j * np.radians(solved["bus"][:, 8]))}

    return solve


@pytest.fixture(scope="session")
def assert_same():
    """Check that two networks have the same tables."""

    def check(network, other):
        assert (network.base_mva, network.reference) == (other.base_mva, other.reference)
        for table in ("buses", "generators", "branches"):
            for column, values in vars(getattr(network, table)).items():
                np.testing.assert_allclose(
                    values, getattr(getattr(other, table), column), 1e-12, err_msg=column
                )

    return check
