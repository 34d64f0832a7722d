"""AC optimal power flow, by semidefinite relaxation or by Ipopt."""

from typing import Literal

import numpy as np
import xarray as xr

from gridchance.errors import InfeasibleError, SolverError, check_choice
from gridchance.grid import NetworkLike, bus_power, load_network
from gridchance.reserve import jobs
from gridchance.reserve.causes import refuse_plainly
from gridchance.reserve.dataset import relative_gap
from gridchance.reserve.inputs import LowerBound, make_setup
from gridchance.reserve.nonlinear.solving import solve_states
from gridchance.reserve.problem import Candidate, Hour, ReserveOptions, Setup, policy_cost
from gridchance.results import with_units

EXACT = 1e-4
"""The largest relative gap at which an AC solution counts as meeting its lower bound."""


def solve_opf(
    network: NetworkLike,
    method: Literal["sdp", "vertex", "nonlinear"] = "sdp",
    *,
    lower_bound: LowerBound = False,
    chordal: bool = True,
    solver: str = "auto",
) -> xr.Dataset:
    """Find the cheapest AC operating point, and a bound that says how far from the best it can be.

    Parameters
    ----------
    network
        A `Network`, or anything that `load_network` takes.
    method
        "sdp" is the papers' relaxation, which `schedule_reserves` calls "vertex". "nonlinear" is Ipopt's
        local optimum, which is far quicker and reaches thousands of buses.
    lower_bound
        For "nonlinear", also compute a bound: "sdp", "soc", or True to choose by the network's size.
    chordal
        False makes all of W one dense matrix: the same optimum, far more slowly.

    Returns
    -------
    Dataset
        `lower_bound` and `cost` in $/h and their relative `gap`; `exact`, true when the AC solution meets the
        bound to 1e-4; `rank_one`, true when the relaxation gave it with no penalty or correction; and its
        `voltage_magnitude`, `voltage_angle`, `generator_p`, `bus_generation_q` and power flow `residual`.
        "nonlinear" adds each bus's `price`. If "sdp" finds a bound but no AC solution, the rest is NaN, and
        the attribute `note` says why.
    """
    network = load_network(network)
    check_choice("method", method, ["sdp", "vertex", "nonlinear"])
    kind = "nonlinear" if method == "nonlinear" else "vertex"
    setup = make_setup(network, [], solver, ReserveOptions(chordal=chordal), kind, lower_bound=lower_bound)
    hour = Hour(f"The optimal power flow of {network.name}", 1.0, np.zeros(0), np.zeros((0, 0)))
    refuse_plainly(setup, hour)
    bound, rank_one, solution, note = (_by_ipopt if method == "nonlinear" else _by_relaxation)(setup, hour)
    voltage, output = np.full(len(network.buses), np.nan + 0j), np.full(len(network.generators), np.nan)
    cost, residual, prices = np.nan, np.nan, {}
    if solution is not None:
        voltage, output = solution.voltage[:, 0], solution.policy.generator_p
        cost, residual = policy_cost(setup, solution.policy), solution.residual
        if "price" in solution.details:
            prices = {"price": ("bus", solution.details["price"], "$/MWh")}
    if -EXACT / 10 < relative_gap(cost, bound) < 0:  # the two agree to the solver's accuracy
        bound = cost
    gap = relative_gap(cost, bound)
    reactive = (bus_power(network, voltage[None])[0] + network.buses.load).imag
    return xr.Dataset(
        with_units(
            cost=((), cost, "$/h"),
            lower_bound=((), bound, "$/h"),
            gap=((), gap, "1"),
            exact=((), gap <= EXACT, "1"),
            rank_one=((), rank_one, "1"),
            residual=((), residual, "p.u."),
            voltage_magnitude=("bus", np.abs(voltage), "p.u."),
            voltage_angle=("bus", np.degrees(np.angle(voltage)), "degree"),
            bus_generation_q=("bus", reactive, "Mvar"),
            generator_p=("generator", output, "MW"),
            **prices,
        ),
        coords={
            "bus": network.buses.number,
            "generator": network.generators.number,
            "generator_bus": ("generator", network.buses.number[network.generators.bus]),
        },
        attrs={
            "network": network.name,
            "solver": "IPOPT" if method == "nonlinear" else setup.solver,
            "note": note,
        },
    )


def _by_ipopt(setup: Setup, hour: Hour) -> tuple[float, bool, Candidate | None, str]:
    solution = solve_states(setup, hour)
    bound = jobs.lower_bound(setup, hour) if setup.relaxation else np.nan
    return (
        bound,
        False,
        solution,
        f"{setup.solver} found no lower bound." if setup.relaxation and np.isnan(bound) else "",
    )


def _by_relaxation(setup: Setup, hour: Hour) -> tuple[float, bool, Candidate | None, str]:
    """The bound, whether the relaxation has rank one, and an AC solution or why there is none."""
    from gridchance.reserve.sdp.central import RESIDUAL, relax

    jobs.refuse_if_losses_do_not_help(setup, hour)
    bound, relaxed = relax(setup, hour)
    if relaxed.residual <= RESIDUAL:
        return bound, True, relaxed, ""
    try:
        return bound, False, _ac_solution(setup, hour, bound), ""
    except (InfeasibleError, SolverError) as error:
        return bound, False, None, str(error)


def _ac_solution(setup: Setup, hour: Hour, bound: float) -> Candidate:
    from gridchance.reserve.sdp.central import recover
    from gridchance.reserve.sdp.correction import correct_locally

    solution = recover(setup, hour, prices=(0.001, 0.01, 0.1))
    if (
        solution.details.get("corrected")
        or relative_gap(policy_cost(setup, solution.policy), bound) < EXACT / 10
    ):
        return solution
    try:  # The penalty has moved the answer off the optimum, and a correction moves it back.
        corrected = correct_locally(setup, hour, solution)
    except (InfeasibleError, SolverError):
        return solution
    return min(solution, corrected, key=lambda candidate: policy_cost(setup, candidate.policy))
