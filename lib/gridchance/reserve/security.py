"""Checking a candidate by AC power flows across the uncertainty set, and tightening it until it holds."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gridchance.errors import SolverError
from gridchance.reserve.limits import VIOLATION, Limits
from gridchance.reserve.problem import Candidate, Hour, Setup
from gridchance.reserve.response import respond
from gridchance.reserve.uncertainty import check_points

_MOST_ROUNDS = 12


def secure(
    setup: Setup, hour: Hour, propose: Callable[[np.ndarray, Candidate | None], Candidate]
) -> Candidate:
    """A candidate that keeps every limit between the vertices too, where AC flows are not linear.

    `propose` takes the margins (limit,) and its own last answer. Each limit that is passed is tightened by
    1.2 times the excess. At last the reserves and the reference unit's output are set to what was seen.
    """
    network, limits = setup.network, Limits(setup.network)
    checked = replace(hour, mismatch=check_points(hour.mismatch))
    margin, candidate = np.zeros(limits.size), None
    for _ in range(_MOST_ROUNDS):
        candidate = propose(margin, candidate)
        policy = candidate.policy
        policy = replace(
            policy,
            share_up=policy.share_up / policy.share_up.sum(),
            share_down=policy.share_down / policy.share_down.sum(),
        )
        response = respond(network, setup.wind_bus, checked, policy)
        if not response.converged.all():
            failed = checked.mismatch[~response.converged].sum(axis=1)[0]
            raise SolverError(
                f"{hour.name}: the schedule has no AC power flow at a mismatch of {failed:.4g} MW. "
                "The network is near voltage collapse; lower the load or the wind capacity."
            )
        excess = limits.excess(response.values).max(axis=0)
        if excess.max() <= VIOLATION / 2:
            output = network.base_mva * response.values["p"]
            change = output - output[0]
            seen = {
                "generator_p": output[0],
                "reserve_up": change.max(axis=0),
                "reserve_down": 0 - change.min(axis=0),
            }
            return replace(candidate, policy=replace(policy, **seen))
        margin = margin + 1.2 * np.where(excess > VIOLATION / 20, excess, 0)
    raise SolverError(
        f"{hour.name}: after {_MOST_ROUNDS} rounds of tightening, AC power flows still pass "
        f"{limits.describe(excess)}."
    )
