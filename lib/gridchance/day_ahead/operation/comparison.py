"""What operation says of each policy, against the operators' rule and against perfect foresight."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from gridchance.day_ahead.policies import POLICIES
from gridchance.results import with_units

_RESAMPLINGS = 10_000
_LEAST_DAYS = 5  # For an interval.


def savings(result: xr.Dataset, against: str = "rule") -> xr.Dataset:
    """Each policy's `saving` as a share of another's cost, with its 95% interval from `low` to `high`.

    The interval resamples the days. Consecutive ones go in blocks, since weather and the units' state last.
    With "foresight" among the policies, `gap_closed` is the saving as a share of its own.
    """
    cost, base = (
        result.realised_cost.transpose("policy", "day").values,
        result.realised_cost.sel(policy=against).values,
    )
    days, ends = len(base), np.full((2, len(cost)), np.nan)
    saving = 1 - cost.sum(axis=1) / base.sum() if base.sum() else np.full(len(cost), np.nan)
    if days >= _LEAST_DAYS and base.all():
        block = round(days ** (1 / 3)) if (np.diff(result.day) == np.timedelta64(1, "D")).any() else 1
        first = np.random.default_rng(0).integers(days, size=(_RESAMPLINGS, -(-days // block), 1))
        drawn = (first + np.arange(block)).reshape(_RESAMPLINGS, -1)[:, :days] % days
        ends = np.quantile(
            [1 - own[drawn].sum(axis=1) / base[drawn].sum(axis=1) for own in cost], [0.025, 0.975], axis=1
        )
    most = dict(zip(result.policy.values, saving, strict=True)).get("foresight", np.nan)
    shares = {
        "saving": saving,
        "low": ends[0],
        "high": ends[1],
        "gap_closed": saving / (most if most > 1e-6 else np.nan),
    }
    return xr.Dataset(
        with_units(**{name: ("policy", own, "1") for name, own in shares.items()}), {"policy": result.policy}
    )


def against_the_rule(costs: xr.Dataset, policy: str = "priced") -> str:
    """A policy's realised cost beside the rule's and foresight's, from `back_test` or `side_by_side`."""
    if "compared" in costs.dims:
        costs = costs[["realised_cost"]].sum("hour").rename(compared="policy").expand_dims("day")
    found, mean, days = savings(costs).sel(policy=policy), costs.realised_cost.mean("day"), costs.sizes["day"]
    ours, rule = (float(mean.sel(policy=name)) for name in (policy, "rule"))
    verdict = f"{abs(float(found.saving)):.1%} {'less' if ours < rule else 'more'} than"
    verdict = "the same as" if abs(ours - rule) <= 5e-4 * abs(rule) else verdict
    sentence = (
        f"Operated on what happened, {POLICIES[policy]} cost ${ours:,.0f}{' a day' * (days > 1)}, which is "
        f"{verdict} the operators' 3+5 rule at ${rule:,.0f}"
    )
    if found.low.notnull():
        sentence += f" (95% interval of the saving: {float(found.low):+.1%} to {float(found.high):+.1%})"
    if "foresight" in costs.policy:
        sentence += f"; perfect foresight cost ${float(mean.sel(policy='foresight')):,.0f}"
    return f"{sentence}."


def side_by_side(operated: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """One day as `operate_day` ran it under each policy, on (compared, hour), to join the day's schedule."""
    kept = ["realised_cost", "spilt", "unplanned_starts", "limits_passed", "shed", "wind_offered", "wind_p"]
    days = [day[kept].drop_vars("passed").sum("farm", keep_attrs=True) for day in operated.values()]
    found = xr.concat(days, pd.Index(list(operated), name="compared", dtype=object))
    return found.rename(shed="realised_shed", wind_p="wind_used").drop_attrs(deep=False)


def back_test_summary(result: xr.Dataset) -> pd.DataFrame:
    """A column for each policy: its cost, its saving on the rule, and what it spills, sheds and starts."""
    mean, total = result.mean("day"), result.sum("day")
    lines = {"Realised cost ($ a day)": [f"{cost:,.0f}" for cost in mean.realised_cost.values]}
    if "rule" in result.policy:
        found = savings(result).to_dataframe()
        lines["Saving on the rule"] = [_share(saving, "+.2%") for saving in found.saving]
        lines["Its 95% interval"] = [
            "" if np.isnan(low) else f"{low:+.2%} to {high:+.2%}"
            for low, high in found[["low", "high"]].values
        ]
        lines["Share of what foresight saves"] = [_share(closed, ".0%") for closed in found.gap_closed]
    amounts = {
        "Spilt (MWh a day)": mean.spilt,
        "Unplanned starts a day": mean.unplanned_starts,
        "Shed (MWh in all)": total.shed,
        "Shed if no unit may start (MWh in all)": total.shed_without_starts,
        "Output that nothing could take (MWh in all)": total.surplus,
    }
    if result.physics == "ac":
        amounts["Hours in which a limit cannot be kept"] = total.limits_passed
    lines |= {name: [f"{amount:,.1f}" for amount in own.values] for name, own in amounts.items()}
    table = pd.DataFrame(lines, result.policy.values).T
    return table[(table != "").any(axis=1)]


def _share(share: float, form: str) -> str:
    return "" if np.isnan(share) else format(share, form)
