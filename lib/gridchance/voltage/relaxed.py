"""The relaxed problem, eq. (25), solved centrally: what the algorithms should reach on average."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import xarray as xr

from gridchance.errors import ConvergenceError, InfeasibleError, SolverError
from gridchance.results import with_units
from gridchance.solvers import choose_solver, mosek_errors, mosek_parameters
from gridchance.voltage.control import Control
from gridchance.voltage.diagnosis import check_bands, check_offline
from gridchance.voltage.feeder import KW_PER_MW, Feeder
from gridchance.voltage.weather.conditions import Conditions

_MILLI = 1000
"""Voltage constraints are stated in thousandths of a p.u., so that solvers weigh them like the powers."""

_CLARABEL = {"reduced_tol_gap_abs": 1e-6, "reduced_tol_gap_rel": 1e-6, "reduced_tol_feas": 1e-7}
"""With thousands of devices Clarabel can stall just short of its 1e-8. An answer this close is taken."""


@dataclass(frozen=True)
class _Model:
    """The devices' powers (slot, device), their ranges, and the linear model's voltages (slot, node)."""

    p: cp.Expression
    q: cp.Expression
    consumption: cp.Expression
    voltage: cp.Expression
    ranges: list[cp.Constraint]


def solve_relaxed(
    feeder: Feeder, conditions: Conditions, control: Control, *, ac: bool = True, solver: str = "auto"
) -> xr.Dataset:
    """The cheapest powers over the first window of `conditions` (one row a slot), with levels relaxed.

    With `ac`, the first slot's linear model is shifted until it agrees with the AC power flow at the
    solution. That is the point at which a loop closed on measured voltages comes to rest. With
    regularisation, the limits become the quadratic penalty that the regularised saddle point minimises.

    Returns `voltage`, `injection_p` and `injection_q` (slot, node), `pv_p` and `pv_q` (slot, inverter),
    the discrete devices' `consumption` (slot, device), the devices' `cost`, and the `multiplier` (slot, node)
    of each upper limit less that of the lower one.
    """
    check_offline(feeder, control)
    conditions.check_fit(feeder)
    window, pv, solver = (
        conditions.window(0, control.window),
        feeder.inverters,
        choose_solver(solver, "conic"),
    )
    floors = _reachable_floors(feeder, window)
    model = _model(feeder, window)
    comfort, bands = _states(feeder, window, model.consumption, floors)
    cost = comfort + cp.sum(cp.square(window.available - model.p) @ pv.curtailment_cost)
    cost += cp.sum(cp.square(model.q) @ pv.reactive_cost)
    shift = cp.Parameter(model.voltage.shape, value=np.zeros(model.voltage.shape))
    voltage, (v_min, v_max) = model.voltage + shift, control.enforced(feeder)
    excess = _excess(voltage, v_min, v_max)
    penalty, limits = 0.0, [excess <= 0]
    if phi := control.regularisation * feeder.curvature:
        penalty, limits = cp.sum_squares(cp.pos(excess)) / (2 * phi * _MILLI**2), []
    scale = float(pv.curtailment_cost @ pv.rating**2) / 100
    problem = cp.Problem(cp.Minimize((cost + penalty) / scale), [*model.ranges, *bands, *limits])
    for _ in range(20):
        if not _solve(problem, solver):
            check_limits(feeder, window, v_min, v_max, shift.value, solver)
            raise InfeasibleError(
                "No control meets both the voltage limits and the devices' bands at "
                f"{window.time[0]:%H:%M:%S}. Widen the limits or the bands, or add PV inverters."
            )
        injection = _injection(feeder, window, model)
        error = feeder.ac_voltage(injection[:1])[0] - voltage.value[0] if ac else np.zeros(1)
        if np.abs(error).max() < 1e-6:
            break
        shift.value = shift.value + np.outer(np.arange(len(window)) == 0, error)
    else:
        raise ConvergenceError("The relaxed optimum does not settle on the AC power flow; lower the load.")
    size = np.maximum(excess.value, 0) / (_MILLI * phi) if phi else _MILLI * scale * limits[0].dual_value
    multiplier = np.where(voltage.value > (v_min + v_max) / 2, size, -size)
    variables = with_units(
        voltage=("slot node", voltage.value, "p.u."),
        injection_p=("slot node", injection.real, "kW"),
        injection_q=("slot node", injection.imag, "kvar"),
        pv_p=("slot inverter", model.p.value, "kW"),
        pv_q=("slot inverter", model.q.value, "kvar"),
        consumption=("slot device", _value(model.consumption), "kW"),
        multiplier=("slot node", multiplier, "1/p.u."),
        cost=((), float(cost.value), "1"),
    )
    return xr.Dataset(variables, coords={"node": feeder.nodes}, attrs={"solver": solver})


def check_limits(
    feeder: Feeder,
    window: Conditions,
    v_min: np.ndarray,
    v_max: np.ndarray,
    shift: np.ndarray,
    solver: str = "CLARABEL",
) -> None:
    """Refuse limits that no powers within the devices' ranges meet; `shift` corrects the linear model."""
    model = _model(feeder, window)
    excess = _excess(model.voltage + shift, v_min, v_max)
    if not _solve(cp.Problem(cp.Minimize(cp.max(excess)), model.ranges), solver):
        raise SolverError(f"{solver} found no powers within the devices' own ranges.")
    if excess.value.max() > 1e-3:
        slot, node = np.unravel_index(excess.value.argmax(), excess.shape)
        raise InfeasibleError(
            f"No control can keep the voltage within {v_min[node]:.4g} to {v_max[node]:.4g} p.u. at "
            f"{window.time[slot]:%H:%M:%S}: with every device doing its best, node {feeder.nodes[node]} is "
            f"at {(model.voltage.value + shift)[slot, node]:.4f} p.u. Widen the limits, lower the margin or "
            "the load, or add PV inverters."
        )


def _model(feeder: Feeder, window: Conditions) -> _Model:
    pv, devices, slots = feeder.inverters, feeder.discrete, len(window)
    rating = np.tile(pv.rating, (slots, 1))
    p_share, q_share = cp.Variable(rating.shape, nonneg=True), cp.Variable(rating.shape)
    p, q, (r, x) = cp.multiply(rating, p_share), cp.multiply(rating, q_share), feeder.sensitivity(pv)
    ranges = [
        p_share <= window.available / rating,
        cp.SOC(np.ones(rating.size), cp.vstack([cp.vec(p_share, "C"), cp.vec(q_share, "C")])),
    ]
    voltage = feeder.linear.voltage(-window.load / KW_PER_MW) + p @ r.T + q @ x.T
    if not len(devices):
        return _Model(p, q, np.zeros((slots, 0)), voltage, ranges)
    # Totals by node keep the dense matrix at (node, node), however many devices there are.
    consumption, total = cp.Variable((slots, len(devices))), cp.Variable(voltage.shape)
    ranges += [
        consumption >= np.tile(devices.levels[:, 0], (slots, 1)),
        consumption <= np.tile(devices.levels[:, -1], (slots, 1)),
        total == consumption @ feeder.incidence(devices),
    ]
    return _Model(p, q, consumption, voltage - total @ feeder.linear.resistance.T / KW_PER_MW, ranges)


def _excess(voltage: cp.Expression, v_min: np.ndarray, v_max: np.ndarray) -> cp.Expression:
    rows = voltage.shape[0], 1
    return _MILLI * cp.maximum(voltage - np.tile(v_max, rows), np.tile(v_min, rows) - voltage)


def _states(
    feeder: Feeder, window: Conditions, consumption: cp.Expression, floors: np.ndarray
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The discrete devices' cost and bands."""
    devices, cost, bands = feeder.discrete, 0.0, []
    state = devices.state
    for slot, outdoor in enumerate(window.outdoor if len(devices) else []):
        state = cp.multiply(1 - devices.leak, state) + devices.leak * outdoor
        state += cp.multiply(devices.gain, consumption[slot])
        cost += cp.sum_squares(cp.multiply(np.sqrt(devices.cost), state - devices.preferred))
        bands += [state >= floors[slot], state <= devices.high]
    return cost, bands


def _reachable_floors(feeder: Feeder, window: Conditions) -> np.ndarray:
    """Follow the range of states that each device can reach without leaving its band.

    Returns the foot of each band (slot, device), which sinks with a room that cannot be heated.
    """
    devices, nearest = feeder.discrete, []
    ends = devices.state, devices.state
    for outdoor in window.outdoor:
        corners = [devices.following(end, outdoor, devices.levels[:, i]) for end in ends for i in (0, -1)]
        lowest, highest = np.min(corners, axis=0), np.max(corners, axis=0)
        ends = np.clip(devices.low, lowest, highest), np.clip(devices.high, lowest, highest)
        nearest.append(np.clip((devices.low + devices.high) / 2, lowest, highest))
    check_bands(feeder, np.array(nearest), 1e-9, lambda slot, _: f"the end of slot {slot + 1} of the window")
    return np.where(np.array(nearest) < devices.low, np.array(nearest) - 1e-6, devices.low)


def _solve(problem: cp.Problem, solver: str) -> bool:
    """Whether the problem is feasible."""
    options = {"mosek_params": mosek_parameters()} if solver == "MOSEK" else _CLARABEL
    solved = [cp.OPTIMAL] if solver == "MOSEK" else [cp.OPTIMAL, cp.OPTIMAL_INACCURATE]
    try:
        with warnings.catch_warnings(), mosek_errors("the relaxed voltage problem", "clarabel"):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # the status is judged below
            problem.solve(solver=solver, **options)
    except cp.SolverError as error:
        raise SolverError(f"{solver} failed on the relaxed voltage problem: {error}") from error
    if problem.status not in (*solved, cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE):
        raise SolverError(f"{solver} ended the relaxed voltage problem with the status {problem.status!r}.")
    return problem.status in solved


def _value(powers: cp.Expression) -> np.ndarray:
    return powers if isinstance(powers, np.ndarray) else powers.value


def _injection(feeder: Feeder, window: Conditions, model: _Model) -> np.ndarray:
    generation = (model.p.value + 1j * model.q.value) @ feeder.incidence(feeder.inverters)
    return generation - _value(model.consumption) @ feeder.incidence(feeder.discrete) - window.load
