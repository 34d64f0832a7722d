"""A parameter's released name works beside its present one."""

from dataclasses import dataclass, replace

import pytest

import gridchance as gc
from gridchance.released import keeps_old_names


@keeps_old_names
def load_system(network, farm_capacity):
    return network, farm_capacity


@keeps_old_names
@dataclass(frozen=True)
class System:
    farm_capacity: float


def test_a_function_takes_either_keyword_but_not_both():
    assert load_system("a", capacities=3) == load_system("a", farm_capacity=3) == ("a", 3)
    with pytest.raises(gc.InputError, match="capacities and farm_capacity are two names"):
        load_system("a", capacities=3, farm_capacity=3)


def test_a_dataclass_is_made_read_and_replaced_by_either_name():
    system = System(capacities=3)
    assert system.capacities == system.farm_capacity == 3
    assert replace(system, capacities=4) == replace(system, farm_capacity=4) == System(4)
    with pytest.raises(gc.InputError, match="two names"):
        System(capacities=3, farm_capacity=3)
