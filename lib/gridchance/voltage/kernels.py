"""The compiled inner loop: best responses, rounding, the dual step and the AC power flow.

Numba renews its cache only when the file of the function that was called changes, so everything that is
compiled stays in this one file. Powers are in kW and kvar. Arrays are changed in place.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

compiled = njit(cache=True, error_model="numpy")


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


class Trace(NamedTuple):
    """The first slot of every iteration, and each discrete device's decisions with the state that follows."""

    voltage: np.ndarray
    injection: np.ndarray
    price: np.ndarray
    pv: np.ndarray
    relaxed: np.ndarray
    power: np.ndarray
    state: np.ndarray


@compiled
def pv_response(
    available: float, rating: float, cost_p: float, cost_q: float, alpha: float, beta: float
) -> tuple[float, float]:
    """Minimise cost_p·(available − p)² + cost_q·q² − α·p − β·q over an inverter's set, eq. (3)."""
    pull_p, pull_q = max(cost_p * available + alpha / 2, 0.0), beta / 2
    p, q, multiplier = pull_p / cost_p, pull_q / cost_q, 0.0
    # Newton's method on 1/|s| = 1/rating for the circle's multiplier, which converges monotonically.
    while p * p + q * q > rating * rating * (1 + 1e-13):
        square = p * p + q * q
        slope = p * p / (cost_p + multiplier) + q * q / (cost_q + multiplier)
        multiplier += (np.sqrt(square) / rating - 1) * square / slope
        p, q = pull_p / (cost_p + multiplier), pull_q / (cost_q + multiplier)
    if p <= available:
        return p, q
    room = np.sqrt(max(rating * rating - available * available, 0.0))
    return available, min(max(pull_q / cost_q, -room), room)


@compiled
def _read_off(along: np.ndarray, other: np.ndarray, count: int, value: float) -> float:
    """`other` where a rising polyline's `along` reaches `value`, or at its nearer end."""
    for i in range(count):
        if along[i] >= value:
            if i == 0:
                return other[0]
            return other[i - 1] + (other[i] - other[i - 1]) * (value - along[i - 1]) / (
                along[i] - along[i - 1]
            )
    return other[count - 1]


@compiled
def window_response(
    fleet: Fleet, device: int, state: float, outdoor: np.ndarray, price: np.ndarray
) -> np.ndarray:
    """A discrete device's relaxed consumption in each slot, eq. (17), exactly.

    Dynamic programming: the least cost of reaching a state is convex and piecewise quadratic, so its
    derivative is a polyline (`x`, `slope`) that gains two corners a slot. Where the band is out of reach,
    the device comes as near to it as it can.
    """
    slots, leak, gain = len(price), fleet.leak[device], fleet.gain[device]
    ends = gain * fleet.levels[device, 0], gain * fleet.levels[device, -1]
    least, most, keep = min(ends), max(ends), 1 - leak
    x, slope, cheapest = np.empty(2 * slots + 1), np.empty(2 * slots + 1), np.empty(slots + 1)
    x[0], slope[0], cheapest[0], count = state, 0.0, state, 1
    for k in range(slots):
        # Corners below the cheapest state move with the least push, the others with the most.
        drift, split = leak * outdoor[k], 0
        while split < count and slope[split] < 0:
            x[split], slope[split] = keep * x[split] + drift + least, slope[split] / keep
            split += 1
        for i in range(count - 1, split - 1, -1):
            x[i + 2], slope[i + 2] = keep * x[i] + drift + most, slope[i] / keep
        x[split], x[split + 1] = keep * cheapest[k] + drift + least, keep * cheapest[k] + drift + most
        slope[split], slope[split + 1], count = 0.0, 0.0, count + 2
        # With consumption written in terms of states, the payment is linear in each state.
        payment = (price[k] - (keep * price[k + 1] if k + 1 < slots else 0.0)) / gain
        for i in range(count):
            slope[i] += 2 * fleet.cost[device] * (x[i] - fleet.preferred[device]) + payment
        low = min(max(fleet.low[device], x[0]), x[count - 1])
        high = min(max(fleet.high[device], x[0]), x[count - 1])
        at_low, at_high = _read_off(x, slope, count, low), _read_off(x, slope, count, high)
        for i in range(count):
            if x[i] < low:
                x[i], slope[i] = low, at_low
            elif x[i] > high:
                x[i], slope[i] = high, at_high
        cheapest[k + 1] = _read_off(slope, x, count, 0.0)
    plan, after = np.empty(slots), cheapest[slots]
    for k in range(slots - 1, -1, -1):
        push = min(max(after - keep * cheapest[k] - leak * outdoor[k], least), most)
        plan[k], after = push / gain, (after - push - leak * outdoor[k]) / keep
    return plan


@compiled
def draw_level(levels: np.ndarray, relaxed: float, least: float, most: float, uniform: float) -> float:
    """Round to a neighbour among the rising levels in [least, most], so that the mean is kept: eq. (24).

    With a neighbour on one side only, that one is taken; with no level in the range, the one nearest to it.
    """
    below, above, nearest, shortest = -np.inf, np.inf, levels[0], np.inf
    for level in levels:
        distance = max(least - level, level - most)
        if distance < shortest:
            nearest, shortest = level, distance
        if distance <= 1e-9:
            if level <= relaxed:
                below = level
            else:
                above = min(above, level)
    if below > -np.inf and above < np.inf:
        return above if uniform * (above - below) < relaxed - below else below
    return below if below > -np.inf else above if above < np.inf else nearest


@compiled
def _add_product(total: np.ndarray, vector: np.ndarray, matrix: np.ndarray) -> None:
    """total += vector @ matrix. Most multipliers and many injections are zero."""
    for i in range(len(vector)):
        weight = vector[i]
        if weight != 0:
            for j in range(len(total)):
                total[j] += weight * matrix[i, j]


@compiled
def _decide_discrete(
    fleet: Fleet, rules: Rules, memory: Memory, device: int, outdoor: np.ndarray, uniform: float
) -> None:
    """One device plans its window and draws a level for the first slot."""
    node, state, gain = fleet.node[device], memory.state[device], fleet.gain[device]
    plan = window_response(fleet, device, state, outdoor, memory.price[:, 2 * node].copy())
    for k in range(len(plan)):
        memory.plan[device, k] = plan[k] + rules.inertia * (memory.plan[device, k] - plan[k])
    idle = state + fleet.leak[device] * (outdoor[0] - state)
    ends = (fleet.low[device] - idle) / gain, (fleet.high[device] - idle) / gain
    least, most = (min(ends), max(ends)) if rules.safe else (-np.inf, np.inf)
    memory.power[device] = draw_level(fleet.levels[device], memory.plan[device, 0], least, most, uniform)
    if rules.online:
        memory.state[device] = idle + gain * memory.power[device]


@compiled
def decide(
    fleet: Fleet,
    rules: Rules,
    memory: Memory,
    iteration: int,
    available: np.ndarray,
    load: np.ndarray,
    outdoor: np.ndarray,
    rows: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """The devices answer the prices: S1 to S3 of both algorithms. `rows` picks each slot's conditions."""
    turn, injection, consumption = iteration % rules.period, memory.injection, memory.consumption
    if np.any(rules.phase == turn):
        ahead = outdoor[rows]
        consumption[:] = 0.0
        for device in range(len(fleet.node)):
            if rules.phase[device] == turn:
                _decide_discrete(fleet, rules, memory, device, ahead, rng.random())
            for k in range(len(rows)):
                consumption[k, fleet.node[device]] += memory.plan[device, k] if k else memory.power[device]
    for k in range(len(rows)):
        for node in range(load.shape[1]):
            injection[k, 2 * node] = -load[rows[k], node].real - consumption[k, node]
            injection[k, 2 * node + 1] = -load[rows[k], node].imag
        for i in range(len(fleet.rating)):
            at = 2 * fleet.pv_node[i]
            p, q = pv_response(
                available[rows[k], i],
                fleet.rating[i],
                fleet.curtailment_cost[i],
                fleet.reactive_cost[i],
                memory.price[k, at],
                memory.price[k, at + 1],
            )
            injection[k, at] += p
            injection[k, at + 1] += q
            if k == 0:
                memory.pv[0, i], memory.pv[1, i] = p, q


@compiled
def _predict(grid: Grid, injection: np.ndarray, voltage: np.ndarray) -> None:
    """The linear model's voltages, eq. (1)."""
    for node in range(len(voltage)):
        voltage[node] = np.sqrt(grid.no_load[2 * node] ** 2 + grid.no_load[2 * node + 1] ** 2)
    _add_product(voltage, injection, grid.sensitivity)


@compiled
def observe(grid: Grid, rules: Rules, memory: Memory, iteration: int, measured: np.ndarray) -> None:
    """The operator's dual step and new prices: S4 to S6. Each multiplier stays in its slot."""
    step, decay = rules.step / (1 + iteration / rules.halving), rules.regularisation
    upper, lower, voltage, net = memory.upper, memory.lower, measured.copy(), np.empty(len(measured))
    for k in range(len(upper)):
        if k:
            _predict(grid, memory.injection[k], voltage)
        for i in range(len(voltage)):
            upper[k, i] = max(upper[k, i] + step * (voltage[i] - rules.v_max[i] - decay * upper[k, i]), 0.0)
            lower[k, i] = max(lower[k, i] + step * (rules.v_min[i] - voltage[i] - decay * lower[k, i]), 0.0)
            net[i] = lower[k, i] - upper[k, i]
        memory.price[k, :] = 0.0
        _add_product(memory.price[k], net, grid.pricing)


@compiled
def power_flow(grid: Grid, injection: np.ndarray, phasor: np.ndarray, voltage: np.ndarray) -> bool:
    """Iterate V = V₀ + Z·conj(s / V) from the last solution, and say whether it converged."""
    current, following = np.empty(len(phasor)), np.empty(len(phasor))
    for _ in range(200):
        for i in range(0, len(phasor), 2):
            real, imag, p, q = phasor[i], phasor[i + 1], injection[i], injection[i + 1]
            scale = 1 / (real * real + imag * imag)
            current[i], current[i + 1] = (p * real + q * imag) * scale, (p * imag - q * real) * scale
            following[i], following[i + 1] = grid.no_load[i], grid.no_load[i + 1]
        _add_product(following, current, grid.impedance)
        settled = True
        for i in range(len(phasor)):
            settled &= abs(following[i] - phasor[i]) < 1e-9
            phasor[i] = following[i]
        if settled:
            for node in range(len(voltage)):
                voltage[node] = np.sqrt(phasor[2 * node] ** 2 + phasor[2 * node + 1] ** 2)
            return True
    return False


@compiled
def close_loop(
    grid: Grid,
    fleet: Fleet,
    rules: Rules,
    memory: Memory,
    available: np.ndarray,
    load: np.ndarray,
    outdoor: np.ndarray,
    rng: np.random.Generator,
    trace: Trace,
) -> int:
    """Decide, solve the power flow and observe until the trace is full. Returns the iterations completed."""
    rows = np.empty(len(memory.price), dtype=np.int64)
    for t in range(len(trace.voltage)):
        for k in range(len(rows)):
            rows[k] = min((t if rules.online else 0) + k * rules.stride, len(outdoor) - 1)
        decide(fleet, rules, memory, t, available, load, outdoor, rows, rng)
        injection, voltage = memory.injection[0], trace.voltage[t]
        if not rules.measured:
            _predict(grid, injection, voltage)
        elif not power_flow(grid, injection, memory.phasor, voltage):
            return t
        for i in range(len(injection)):
            trace.injection[t, i] = injection[i]
        for node in range(len(voltage)):
            trace.price[t, node] = memory.price[0, 2 * node]
        for i in range(len(fleet.rating)):
            trace.pv[0, t, i], trace.pv[1, t, i] = memory.pv[0, i], memory.pv[1, i]
        slot, turn = divmod(t, rules.period)
        if np.any(rules.phase == turn):
            for device in range(len(fleet.node)):
                if rules.phase[device] == turn:
                    trace.relaxed[slot, device] = memory.plan[device, 0]
                    trace.power[slot, device] = memory.power[device]
                    trace.state[slot, device] = memory.state[device]
        observe(grid, rules, memory, t, voltage)
    return len(trace.voltage)
