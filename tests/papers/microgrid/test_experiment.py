import numpy as np
import pytest

from gridchance.microgrid import Microgrid
from gridchance.microgrid.units import CriticalLoad, Grid, Renewable
from gridchance.papers.microgrid import MicrogridExperiment, compare_plans
from microgrid_cases import plain_optimum, village


def newsvendor():
    """A load of 10 kW, and sun of 0 or 8 kW. Power costs 0.2, a shortage 0.6 and a surplus 0.1 EUR/kWh.

    For the scenarios it is best to buy 10 kW, which costs 2 EUR on a dark day and 2.8 on a sunny one. For
    their mean it is 6 kW, which costs 3.6 and 1.6. With foresight the days cost 2 and 0.4.
    """
    units = [
        CriticalLoad(name="load", demand=[10]),
        Renewable(name="sun", kind="solar", scenarios=[[0], [8]]),
        Grid(name="grid", max_power=20, buy_price=[0.2], sell_price=[0.0]),
    ]
    return Microgrid(units, 0.6, 0.1, physical_bounds=False)


def test_the_values_of_scenarios_and_of_foresight_by_hand():
    site, experiment, days = newsvendor(), MicrogridExperiment(), np.array([[0.0], [8.0]])
    plans = experiment.schedule({"central": site, "mean forecast": site.averaged()}, "central")
    result = experiment.on_days(site, plans, {"both": days}).sel(days="both", estimate="mean")
    assert result.foresight_cost == pytest.approx(1.2)
    assert result.information_value == pytest.approx(1.2)
    assert result.stochastic_value == pytest.approx(0.2)
    assert experiment.savings([(site, days)])[0] == pytest.approx([1.6, -1.2])
    costs = experiment.cost_by_scenarios({("true", 2, 0): site}, days)
    assert costs.sel(model="true", scenario_count=2, draw=0) == pytest.approx(2.4)


def test_gaps_are_measured_from_an_independent_optimum():
    sites, experiment = {"village": village()}, MicrogridExperiment("ring", checkpoints=2)
    plans = {
        "early": experiment.schedule(sites, "primal_decomposition", rounds=10),
        "central": experiment.schedule(sites, "central"),
    }
    result = compare_plans(sites, plans).sel(case="village", plan="early")
    optimum = plain_optimum(sites["village"])
    gap = 100 * (plans["early"]["village"].cost.item() - optimum) / abs(optimum)
    assert gap > 0.1
    assert result["round"].values.tolist() == [1, 10]
    assert [result.gap, result.gap_by_round[-1]] == pytest.approx([gap, gap], abs=0.01)
    again = experiment.gaps({0: sites["village"]}, "primal_decomposition", rounds=10)
    assert again == pytest.approx([gap], abs=0.01)
