"""Several reserve schedules side by side, on the model's errors and on real ones."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import fields

import pandas as pd
import xarray as xr

from gridchance.errors import SolverError
from gridchance.grid import Network
from gridchance.reserve.problem import Policy
from gridchance.validation.reserve import recheck_with_pandapower, validate_schedule

_KEPT = [*(part.name for part in fields(Policy)), "cost", "lower_bound", "gap", "residual"]
_RATES = ["violation_rate", "rate_low", "rate_high", "day_violation_rate", "day_rate_low", "day_rate_high"]
_RECHECKED_SAMPLES = 3
_AGREEMENT = 1e-7


def compare_schedules(
    network: Network,
    schedules: Mapping[str, xr.Dataset | None],
    errors: xr.DataArray,
    real_errors: xr.DataArray,
    executor: Executor | None = None,
) -> xr.Dataset:
    """Each schedule with its validation, along a dimension `scheme`.

    The rates on `real_errors` are prefixed with `real_`. A schedule that is None, or lacks some hours, leaves
    NaN. The last schedule is the study's own: its inputs are kept, and pandapower repeats a few of its power
    flows in the peak hour. `pandapower_difference` must stay below 1e-7 p.u.
    """
    found = {label: schedule for label, schedule in schedules.items() if schedule is not None}
    parts = []
    for schedule in found.values():
        modelled, real = (
            validate_schedule(network, schedule, e, executor=executor) for e in (errors, real_errors)
        )
        back_test = real[_RATES].rename({name: f"real_{name}" for name in _RATES})
        parts.append(
            xr.merge(
                [schedule[_KEPT], modelled, back_test],
                join="exact",
                compat="equals",
                combine_attrs="override",
            )
        )
    together = xr.concat(parts, pd.Index(list(found), name="scheme"), data_vars="all", join="outer")
    together = together.reindex(scheme=list(schedules))

    last = list(found.values())[-1]
    peak = last.isel(hour=[int(last.load_factor.values.argmax())])
    difference = recheck_with_pandapower(network, peak, errors.isel(sample=slice(_RECHECKED_SAMPLES)))
    if not difference < _AGREEMENT:
        raise SolverError(
            f"Our power flows and pandapower's differ by {difference:.2g} p.u. on {network.name}."
        )
    together = together.assign(last[["forecast", "load_factor", "mismatch_low", "mismatch_high"]].data_vars)
    demand = [network.buses.scaled_load(factor).real.sum() for factor in last.load_factor.values]
    together["demand"] = last.load_factor.copy(data=demand).assign_attrs(units="MW")
    together["pandapower_difference"] = (), difference, {"units": "p.u."}
    together.attrs = {
        "network": network.name,
        "epsilon": last.epsilon,
        "validation_samples": errors.sizes["sample"],
        "real_days": real_errors.sizes["sample"],
    }
    return together
