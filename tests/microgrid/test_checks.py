import numpy as np
import pytest
import xarray as xr

import gridchance as gc
from gridchance.microgrid import Microgrid, check_plan
from gridchance.microgrid.units import ControllableLoad, Generator, Grid, Renewable, Storage

MICROGRID = Microgrid(
    [
        Generator(
            name="g", min_power=2, max_power=6, ramp=2, cost_linear=1, start_cost=3, min_up=2, min_down=2
        ),
        Storage(name="s", capacity=4, min_energy=1, initial_energy=2, terminal_energy=2, max_power=2.5),
        ControllableLoad(name="l", demand=[4] * 4, max_curtailment=0.5, curtailment_cost=2),
        Grid(name="n", max_power=3, buy_price=[1] * 4, sell_price=[0.5] * 4),
        Renewable(name="w", kind="wind", scenarios=[[0] * 4, [1] * 4]),
    ],
    shortage_price=10,
    surplus_price=1,
    probabilities=[0.75, 0.25],
)


def plan(**changes):
    power = {"g": [-2, -4, -2, 0], "s": [0, 1, -1, 0], "l": [4, 2, 4, 4], "n": [-2, 1, -1, -3]} | changes
    return xr.Dataset(
        {
            "power": (("unit", "hour"), list(power.values())),
            "on": (("generator", "hour"), [np.less(power["g"], 0)]),
        },
        {"unit": list(power), "generator": ["g"]},
    )


def test_cost_by_hand():
    fuel, start, curtailment, trade = 8, 3, 4, 6 - 0.5
    expected = fuel + start + curtailment + trade + 0.75 * 10 + 0.25 * 3
    assert check_plan(MICROGRID, plan()) == pytest.approx(expected)
    assert check_plan(MICROGRID, plan().isel(unit=[3, 1, 0, 2]).transpose()) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("unit", "power", "message"),
    [
        ("g", [-2, -4, -6, -7], "max_power at hour 3"),
        ("g", [-2, -1, -2, -2], "min_power at hour 1"),
        ("g", [-2, -5, -5, -5], "ramp at hour 1"),
        ("g", [-2, -4, 0, 0], "ramp at hour 2"),
        ("g", [0, -2, 0, 0], "min_up at hour 2"),
        ("g", [-2, -2, 0, -2], "min_down at hour 3"),
        ("s", [-1, 3, 0, 0], "max_power at hour 1"),
        ("s", [2, 1, 0, 0], "capacity at hour 1"),
        ("s", [-2, 2, 0, 0], "min_energy at hour 0"),
        ("s", [-1, 0, 0, 0], "terminal_energy at hour 3"),
        ("l", [4, 1, 4, 4], "max_curtailment at hour 1"),
        ("l", [4, 4, 5, 4], "min_curtailment at hour 2"),
        ("n", [4, 0, 0, 0], "max_power at hour 0"),
    ],
)
def test_each_rule_is_checked(unit, power, message):
    with pytest.raises(gc.InfeasibleError, match=f"'{unit}' breaks {message}"):
        check_plan(MICROGRID, plan(**{unit: power}))


@pytest.mark.parametrize(
    ("malformed", "message"),
    [
        (plan(s=[0, np.nan, 0, 0]), "not finite for 's'"),
        (plan(x=[0] * 4), "differ in their units: x"),
        (plan().isel(hour=[0, 1]), "2 steps"),
        (plan().drop_vars("on"), "needs the variable 'on'"),
    ],
)
def test_malformed_plans(malformed, message):
    with pytest.raises(gc.InputError, match=message):
        check_plan(MICROGRID, malformed)
