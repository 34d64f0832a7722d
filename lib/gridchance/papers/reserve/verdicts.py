"""Judging claims about reserve schedules from their comparison: how often, by how much, or not at all."""

from typing import TypedDict

import xarray as xr


class Judgement(TypedDict):
    """The arguments of `Study.claim` that come from a result."""

    ours: str
    holds: bool
    holds_repaired: bool
    untested: str


def violation_words(result: xr.Dataset, scheme: str, kind: str) -> str:
    """A scheme's violations of one kind in its worst hour, and their largest size."""
    one = result.sel(scheme=scheme, kind=kind)
    rates = one.violation_rate.dropna("hour")
    if not rates.size:
        return "no schedule"
    words = "none"
    if rates.max() > 0:
        words = f"{rates.max().item():.2%} of samples" + (" in the worst hour" if rates.size > 1 else "")
        if unit := one.excess_unit.item():
            words += f", by at most {one.largest_excess.max().item():.3g} {unit}".replace(" %", "%")
    missing = result.sizes["hour"] - rates.size
    return words + (f", and no schedule in {missing} of {result.sizes['hour']} hours" if missing else "")


def stays_within(result: xr.Dataset, scheme: str, kind: str, most: float) -> bool:
    """Whether a scheme has a schedule in every hour, with violations in at most that share of samples."""
    return bool((result.violation_rate.sel(scheme=scheme, kind=kind) <= most).all())


def why_untested(result: xr.Dataset, kind: str, *schemes: str) -> str:
    """Why nothing can be said about these schemes' violations of one kind, or "" if something can."""
    if kind == "line" and not result.sizes["line"]:
        return f"no line of {result.network} has a rating"
    absent = [scheme for scheme in schemes if result.violation_rate.sel(scheme=scheme).isnull().all()]
    return f"there is no schedule from {' or '.join(absent)}" if absent else ""


def judge_limits(result: xr.Dataset, kind: str, most: float, *, printed: str, repaired: str) -> Judgement:
    """A claim that limits of one kind are passed in at most the share `most` of samples, in every hour."""
    return Judgement(
        ours=f"as printed: {violation_words(result, printed, kind)}; "
        f"repaired: {violation_words(result, repaired, kind)}",
        holds=stays_within(result, printed, kind, most),
        holds_repaired=stays_within(result, repaired, kind, most),
        untested=why_untested(result, kind),
    )


def judge_overloads(result: xr.Dataset, *, printed: str, repaired: str) -> Judgement:
    """A claim that lines are overloaded less often than ε. The printed form is judged by its median draw.

    `printed_overloads` (draw,) must be in the result. A draw without a schedule counts as a failure.
    """
    judged = judge_limits(result, "line", result.epsilon, printed=printed, repaired=repaired)
    draws = result.printed_overloads
    if draws.notnull().any():
        judged["holds"] = bool(draws.fillna(1).median() <= result.epsilon)
        judged["ours"] = (
            f"as printed, over {draws.size} draws of the samples, the worst hour has a median of "
            f"{draws.median().item():.1%} ({draws.min().item():.1%} to {draws.max().item():.1%}). "
            f"The first draw, {judged['ours']}"
        )
    return judged


def judge_coverage(result: xr.Dataset) -> Judgement:
    """A claim that fresh errors lie outside the samples' range with a probability of at most ε."""
    worst, saturated = result.outside_rate.max().item(), result.saturated.sum().item()
    hours, spanning = result.sizes["hour"], "the samples reach both no wind and full capacity in"
    return Judgement(
        ours=f"{worst:.2%} lie outside in the worst hour; {spanning} {saturated} of {hours} hours",
        holds=worst <= result.epsilon,
        holds_repaired=False,
        untested=f"{spanning} every hour, so it cannot fail" if result.saturated.all() else "",
    )
