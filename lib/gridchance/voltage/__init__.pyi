from .bounds import safety_margin as safety_margin, voltage_variance as voltage_variance
from .comparison import compare_strategies as compare_strategies
from .control import Control as Control
from .devices import (
    DiscreteDevices as DiscreteDevices,
    Inverters as Inverters,
    air_conditioners as air_conditioners,
    batteries as batteries,
    group_devices as group_devices,
    heat_pumps as heat_pumps,
    inverters as inverters,
    vehicles as vehicles,
)
from .droop import Droop as Droop
from .engine.plant import solve_circuit as solve_circuit
from .feeder import Feeder as Feeder, default_placement as default_placement
from .margins import needed_margin as needed_margin
from .offline import iterate_prices as iterate_prices, recede as recede
from .online import Controller as Controller, Setpoints as Setpoints, simulate_day as simulate_day
from .placement import load_feeder as load_feeder
from .relaxed import solve_relaxed as solve_relaxed
from .weather.conditions import Conditions as Conditions
from .weather.day import DayData as DayData, load_conditions as load_conditions
from .weather.variation import (
    Stream as Stream,
    add_variation as add_variation,
    stream_conditions as stream_conditions,
)
