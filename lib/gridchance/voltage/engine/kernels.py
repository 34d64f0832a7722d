"""The compiled inner loops: best responses, rounding, the dual step, droop, taps and the AC power flow.

Numba renews its cache only when the file of the function that was called changes, so everything that is
compiled stays in this one file. First come the devices, then the offline loop on dense matrices, and then the
online loop on sparse ones. Powers are in kW and kvar. Arrays are changed in place.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numba import njit

from gridchance.voltage.engine.records import (
    Chain,
    Curves,
    Fleet,
    Grid,
    Log,
    Memory,
    Operator,
    Plant,
    Rules,
    Taps,
    Trace,
)

UNCONTROLLED, DROOP, PRICES = range(3)
_DAY = 86_400
_REVERSALS, _REVERSALS_COMMON = 12, 48
"""An oscillation is so many quick swings across a limit on end. Clouds cause a few, ringing more."""


def compiled(function: Callable, **options: object) -> Callable:
    """Compile on first use, and keep the code for later runs wherever a folder for it can be written.

    Only compiled code can call a private function, which saves compiling a way in from Python.
    """
    private = function.__name__.startswith("_")
    options = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_cpython_wrapper": private, **options}
    try:
        return njit(function, cache=True, **options)
    except RuntimeError:
        return njit(function, **options)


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
    """A discrete device's relaxed consumption in each slot, eq. (17), exactly."""
    return _plan(fleet, device, state, outdoor, price, fleet.gain[device], -np.inf, len(price))


@compiled
def _plan(
    fleet: Fleet,
    device: int,
    state: float,
    outdoor: np.ndarray,
    price: np.ndarray,
    gain: float,
    target: float,
    left: int,
) -> np.ndarray:
    """The same for a device that has `left` slots in which to reach `target`, and is idle after them.

    Dynamic programming: the least cost of reaching a state is convex and piecewise quadratic, so its
    derivative is a polyline (`x`, `slope`) that gains two corners a slot. Where the band is out of reach,
    the device comes as near to it as it can.
    """
    slots, leak = min(len(price), left), fleet.leak[device]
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
        low = min(max(fleet.low[device], target - (left - k - 1) * most, x[0]), x[count - 1])
        high = min(max(fleet.high[device], low), x[count - 1])
        at_low, at_high = _read_off(x, slope, count, low), _read_off(x, slope, count, high)
        for i in range(count):
            if x[i] < low:
                x[i], slope[i] = low, at_low
            elif x[i] > high:
                x[i], slope[i] = high, at_high
        cheapest[k + 1] = _read_off(slope, x, count, 0.0)
    plan, after = np.zeros(len(price)), cheapest[slots]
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
    fleet: Fleet, rules: Rules, memory: Memory, device: int, second: int, outdoor: np.ndarray, uniform: float
) -> None:
    """One device plans its window and draws a level for the first slot."""
    node, state, gain = fleet.node[device], memory.state[device], fleet.gain[device]
    levels, efficiency, target, left = fleet.levels[device], 1.0, -np.inf, len(outdoor)
    if len(fleet.efficiency):
        efficiency = fleet.efficiency[device]
        if fleet.reversible[device] and outdoor[0] < fleet.preferred[device]:
            gain = -gain
        if fleet.stay[device]:
            ahead = (fleet.departure[device] - rules.clock - second) % _DAY
            target, left = fleet.target[device], int(ahead // rules.period)
            if ahead > fleet.stay[device] or not left:  # It is away, and comes back at the foot of its band.
                memory.plan[device], memory.power[device], memory.state[device] = 0.0, 0.0, fleet.low[device]
                return
    taking, giving = gain * efficiency, gain / efficiency
    price = memory.price[:, 2 * node].copy()
    plan = _plan(fleet, device, state, outdoor, price, taking if levels[0] >= 0 else gain, target, left)
    for k in range(len(plan)):
        memory.plan[device, k] = plan[k] + rules.inertia * (memory.plan[device, k] - plan[k])
    idle = state + fleet.leak[device] * (outdoor[0] - state)
    down = max(fleet.low[device], target - (left - 1) * taking * levels[-1]) - idle
    up = fleet.high[device] - idle
    ends = down / (taking if down * gain > 0 else giving), up / (taking if up * gain > 0 else giving)
    least, most = (min(ends), max(ends)) if rules.safe or target > -np.inf else (-np.inf, np.inf)
    power = memory.power[device] = draw_level(levels, memory.plan[device, 0], least, most, uniform)
    if rules.online:
        memory.state[device] = idle + (taking if power > 0 else giving) * power
        if left == 1 and target > -np.inf:
            memory.shortfall[device] = max(memory.shortfall[device], target - memory.state[device])


@compiled
def _has_turn(phase: np.ndarray, turn: int) -> bool:
    found = False
    for device in range(len(phase)):
        found |= phase[device] == turn
    return found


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
    if _has_turn(rules.phase, turn):
        ahead = outdoor[rows]
        consumption[:] = 0.0
        for device in range(len(fleet.node)):
            if rules.phase[device] == turn:
                _decide_discrete(fleet, rules, memory, device, iteration, ahead, rng.random())
            for k in range(len(rows)):
                consumption[k, fleet.node[device]] += memory.plan[device, k] if k else memory.power[device]
    for k in range(len(rows)):
        for node in range(load.shape[1]):
            injection[k, 2 * node] = -load[rows[k], node].real - consumption[k, node]
            injection[k, 2 * node + 1] = -load[rows[k], node].imag
        for i in range(len(fleet.rating)):
            at = 2 * fleet.pv_node[i]
            alpha, beta = memory.price[k, at], memory.price[k, at + 1]
            if len(fleet.legs):  # The phases of one unit share a set-point, and so see their mean price.
                alpha, beta, count = 0.0, 0.0, fleet.legs[i, 1] - fleet.legs[i, 0]
                for leg in range(fleet.legs[i, 0], fleet.legs[i, 1]):
                    alpha += memory.price[k, 2 * fleet.pv_node[leg]] / count
                    beta += memory.price[k, 2 * fleet.pv_node[leg] + 1] / count
            cost_p, cost_q = fleet.curtailment_cost[i], fleet.reactive_cost[i]
            p, q = pv_response(available[rows[k], i], fleet.rating[i], cost_p, cost_q, alpha, beta)
            injection[k, at] += p
            injection[k, at + 1] += q
            if k == 0:
                memory.pv[0, i], memory.pv[1, i] = p, q
    for i in range(len(memory.offered)):
        memory.offered[i] = min(available[rows[0], i], fleet.rating[i])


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
        _record(rules, memory, trace, t)
        observe(grid, rules, memory, t, voltage)
    return len(trace.voltage)


@compiled
def _record(rules: Rules, memory: Memory, trace: Trace, row: int) -> None:
    """Prices, inverters and decisions. A trace begins with a period."""
    for node in range(trace.price.shape[1]):
        trace.price[row, node] = memory.price[0, 2 * node]
    for i in range(memory.pv.shape[1]):
        trace.pv[0, row, i], trace.pv[1, row, i] = memory.pv[0, i], memory.pv[1, i]
    slot, turn = divmod(row, rules.period)
    for device in range(len(rules.phase) if _has_turn(rules.phase, turn) else 0):
        if rules.phase[device] == turn:
            trace.relaxed[slot, device] = memory.plan[device, 0]
            trace.power[slot, device] = memory.power[device]
            trace.state[slot, device] = memory.state[device]


@compiled
def _take_steps(chain: Chain, first: int, last: int) -> None:
    target, source, weight, work, _ = chain
    for step in range(np.uint64(first), np.uint64(last)):
        work[target[step]] += weight[step] * work[source[step]]


@partial(compiled, fastmath={"reassoc", "contract"})
def _dense_outputs(dense: np.ndarray, work: np.ndarray, first: int, last: int) -> None:
    for row in range(first, last):
        real = imag = 0.0
        for i in range(dense.shape[1]):
            real += dense[row, i].real * work[i].real - dense[row, i].imag * work[i].imag
            imag += dense[row, i].real * work[i].imag + dense[row, i].imag * work[i].real
        work[len(work) - len(dense) + row] = complex(real, imag)


@compiled
def _forwards(chain: Chain, wanted: np.ndarray) -> None:
    """From the inputs to at least the `wanted` outputs."""
    if not len(chain.dense):
        _take_steps(chain, 0, len(chain.target))
    for row in range(len(chain.dense)):
        if wanted[row]:
            _dense_outputs(chain.dense, chain.work, row, row + 1)


@compiled
def _backwards(chain: Chain) -> None:
    """From the outputs to the inputs, by the transposed map."""
    target, source, weight, work, dense = chain
    for count in range(0 if len(dense) else len(target)):
        step = np.uint64(len(target) - 1 - count)
        work[source[step]] += weight[step] * work[target[step]]
    for row in range(len(dense)):
        output = work[len(work) - len(dense) + row]
        if output != 0:
            for i in range(dense.shape[1]):
                work[i] += output * dense[row, i]


@compiled
def _power_of(voltage: float, exponent: float) -> float:
    if exponent == 0 or exponent == 1 or exponent == 2:
        return 1.0 if exponent == 0 else voltage if exponent == 1 else voltage * voltage
    return voltage**exponent


@compiled
def load_factors(
    voltage: float, of_p: float, of_q: float, at_edge: float, low: float, high: float, collapse: float
) -> tuple[float, float]:
    """The shares of its rated P and Q that a load draws at a voltage in p.u. of its rating, as in OpenDSS."""
    if low < voltage <= high and voltage > collapse:
        return _power_of(voltage, of_p), _power_of(voltage, of_q)
    if voltage <= collapse or at_edge == 2:
        share = voltage * voltage
    elif voltage > high:
        share = _power_of(high, at_edge) * (voltage / high) ** 2
    else:
        current = _power_of(low, at_edge) / low
        share = voltage * (collapse + (current - collapse) * (voltage - collapse) / (low - collapse))
    return share, share


@compiled
def solve_plant(plant: Plant, injection: np.ndarray, load: np.ndarray, actual: np.ndarray) -> bool:
    """Iterate u = u₀ + Z·conj(s / u) from the last solution, and say whether it converged.

    `injection` is net of `load` as rated, and `actual` becomes what is injected at the solution's voltages.
    """
    chain, output, model, nodes = plant.chain, plant.output, plant.load_model, len(load)
    work = chain.work
    first = len(work) - len(output)
    for attempt in range(300):
        # Some load models jump at their band's edge, and could flip across it for ever.
        if attempt == 0 or (len(model) and attempt < 100):
            for i in range(2 * nodes):
                actual[i] = injection[i]
            for i in range(len(model)):
                node = plant.load_node[i]
                voltage = np.sqrt(output[node].real ** 2 + output[node].imag ** 2) / model[i, 2]
                of_p, of_q = load_factors(
                    voltage, model[i, 3], model[i, 4], model[i, 5], model[i, 6], model[i, 7], model[i, 8]
                )
                actual[2 * node] += (1 - of_p) * model[i, 0] * load[node].real
                actual[2 * node + 1] += (1 - of_q) * model[i, 1] * load[node].imag
        for node in range(nodes):
            u = output[node]
            work[node] = complex(actual[2 * node], -actual[2 * node + 1]) * u * (1 / (u.real**2 + u.imag**2))
        if len(chain.dense):
            _dense_outputs(chain.dense, work, 0, nodes)
        else:
            work[nodes:] = 0
            _take_steps(chain, 0, plant.to_nodes)
        settled = True
        for node in range(nodes):
            following = plant.no_load[node] + work[first + node]
            change = following - output[node]
            settled &= (abs(change.real) < 1e-9) & (abs(change.imag) < 1e-9)
            output[node] = following
        if settled:
            if len(chain.dense):
                _dense_outputs(chain.dense, work, nodes, len(output))
            else:
                _take_steps(chain, plant.to_nodes, len(chain.target))
            for i in range(nodes, len(output)):
                output[i] = plant.no_load[i] + work[first + i]
            return True
    return False


@compiled
def move_taps(taps: Taps, output: np.ndarray, second: int) -> bool:
    """Each stepper moves by one position once its sensors have asked for that long enough. Has any moved?"""
    moved = False
    for i in range(len(taps.position)):
        voltage, kvar = abs(output[taps.sensors[i]]), 0.0
        for row in range(taps.sensors[i] + 1, taps.sensors[i + 1], 2):
            kvar += (output[row] * output[row + 1].conjugate()).imag
        heading = int(voltage < taps.bands[i, 0]) - int(voltage > taps.bands[i, 1])
        if not heading:
            heading = int(kvar > taps.bands[i, 3]) - int(kvar < taps.bands[i, 2])
        if not 0 <= taps.position[i] + heading <= taps.highest[i]:
            heading = 0
        if heading != taps.heading[i]:
            rising = max(second + taps.delays[i, 0], taps.lowered[i] + taps.delays[i, 3])
            taps.heading[i], taps.due[i] = heading, rising if heading > 0 else second + taps.delays[i, 1]
        if heading and second >= taps.due[i]:
            taps.position[i] += heading
            taps.due[i], moved = second + taps.delays[i, 2], True
            if heading < 0:
                taps.lowered[i] = second
    return moved


@compiled
def _follow_curves(curves: Curves, fleet: Fleet, memory: Memory, output: np.ndarray) -> None:
    """The inverters, which have offered all that they can, follow their own voltages instead."""
    for i in range(len(fleet.rating)):
        first, last = (fleet.legs[i, 0], fleet.legs[i, 1]) if len(fleet.legs) else (i, i + 1)
        voltage, rating, at = 0.0, fleet.rating[i], 2 * fleet.pv_node[i]
        for leg in range(first, last):
            u = output[fleet.pv_node[leg]]
            voltage += np.sqrt(u.real**2 + u.imag**2) / (last - first)
        q = rating * _read_off(curves.var_voltage, curves.var_share, len(curves.var_share), voltage)
        cap = rating * _read_off(curves.watt_voltage, curves.watt_share, len(curves.watt_share), voltage)
        q = curves.state[0, i] = curves.state[0, i] + curves.var_pace * (q - curves.state[0, i])
        cap = curves.state[1, i] = curves.state[1, i] + curves.watt_pace * (cap - curves.state[1, i])
        p = min(memory.pv[0, i], cap, np.sqrt(max(rating * rating - q * q, 0.0)))
        memory.injection[0, at] += p - memory.pv[0, i]
        memory.injection[0, at + 1] += q - memory.pv[1, i]
        memory.pv[0, i], memory.pv[1, i] = p, q


@compiled
def _make_steps(operator: Operator, fleet: Fleet, memory: Memory, slot: int) -> None:
    """Each active row's step is 1 / Σⱼ|H[i, j]| over the active rows j, where H = S·J·Sᵀ.

    J is the devices' answer to a unit of price. In the first slot it counts that an inverter at its rating
    answers less. H is never formed: within a group its entries share a sign, so two solves add them up.
    """
    work, active, nodes = operator.chain.work, operator.active[slot], len(operator.softness)
    first, total, soft_p, soft_q = (
        len(work) - len(active),
        operator.step[slot],
        operator.softness.copy(),
        np.zeros(nodes),
    )
    for i in range(len(fleet.rating)):
        node, cost_p, cost_q, q = (
            fleet.pv_node[i],
            fleet.curtailment_cost[i],
            fleet.reactive_cost[i],
            memory.pv[1, i],
        )
        stiffer = 0.0
        if slot == 0 and q != 0:  # This is the multiplier of its circle.
            stiffer = min(max(memory.price[0, 2 * node + 1] / (2 * q) - cost_q, 0.0), cost_p)
        soft_p[node] += 0.5 / (cost_p + stiffer)
        soft_q[node] += 0.5 / (cost_q + stiffer)
    total[:] = 0.0
    waiting = active.copy()
    for row in range(len(active)):
        if waiting[row]:
            work[:] = 0
            for other in range(row, len(active)):
                if waiting[other] and operator.group[other] == operator.group[row]:
                    work[first + other], waiting[other] = 1, False
            _backwards(operator.chain)
            for node in range(nodes):
                work[node] = complex(soft_p[node] * work[node].real, -soft_q[node] * work[node].imag)
            work[nodes:] = 0
            _forwards(operator.chain, active)
            for other in range(len(active)):
                total[other] += abs(work[first + other].real)
    for row in range(len(active)):
        total[row] = 1 / max(total[row], operator.floor[row])


@compiled
def _watch_swings(operator: Operator, rules: Rules, second: int, reading: np.ndarray) -> None:
    """Count the voltages' quick swings across the limits that bind."""
    swings, oscillating = operator.swings, False
    for node in range(len(swings)):
        error = max(reading[node] - rules.v_max[node], rules.v_min[node] - reading[node])
        side = int(error > operator.swing[node]) - int(error < -operator.swing[node])
        if side and side != swings[node, 0]:
            swings[node, 2] = swings[node, 2] + 1 if second - swings[node, 1] <= operator.patience else 0
            swings[node, 0], swings[node, 1] = side, second
            oscillating |= swings[node, 2] >= (_REVERSALS if operator.by_node else _REVERSALS_COMMON)
    if oscillating:
        swings[:, 2] = 0
        operator.oscillations[0] += 1
        if operator.calming and operator.oscillations[0] <= 5:
            operator.gain[0] /= 2


@compiled
def _spare_regulators(
    operator: Operator, fleet: Fleet, rules: Rules, memory: Memory, reading: np.ndarray
) -> None:
    """Limit each regulator's voltage to its band, or to where it would be without prices if that is outside.

    Otherwise a regulator undoes what the prices do, the prices rise, and both end at their stops. If
    prices have pushed one out of its band all the same, they ebb before its delay is over.
    """
    work, bands = operator.chain.work, operator.bands
    work[:] = 0
    answering = False
    for i in range(len(fleet.rating)):
        answer = complex(memory.pv[0, i] - memory.offered[i], -memory.pv[1, i])
        work[fleet.pv_node[i]] += answer
        answering |= answer != 0
    if answering:
        _forwards(operator.chain, np.arange(len(reading)) >= len(reading) - len(bands))
    provoked = False
    for i in range(-len(bands), 0):
        unpriced, inner, half = reading[i] - work[i].real, bands[i, 0], bands[i, 1]
        rules.v_min[i] = min(1 - inner, unpriced)
        rules.v_max[i] = max(1 + inner, unpriced)
        provoked |= reading[i] < 1 - half <= unpriced or unpriced <= 1 + half < reading[i]
    if provoked:
        for row in range(len(reading)):
            memory.upper[0, row] *= 1 - operator.ebb * operator.gain[0]
            memory.lower[0, row] *= 1 - operator.ebb * operator.gain[0]


@compiled
def reprice(
    operator: Operator,
    fleet: Fleet,
    rules: Rules,
    memory: Memory,
    second: int,
    voltage: np.ndarray,
    meters: np.ndarray,
) -> None:
    """The operator's dual step and new prices, S4 to S6, from the readings that reach it in this second.

    `meters` are the flows, and then the steppers' sensors.
    """
    work, history, nodes, rows = operator.chain.work, operator.history, len(voltage), len(operator.no_load)
    first, upper, lower, decay = len(work) - rows, memory.upper, memory.lower, rules.regularisation
    regulated = rows - len(operator.bands)
    for at in range(second % len(history), second % len(history) + 1 if second else len(history)):
        for row in range(nodes):
            history[at, row] = voltage[row]
        for row in range(nodes, rows):
            seen = operator.direction[row - nodes] * meters[operator.meter[row - nodes]]
            history[at, row] = seen.real if row < regulated else abs(seen)
    measured = history[(second + 1) % len(history)]
    _watch_swings(operator, rules, second, measured)
    if regulated < rows:
        _spare_regulators(operator, fleet, rules, memory, measured)
    reading = measured.copy()
    for k in range(len(upper)):
        if k:  # The paper predicts from no load. Otherwise the present readings, taps and all, are the start.
            work[:] = 0
            for node in range(nodes):
                work[node] = complex(memory.injection[k, 2 * node], -memory.injection[k, 2 * node + 1])
                if operator.by_node:
                    work[node] -= complex(memory.injection[0, 2 * node], -memory.injection[0, 2 * node + 1])
            _forwards(operator.chain, np.ones(rows, np.bool_))
            for row in range(regulated):
                start = measured[row] if operator.by_node else operator.no_load[row]
                reading[row] = start + work[first + row].real
        binding, changed = False, k == 0
        for row in range(regulated if k else rows):
            active = (
                upper[k, row] > 0
                or lower[k, row] > 0
                or not rules.v_min[row] <= reading[row] <= rules.v_max[row]
            )
            binding, changed = binding or active, changed or active != operator.active[k, row]
            operator.active[k, row] = active
        if not binding:
            continue
        if changed and operator.by_node:
            _make_steps(operator, fleet, memory, k)
        work[:] = 0
        for row in range(rows):
            if operator.active[k, row]:
                step, most = rules.step, np.inf
                if operator.by_node:
                    step = operator.gain[0] / (1 / operator.step[k, row] + decay)
                    most = max(operator.reach[row] * operator.step[k, row], upper[k, row], lower[k, row])
                above = reading[row] - rules.v_max[row] - decay * upper[k, row]
                below = rules.v_min[row] - reading[row] - decay * lower[k, row]
                upper[k, row] = min(max(upper[k, row] + step * above, 0.0), most)
                lower[k, row] = min(max(lower[k, row] + step * below, 0.0), most)
                work[first + row] = lower[k, row] - upper[k, row]
        _backwards(operator.chain)
        for node in range(nodes):
            memory.price[k, 2 * node], memory.price[k, 2 * node + 1] = work[node].real, work[node].imag


@compiled
def run_plant(
    plant: Plant,
    taps: Taps,
    strategy: int,
    operator: Operator,
    curves: Curves,
    fleet: Fleet,
    rules: Rules,
    memory: Memory,
    weather: tuple[np.ndarray, np.ndarray, np.ndarray],
    seconds: tuple[int, int, int],
    rng: np.random.Generator,
    trace: Trace,
    log: Log,
) -> tuple[int, bool]:
    """Decide, solve and observe until the trace is full or a tap moves. Returns the next second, and False if
    the power flow failed in it.

    `seconds` are the trace's first, the one to begin with, and the length of the whole run. `weather` is the
    available power, the load and the outdoor temperature, with each second at its row modulo their length.
    """
    (available, load, outdoor), (offset, begin, total) = weather, seconds
    rows, output, nodes = np.empty(len(memory.price), dtype=np.int64), plant.output, load.shape[1]
    meters = output[nodes + 2 * plant.sources :]
    for t in range(begin, offset + len(trace.voltage)):
        for k in range(len(rows)):
            rows[k] = min(t + k * rules.stride, total - 1) % len(outdoor)
        decide(fleet, rules, memory, t, available, load, outdoor, rows, rng)
        if strategy == DROOP:
            _follow_curves(curves, fleet, memory, output)
        row = t - offset
        if not solve_plant(plant, memory.injection[0], load[rows[0]], trace.injection[row]):
            return t, False
        for node in range(nodes):
            trace.voltage[row, node] = np.sqrt(output[node].real ** 2 + output[node].imag ** 2)
        log.supply[row] = 0
        for i in range(nodes, nodes + plant.sources):
            log.supply[row] += output[i] * output[i + plant.sources].conjugate()
        for i in range(log.flow.shape[1]):
            log.flow[row, i] = meters[i]
        for i in range(len(taps.position)):
            log.position[row, i] = taps.position[i]
        _record(rules, memory, trace, row)
        if strategy == PRICES:
            reprice(operator, fleet, rules, memory, t, trace.voltage[row], meters)
        if len(taps.position) and move_taps(taps, output, t):
            return t + 1, True
    return offset + len(trace.voltage), True
