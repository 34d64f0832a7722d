"""A day's schedule in a few lines."""

import pandas as pd
import xarray as xr


def day_summary(schedule: xr.Dataset) -> pd.DataFrame:
    """The costs, the wind that is used, and the repairs; and what operation found, if that is there."""
    total, first, bound = (float(schedule[n]) for n in ("total_cost", "commitment_cost", "commitment_bound"))
    starts, reserve = float(schedule.start_cost.sum()), float(schedule.cost_reserve_up.sum())
    scale, unused = max(abs(first), 1), float((schedule.wind_forecast - schedule.forecast).sum())
    physics = schedule.attrs.get("physics", "ac").upper()
    lines = {
        f"Cost of the day in {physics} ($)": f"{total:,.0f}",
        "Of that, start-ups ($)": f"{starts:,.0f}",
        "Of that, reserve ($)": f"{reserve:,.0f}",
        "Cost of the first, linear commitment ($)": f"{first:,.0f}",
        "Its gap to its bound": "unknown" if pd.isna(bound) else f"{(first - bound) / scale:.2%}",
        f"The {physics} day against it": f"{(total - first) / scale:+.2%}",
        "Hours that failed in AC, pass by pass": ", ".join(map(str, schedule.failed.sum("hour").values)),
        "Forecast of the farms (MWh)": f"{float(schedule.wind_forecast.sum()):,.0f}",
        "Of that, curtailed (MWh)": f"{unused:,.0f}",
        "Other curtailment (MWh)": f"{float(schedule.curtailed.sum()):,.0f}",
    }
    if "shed" in schedule and schedule.shed.any():
        lines["Load that the plan sheds (MWh)"] = f"{float(schedule.shed.sum()):,.0f}"
    if "realised_cost" in schedule:
        own = schedule[["realised_cost", "wind_offered", "wind_used"]].sel(compared=schedule.policy).sum()
        lines["Realised cost ($)"] = f"{float(own.realised_cost):,.0f}"
        lines["Wind that came (MWh)"] = f"{float(own.wind_offered):,.0f}"
        lines["Of that, spilt (MWh)"] = f"{max(float(own.wind_offered - own.wind_used), 0):,.0f}"
    return pd.Series(lines).to_frame(schedule.day)
