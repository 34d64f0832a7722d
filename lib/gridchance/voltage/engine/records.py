"""The arrays that the compiled loops work on. Powers are in kW and kvar."""

from typing import NamedTuple

import numpy as np

_NONE = np.zeros(0)


class Grid(NamedTuple):
    """Matrices with one row per input. An axis of 2·node holds p and q, or real and imaginary, in turn."""

    sensitivity: np.ndarray  # (2·node, node): Rᵀ above Xᵀ
    pricing: np.ndarray  # (node, 2·node): R beside X
    impedance: np.ndarray  # (2·node, 2·node): from complex currents to complex voltages
    no_load: np.ndarray  # (2·node,)


class Fleet(NamedTuple):
    """The columns of `Inverters` and `DiscreteDevices`; `pv_node` and `node` are positions."""

    pv_node: np.ndarray
    rating: np.ndarray
    curtailment_cost: np.ndarray
    reactive_cost: np.ndarray
    node: np.ndarray
    levels: np.ndarray
    leak: np.ndarray
    gain: np.ndarray
    preferred: np.ndarray
    low: np.ndarray
    high: np.ndarray
    cost: np.ndarray
    efficiency: np.ndarray = _NONE  # this and the next four may be empty together
    reversible: np.ndarray = _NONE
    stay: np.ndarray = _NONE
    departure: np.ndarray = _NONE
    target: np.ndarray = _NONE
    legs: np.ndarray = np.zeros((0, 2), int)  # (inverter, 2) the rows of its unit; empty if each is one


class Rules(NamedTuple):
    """The algorithm's settings. Discrete device d decides in the iterations `phase[d]` + k·`period`."""

    v_min: np.ndarray
    v_max: np.ndarray
    step: float
    halving: float  # iterations until the step has halved
    regularisation: float
    safe: bool
    inertia: float
    phase: np.ndarray
    period: int
    stride: int  # rows of the conditions from one slot to the next
    online: bool  # whether each iteration moves on by one row, and each decision moves the device's state
    measured: bool  # whether the first slot's voltages come from the AC power flow
    clock: int = 0  # seconds from midnight to the first iteration


class Memory(NamedTuple):
    """What one iteration hands to the next. Discrete devices' powers are consumption."""

    upper: np.ndarray  # (slot, node) multipliers
    lower: np.ndarray
    price: np.ndarray  # (slot, 2·node)
    injection: np.ndarray  # (slot, 2·node)
    pv: np.ndarray  # (2, inverter)
    state: np.ndarray  # (device,)
    power: np.ndarray  # (device,) the level that was drawn
    plan: np.ndarray  # (device, slot) the relaxed response
    consumption: np.ndarray  # (slot, node) the level drawn, then the plan, summed
    phasor: np.ndarray  # (2·node,) the last AC solution
    offered: np.ndarray = _NONE  # (inverter,) the kW that it would give without prices
    shortfall: np.ndarray = _NONE  # (device,) the most by which a vehicle has left below its target


class Trace(NamedTuple):
    """The first slot of every iteration, and each discrete device's decisions with the state that follows."""

    voltage: np.ndarray
    injection: np.ndarray
    price: np.ndarray
    pv: np.ndarray
    relaxed: np.ndarray
    power: np.ndarray
    state: np.ndarray


class Chain(NamedTuple):
    """A sparse linear map as steps work[target] += weight·work[source], on [inputs, unknowns, outputs].

    Taken backwards, with sources and targets swapped, the same steps are the transposed map. A small map is
    quicker as the matrix `dense` (output, input), which is otherwise empty, and needs no room for unknowns.
    """

    target: np.ndarray
    source: np.ndarray
    weight: np.ndarray
    work: np.ndarray
    dense: np.ndarray


class Plant(NamedTuple):
    """The AC feeder at its present taps. Its chain leads from the nodes' currents to the changes in outputs.

    The outputs are the nodes' voltages, the sources' voltages and currents, the flows and the steppers'
    sensors.
    """

    chain: Chain
    to_nodes: int  # the steps that the nodes' voltages need
    no_load: np.ndarray  # (output,)
    output: np.ndarray  # (output,) the last solution
    sources: int
    load_node: np.ndarray  # (load,) of those that depend on the voltage
    load_model: np.ndarray  # (load, 9): shares of the node's P and Q, then `LOADS` from "rated" on


class Taps(NamedTuple):
    """The columns of the circuit's `Stepper`s, and what each is about to do."""

    position: np.ndarray
    highest: np.ndarray
    sensors: np.ndarray  # (stepper + 1,) where each one's sensors begin among the plant's outputs
    bands: np.ndarray  # (stepper, 4): of the voltage, then of the kvar
    delays: np.ndarray  # (stepper, 4)
    heading: np.ndarray  # up, down or zero
    due: np.ndarray  # the second of the next step
    lowered: np.ndarray  # the second of the last step down


class Operator(NamedTuple):
    """The online operator. It has a row for each node, and further rows for the flows and the regulators."""

    chain: Chain  # the linear model: from conjugate injections to changes in the rows, as real parts
    no_load: np.ndarray  # (row,)
    meter: np.ndarray  # (further row,) the flow or the sensor that it reads
    direction: np.ndarray  # (further row,) times its meter: a flow's real part, or a regulator's magnitude
    bands: np.ndarray  # (regulator, 2) for the last rows, which centre on 1: the aim, and half of the band
    ebb: float  # the share, at full gain, by which prices ebb in a second if they push a regulator
    by_node: bool  # whether each row has a step of its own
    group: np.ndarray  # (row,) the rows of a group move the same way
    floor: np.ndarray  # (row,) the least curvature that a step is made for
    reach: np.ndarray  # (row,) a multiplier stops growing once it should have moved its row this far
    softness: np.ndarray  # (node,) kW by which the discrete devices answer a unit of price in a second
    step: np.ndarray  # (slot, row), before the gain
    active: np.ndarray  # (slot, row): which rows the steps were made for
    gain: np.ndarray  # (1,) the share of an error that one step removes
    swing: np.ndarray  # (node,) how far to each side of its limit a voltage must swing to count
    patience: int  # seconds within which a swing must reverse to count
    calming: bool  # whether an oscillation halves the gain
    swings: np.ndarray  # (node, 3): the side of the limit last seen, since when, and reversals on end
    oscillations: np.ndarray  # (1,) how many were seen
    history: np.ndarray  # (delay + 1, row) readings on their way to the operator


class Curves(NamedTuple):
    """Droop in shares of an inverter's rating, and each inverter's present kvar and cap on its kW."""

    var_voltage: np.ndarray
    var_share: np.ndarray
    watt_voltage: np.ndarray
    watt_share: np.ndarray
    var_pace: float
    watt_pace: float
    state: np.ndarray  # (2, inverter)


class Log(NamedTuple):
    """What a run on the plant records beside its `Trace`, for every second."""

    supply: np.ndarray  # kW + j kvar from all substations
    flow: np.ndarray  # (second, flow)
    position: np.ndarray  # (second, stepper)
