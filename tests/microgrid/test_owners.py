"""Physical bounds, heat and the owners' units: against values by hand, and a plain model in CVXPY."""

from dataclasses import replace

import numpy as np
import pytest

import gridchance as gc
from gridchance.microgrid import Microgrid, central, check_plan
from gridchance.microgrid.balance import site_balance
from gridchance.microgrid.meter import plain_meter
from gridchance.microgrid.units import (
    Boiler,
    ControllableLoad,
    CriticalLoad,
    Dump,
    Generator,
    Grid,
    Renewable,
    Storage,
)
from gridchance.papers.microgrid.theorems import optimal_allocation, violation_bound
from gridchance.validation.microgrid import perfect_information_cost, validate_plan
from microgrid_cases import estate, plain_optimum, village

pytestmark = pytest.mark.filterwarnings("ignore:The plan is not proven")


def load(*demand):
    return CriticalLoad(name="load", demand=demand)


def grid(limit, buy, sell):
    return Grid(name="grid", max_power=limit, buy_price=buy, sell_price=sell)


def roof(*scenarios):
    return Renewable(name="roof", kind="solar", scenarios=scenarios)


def cost(microgrid, method="central", **options):
    return gc.schedule_microgrid(microgrid, method, **options).cost.item()


DIESEL = Generator(name="diesel", min_power=30, max_power=100, cost_linear=0.3, running_cost=10)
BATTERY = Storage(name="battery", capacity=200, initial_energy=100, terminal_energy=100, max_power=100)
DUMPING = Microgrid([load(1, 1), grid(10, [-0.1, 0.3], [-0.15, 0.05])], 1, 0)
PHANTOM = Microgrid([load(1, 1), grid(10, [0.3, 0.9], [0.1, 0.8])], 0.5, 0)


@pytest.mark.parametrize("method", ["central", "proximal"])
@pytest.mark.parametrize(
    ("microgrid", "optimum"),
    [
        (Microgrid([load(*[20] * 4), DIESEL, BATTERY], 3, 0), 34),
        (Microgrid([load(*[25] * 6), DIESEL, BATTERY], 3, 0), 65),
        (Microgrid([load(1), grid(15, 0.1, 0.15)], 1, 0), 0.1),
        (Microgrid([load(1), grid(1e9, 0.1, 0.15)], 1, 0), 0.1),
        (DUMPING, 0.2),
        (PHANTOM, 0.8),
        (replace(DUMPING, units=[*DUMPING.units, Dump(name="heater", max_power=4)]), -0.2),
        (replace(DUMPING, physical_bounds=False), -0.7),
        (replace(PHANTOM, physical_bounds=False), -2.2),
    ],
)
def test_optima_by_hand(microgrid, optimum, method):
    assert cost(microgrid, method, **{"rounds": 200} if method == "proximal" else {}) == pytest.approx(
        optimum
    )


@pytest.mark.parametrize(("microgrid", "optimum"), [(DUMPING, 0.2), (PHANTOM, 0.8)])
def test_algorithm_1_keeps_the_bounds_too(microgrid, optimum):
    plan = gc.schedule_microgrid(microgrid, "primal_decomposition", rounds=200)
    assert not plan.excess.any()
    assert optimum - 1e-9 <= plan.cost <= 1.01 * optimum


@pytest.mark.parametrize(
    ("units", "shortage", "recourse", "fixed", "following"),
    [
        ([load(1), roof([5], [0]), grid(10, 0.3, 0.08)], 1, "meter", 0.3, -0.01),
        (
            [load(50), roof([40], [0]), Generator(name="g", min_power=10, max_power=60, cost_linear=0.3)],
            3,
            "dispatch",
            15,
            9,
        ),
    ],
)
def test_following_the_scenario_by_hand(units, shortage, recourse, fixed, following):
    assert cost(Microgrid(units, shortage, 0)) == pytest.approx(fixed)
    microgrid = Microgrid(units, shortage, 0, recourse=recourse)
    assert cost(microgrid) == pytest.approx(following)
    for method in "proximal", "primal_decomposition":
        with pytest.raises(gc.InputError, match=f"recourse '{recourse}'. Use method='central'"):
            gc.schedule_microgrid(microgrid, method)


@pytest.mark.parametrize(
    ("name", "changes", "method", "right", "within"),
    [
        ("island", {}, "central", 681.86361, 1e-5),
        ("island", {}, "proximal", 681.86361, 0.02),
        ("home_export_above_night_price", {}, "central", 1.1478, 1e-4),
        ("home_export_above_night_price", {}, "proximal", 1.1478, 1e-3),
        ("campus", {}, "central", 272.8295, 1e-5),
        ("campus", {"physical_bounds": False}, "central", 68.0087, 1e-5),
        ("home", {"physical_bounds": False}, "central", 1.95852, 1e-5),
        ("home", {"recourse": "meter"}, "central", 0.54236, 1e-5),
    ],
)
def test_reference_days(reference_data, name, changes, method, right, within):
    if not (path := reference_data.parent / f"cases/microgrids/{name}.yaml").exists():
        pytest.skip("the reference days are absent")
    assert cost(replace(gc.load_microgrid(path), **changes), method) == pytest.approx(right, rel=within)


@pytest.mark.parametrize("recourse", ["imbalance", "meter", "dispatch"])
@pytest.mark.parametrize("seed", range(2))
def test_every_feature_equals_the_plain_model(seed, recourse, tmp_path):
    microgrid = estate(seed, recourse)
    plan = gc.schedule_microgrid(microgrid, "central")
    assert plan.cost.item() == pytest.approx(plain_optimum(microgrid), rel=2e-5)
    gc.save_result(plan, tmp_path / "plan.nc")
    assert check_plan(microgrid, gc.load_result(tmp_path / "plan.nc")) == pytest.approx(plan.cost.item())


@pytest.mark.parametrize("microgrid", [village(3), estate(1)])
def test_a_meter_settled_by_merit_order_equals_the_plain_model(microgrid):
    """Prices of both signs, an outage, and a connection too weak for the load."""
    buy, limit = np.array([0.3, -0.2, 0.02, 0.4, -0.01, 0.1]), np.array([9, 30, 4, 0, 9, 2])
    meter = Grid(name="meter", max_import=limit, max_export=limit / 2, buy_price=buy, sell_price=buy - 0.05)
    microgrid = replace(microgrid, units=[meter, *microgrid.units[:-1]], recourse="meter")
    assert plain_meter(microgrid, site_balance(microgrid))
    assert cost(microgrid) == pytest.approx(plain_optimum(microgrid), rel=2e-5)


@pytest.mark.parametrize("recourse", ["imbalance", "dispatch"])
def test_binaries_that_wait_for_waste_give_the_optimum(recourse, monkeypatch):
    """At negative prices the relaxed battery burns power by charging while it discharges."""
    solves, solve = [], central._solve
    monkeypatch.setattr(central, "_solve", lambda *given: solves.append(1) or solve(*given))
    monkeypatch.setattr(central, "_FEW_MODES", 0)
    microgrid = village(0, 6)
    units = [*microgrid.units[2:-1], grid(100, -0.3, -0.4)]
    microgrid = replace(microgrid, units=units, recourse=recourse)
    assert cost(microgrid) == pytest.approx(plain_optimum(microgrid), rel=2e-5)
    assert len(solves) > 1


@pytest.mark.parametrize("method", ["proximal", "primal_decomposition"])
def test_the_distributed_methods_take_heat_and_the_owners_units(method, planned):
    """Algorithm 1 ends far from the optimum on so small a site, and must say so."""
    plan, best = gc.schedule_microgrid(estate(0), method, rounds=400), planned.cost.item()
    assert plan.lower_bound - 1e-6 <= best <= plan.cost + 1e-6
    assert plan.cost <= 1.02 * best or (method != "proximal" and "not proven" in plan.warning)
    assert not plan.excess.any() and not plan.heat_excess.any()


def test_algorithm_1_shares_heat_between_a_chp_unit_and_a_boiler():
    """The CHP unit runs only in the dear hour, and then at the 4 kW of the load."""
    units = [
        Generator(name="engine", kind="chp", heat_ratio=1, max_power=10, cost_linear=0.3),
        Boiler(name="boiler", max_power=10, cost_linear=0.1),
        CriticalLoad(name="radiators", kind="heat_load", demand=[6, 6]),
        load(4, 4),
        grid(10, [0.1, 0.4], 0),
    ]
    microgrid = Microgrid(units, 0.6, 0.1)
    assert cost(microgrid) == pytest.approx(2.4)
    assert cost(microgrid, "primal_decomposition") == pytest.approx(2.4, rel=0.02)


def test_the_validation_takes_heat_and_uncertain_demand():
    microgrid = estate(0)
    plan, days = gc.schedule_microgrid(microgrid, "central"), np.tile(microgrid.renewable.max(axis=0), (8, 1))
    costs = validate_plan(microgrid, plan, days).sample_cost.values
    assert len(set(costs.round(6))) == 2  # one for each scenario of demand
    assert (perfect_information_cost(microgrid, days) <= costs + 1e-6).all()
    theorem = violation_bound(microgrid, optimal_allocation(microgrid))
    assert (theorem.violation <= theorem.bound + 1e-6).all()


def test_foresight_may_export_more_than_any_scenario_makes():
    microgrid = Microgrid([load(1), roof([2]), grid(100, 0.3, 0.1)], 1, 0)
    assert perfect_information_cost(microgrid, [[51], [0]]) == pytest.approx([-5, 0.3])


def test_a_curtailed_load_cannot_be_shed_as_well():
    """Curtailing at 0.1 and shedding the same kWh at 0.5 would free two to sell at 0.8."""
    pumps = ControllableLoad(name="pumps", demand=[4], max_curtailment=1, curtailment_cost=0.1)
    assert cost(Microgrid([pumps, grid(10, 0.9, 0.8)], 0.5, 0)) == pytest.approx(0.4)


@pytest.mark.parametrize("method", ["central", "proximal"])
def test_a_site_that_cannot_keep_the_bounds_is_told_where(method):
    must_run = replace(DIESEL, initial_power=30, initial_hours=0, min_up=1)
    with pytest.warns(gc.GridchanceWarning, match="leaves 10 kW at hour 0 of power that nothing can take"):
        plan = gc.schedule_microgrid(Microgrid([load(20, 40), must_run], 3, 0), method)
    assert plan.excess.values.ravel() == pytest.approx([-10, 0])
    assert "dump_load" in plan.warning
    advised = Microgrid([load(20, 40), must_run, Dump(name="bank", max_power=10)], 3, 0)
    assert cost(advised, method) == pytest.approx(41)


@pytest.mark.parametrize(
    ("initial", "buy", "energy"),
    [
        (1, [0.5, 0.1, 0.2], [1, 5, 4]),  # no discharge in the dear hour, and no hurry to charge
        (1, [0.5, 0.4, 0.1], [1, 1, 4]),
        (10, [-0.1, 0.2, 0.3], [10, 9, 8]),  # no charge above the band, though it would pay
    ],
)
def test_a_battery_that_starts_outside_its_band(initial, buy, energy):
    battery = Storage(name="b", capacity=12, min_energy=4, max_energy=8, initial_energy=initial, max_power=5)
    plan = gc.schedule_microgrid(Microgrid([load(1, 1, 1), battery, grid(10, buy, -1)], 5, 0), "central")
    assert plan.energy.values.ravel() == pytest.approx(energy)


def test_a_trip_that_cannot_be_charged_for_is_refused():
    trips = [{"leave": 1, "back": 2, "energy": 5}]
    car = Storage(name="car", kind="vehicle", capacity=9, initial_energy=1, max_charge=3, trips=trips)
    with pytest.raises(gc.InfeasibleError, match=r"leaves 4 after 1 hours, less than its trip needs \(5\)"):
        Microgrid([load(1, 1), car], 1, 0)


@pytest.mark.parametrize(
    ("variable", "unit", "values", "message"),
    [
        ("heat", "engine", [-1] * 6, "its ratio of heat"),
        ("heat", "boiler", [1] * 6, "max_power at hour 0"),
        ("power", "battery", [5, 0, 0, 0, 0, 0], "max_charge at hour 0"),
        ("power", "battery", [4, 4, 4, 0, 0, 0], "max_energy at hour 2"),
        ("power", "car", [3, 0, 0, 0, 3, 0], "what a trip needs at hour 1"),
        ("power", "car", [3, 3, 1, 0, 0, 0], "max_charge at hour 2"),
        ("power", "car", [3, 3, 0, 0, -1, 0], "max_discharge at hour 4"),
        ("power", "pump", [2, 3, 0, 0, 0, 0], "the hours of its jobs at hour 0"),
        ("power", "pump", [0, 3, 0, 0, 0, 0], "a job's energy"),
        ("power", "washer", [2, 0, 1, 0, 0, 0], "the rule that a job runs in one go"),
        ("power", "meter", [0, 0, 0, -1, 0, 0], "max_import at hour 3"),
        ("power", "meter", [6, 0, 0, 0, 0, 0], "max_export at hour 0"),
    ],
)
def test_each_new_rule_is_checked(planned, variable, unit, values, message):
    plan = planned.copy(deep=True)
    plan[variable].loc[unit] = values
    with pytest.raises(gc.InfeasibleError, match=f"'{unit}' breaks {message}"):
        check_plan(estate(0), plan)


@pytest.fixture(scope="module")
def planned():
    return gc.schedule_microgrid(estate(0), "central")


def test_only_the_meter_may_follow_the_scenario():
    following = gc.schedule_microgrid(estate(0, "dispatch"), "central")
    with pytest.raises(gc.InfeasibleError, match="one plan for all scenarios"):
        check_plan(estate(0, "meter"), following)
