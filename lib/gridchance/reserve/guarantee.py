"""Whether a schedule's samples are enough for its ε and β."""

from collections.abc import Mapping
from typing import Any

from gridchance.errors import InputError, listing
from gridchance.reserve.problem import Setup
from gridchance.reserve.uncertainty import support_constraints
from gridchance.scenarios.sample_size import check_risk, exact_samples, guaranteed_epsilon


def guarantee(setup: Setup, samples: Mapping[Any, int], epsilon: Any, beta: Any) -> dict[str, Any]:
    """A schedule's attributes, given each area's sample count. The areas' ε and β add up (Theorem 3).

    The guarantee needs an AC check across a set that the samples shape through few support constraints.
    So the benchmarks and printed forms never have it, and nor has the direct method with several farms.
    """
    if not samples:
        raise InputError("errors is an empty mapping. Give samples for each area.")
    farms = len(setup.wind_bus)
    support = support_constraints(farms)
    risks, doubts = _by_area("epsilon", epsilon, samples), _by_area("beta", beta, samples)
    needed = {area: exact_samples(risks[area], doubts[area], support) for area in samples}
    check_risk(sum(risks.values()), sum(doubts.values()))
    covered = setup.method in ("vertex", "affine", "multi_area") or (setup.method == "direct" and farms == 1)
    covered = covered and not setup.printed
    reached = sum(guaranteed_epsilon(samples[area], doubts[area], support) for area in samples)
    return {
        "epsilon": sum(risks.values()),
        "beta": sum(doubts.values()),
        "samples": sum(samples.values()),
        "samples_required": sum(needed.values()),
        "epsilon_guaranteed": min(reached, 1.0) if covered else 1.0,
        "guarantee_holds": int(covered and all(samples[area] >= needed[area] for area in samples)),
    }


def _by_area(name: str, value: Any, areas: Mapping[Any, int]) -> dict[Any, float]:
    if not isinstance(value, Mapping):
        check_risk(**{"epsilon": 0.5, "beta": 0.5, name: value})
        return dict.fromkeys(areas, value / len(areas))
    if set(value) != set(areas):
        raise InputError(
            f"{name} is given for areas {listing(value)}, so errors must map just these to their samples."
        )
    return dict(value)
