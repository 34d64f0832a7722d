"""Control on feeders as utilities have them."""

import os
import pickle
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pypower.case9 import case9

import gridchance as gc
from feeder_cases import line, script, steady
from gridchance import voltage as gv
from gridchance.validation import peer_mismatch, summarise_strategies, who_wins
from gridchance.voltage import comparison
from study_runs import findings

pytestmark = pytest.mark.filterwarnings("error::gridchance.GridchanceWarning")
PRICES, LOAD = {"prices": "prices"}, [0, 0, 1000.0]


def on_line(substation, kva, **devices):
    return gv.Feeder(gc.load_network(line(substation)), gv.inverters({2: kva} if kva else {}), **devices)


def test_a_nets_own_pv_is_its_inverter_and_sleeps_at_night():
    network = gc.load_network(line(pv_mw=3))
    assert gv.default_placement(network)[0] == {2: 3000}
    for feeder in gv.load_feeder(network), *(gv.Feeder(network, gv.inverters({at: 1})) for at in (1, 2)):
        night = gv.load_conditions(feeder, gv.DayData(), "00:00", 1)
        assert night.load[0, 2].real > 100
        assert not night.available.any()


def test_own_profiles_are_followed_on_their_sunniest_day():
    net, time = line(pv_mw=3), pd.date_range("2016-07-01", periods=48, freq="h").strftime("%d.%m.%Y %H:%M")
    pp.create_storage(net, 1, -0.2, 0.4)
    net.sgen["profile"], net.load["profile"], net.storage["profile"] = "sun", "home", "store"
    columns = {"sun": np.repeat([0.2, 0.6], 24), "home_pload": 0.3, "home_qload": 0.1, "store": -0.5}
    net["profiles"] = {"all": pd.DataFrame({"time": time, **columns})}
    noon = gv.load_conditions(gv.load_feeder(net), gv.DayData(), "12:00", 1)
    assert noon.time[0] == pd.Timestamp("2016-07-02 12:00")
    assert [*noon.available[0], *noon.load[0]] == pytest.approx([1800, 0, 100, 300])
    priced = gv.load_feeder(net, storage="prices")
    assert priced.batteries.levels.max() == 200
    assert gv.load_conditions(priced, gv.DayData(), "12:00", 1).load[0, 1] == 0


def test_a_substation_within_the_margin_costs_no_pv():
    with pytest.warns(gc.GridchanceWarning, match="margin there is cut"):
        day = gv.simulate_day(on_line(1.045, 1500), steady([1200.0], LOAD), gv.Control())
    assert (day.pv_p == 1200).all()


def late(control, delay):
    feeder, now, seen = on_line(1, 9000), steady([8000.0], LOAD, 1), []
    controller = gv.Controller(feeder, control)
    for second in range(130):
        injection = controller.decide(now.available, now.load, now.outdoor).injection
        seen.append(abs(gv.solve_circuit(feeder.circuit, injection).voltage))
        controller.observe(seen[max(second - delay, 0)])
    return np.array(seen)[100:, 2]


def test_late_measurements_settle_whether_or_not_the_delay_is_stated():
    assert late(gv.Control(window=1, delay=2), 2) == pytest.approx(1.04, abs=5e-5)
    with pytest.warns(gc.GridchanceWarning, match="oscillated.* state their delay"):
        assert late(gv.Control(window=1), 1) == pytest.approx(1.04, abs=5e-5)


def test_cigre_lv_keeps_its_limits_and_a_miss_names_a_margin_that_works():
    network = gc.load_network(pn.create_cigre_network_lv())
    feeder = gv.Feeder(network, gv.inverters(gv.default_placement(network)[0]))
    hours = gv.add_variation(gv.load_conditions(feeder, gv.DayData(), "10:00", 7500))
    assert gv.simulate_day(feeder, hours, gv.Control()).voltage[300:].max() < 1.05
    with pytest.warns(gc.GridchanceWarning, match="outside 0.95 to 1.05"):
        gv.simulate_day(feeder, hours, gv.Control(steps="common"))
    with pytest.warns(gc.GridchanceWarning, match="needs a margin") as said:
        gv.simulate_day(feeder, hours, gv.Control(margin=0.002))
    margin = float(re.search(r"about ([\d.]+) p", str(said[0].message))[1])
    assert gv.simulate_day(feeder, hours, gv.Control(margin=margin)).voltage[300:].max() < 1.05


@pytest.mark.parametrize("steps", ["node", "common"])
def test_an_inverter_on_one_phase_meets_a_limit_on_another(tmp_path, steps):
    feeder = gv.Feeder(gc.grid.load_circuit(script(tmp_path)), gv.inverters({"B.3": 500}))
    day = gv.simulate_day(feeder, steady([480.0], [300 + 100j, 200 + 80j, 50 + 20j]), gv.Control(steps=steps))
    assert feeder.curvature == pytest.approx(5.828507e-8)
    assert day.voltage_uncontrolled[0].values == pytest.approx([0.9545832, 1.0111118, 1.0794293], abs=1e-7)
    assert day.voltage[-1].values == pytest.approx([0.96, 1.0043, 1.04], abs=1e-4)
    assert [day.pv_p[-1].item(), day.pv_q[-1].item()] == pytest.approx([439.3, -104.1], abs=0.1)


def test_a_three_phase_inverter_has_one_set_point(tmp_path):
    feeder = gv.load_feeder(script(tmp_path, "new pvsystem.p bus1=a kv=4.16 kva=2400 pmpp=2400"))
    day = gv.simulate_day(feeder, gv.load_conditions(feeder, gv.DayData(), "12:00", 900), gv.Control())
    assert day.pv_q.min() < -10
    assert np.ptp(day.pv_q.values, axis=1).max() == 0


def test_strategies_on_the_three_phase_feeder_with_a_bounded_result(monkeypatch):
    feeder = pickle.loads(pickle.dumps(gv.load_feeder("ieee13")))
    hour = gv.stream_conditions(feeder, None, "11:00", 3000)
    result = gv.compare_strategies(feeder, hour)
    table = summarise_strategies(result)
    assert (
        table.seconds_outside["prices"] == 0 < table.seconds_outside["droop"] < table.seconds_outside["none"]
    )
    assert table.curtailed["none"] == pytest.approx(0)
    assert table.tap_steps["none"] > 0
    assert table.tap_steps.tolist() == abs(result.tap.diff("time")).sum(["time", "stepper"]).values.tolist()
    assert peer_mismatch(feeder, result) < 1e-7 < peer_mismatch(feeder, result.assign(tap=result.tap + 1), 1)
    assert who_wins(result, "none").startswith("None wins on")
    without_prices = who_wins(result, "none", ours="droop")
    assert "Droop wins on time outside the limits" in without_prices and "Prices" not in without_prices
    with pytest.raises(gc.InputError, match="Did you mean 'droop'"):
        who_wins(result, "drop")
    monkeypatch.setattr(comparison, "KEPT_VALUES", 1000)
    thin = gv.compare_strategies(feeder, hour)
    assert thin.voltage[0].size <= 1020
    assert thin.voltage.equals(result.voltage[:, :: thin.stride])
    assert summarise_strategies(thin).equals(table)


def test_droop_rests_on_its_curve():
    run = gv.compare_strategies(on_line(1, 9000), steady([6000.0], LOAD, 200), None, {"droop": gv.Droop()})
    last = run.isel(strategy=0, time=-1, node=2)
    assert last.injection_q.item() == pytest.approx(
        -0.44 * 9000 * (last.voltage.item() - 1.02) / 0.06, abs=0.01
    )


def test_a_regulator_waits_for_its_delay_and_a_capacitor_switches(tmp_path):
    more = """new capacitor.c bus1=a kv=4.16 kvar=300
        new capcontrol.c capacitor=c element=line.main type=kvar on=200 off=-150 delay=20 delayoff=20"""
    for source, delay in ("ieee13", 15), (script(tmp_path, more), 20):
        feeder = gv.load_feeder(source, pv_per_load=0)
        full = -gv.solve_circuit(feeder.circuit).injection
        hour = steady(np.zeros(0), full, 200)
        hour.load[:100] *= 0.05
        run = gv.compare_strategies(feeder, replace(hour, load=hour.load * 1.3), None, {"none": "none"})
        assert np.flatnonzero(run.tap[0].diff("time").any("stepper"))[0] == 100 + delay
        assert peer_mismatch(feeder, run) < 1e-7


def test_prices_do_not_fight_the_regulators_of_the_123_node_feeder(reference_data):
    feeder = gv.load_feeder(reference_data / "feeders/123Bus/IEEE123Master.dss")
    run = gv.compare_strategies(feeder, gv.stream_conditions(feeder, None, "07:00", 10_800), None, PRICES)
    assert abs(run.tap).max() < 8
    assert run.curtailed_energy.sum() < 0.02 * run.available_energy.sum()


@pytest.mark.parametrize("joined", [False, True])
def test_several_substations(joined):
    net = line(pv_mw=3)
    east, end = pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, east, vm_pu=1.02, va_degree=1)
    pp.create_load(net, end, 2.0)
    for other in [east, 2][: 1 + joined]:
        pp.create_line_from_parameters(net, other, end, 5, 0.4, 0.35, 10, 1)
    feeder = gv.load_feeder(net)
    pp.runpp(net, numba=False, tolerance_mva=1e-11)
    flow = gv.solve_circuit(feeder.circuit)
    assert abs(flow.voltage) == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-8)
    assert flow.supply.real == pytest.approx(1000 * net.res_ext_grid.p_mw.sum(), abs=1e-4)
    run = gv.compare_strategies(feeder, gv.stream_conditions(feeder, None, "12:00", 30), None, PRICES)
    assert peer_mismatch(feeder, run, 1) < 1e-7


def test_a_matpower_case_with_two_substations_and_its_own_pv():
    case = case9() | {"genfuel": ["coal", "coal", "solar"]}
    case["bus"][1:3, 1] = 3, 1
    feeder = gv.load_feeder(case)
    assert feeder.circuit.sources.name.tolist() == ["1", "2"]
    assert len(feeder.circuit.lines.name) == 9
    assert (feeder.inverters.node.tolist(), feeder.inverters.rating.tolist()) == ([3], [270_000])


def test_limits_on_a_current_and_on_the_export_bind():
    feeder, noon = gv.load_feeder(line(), pv={2: 4000}), steady([4000.0], LOAD, 600)
    last = gv.compare_strategies(feeder, noon, gv.Control(line_limits={"2-1": 50}), PRICES).isel(time=-1)
    amperes = np.hypot(last.injection_p, last.injection_q)[0, 2] / (3**0.5 * 20 * last.voltage[0, 2])
    assert last.flow.item() == pytest.approx(amperes.item())
    assert 44.9 < amperes < 46
    run = gv.compare_strategies(feeder, noon, gv.Control(substation_limits=(-1000, 5000)), PRICES)
    assert run.supply[0, -1] == pytest.approx(-600, abs=1)
    with pytest.warns(gc.GridchanceWarning, match="flows pass their limits.* substation 0"):
        gv.compare_strategies(
            feeder, steady([0.0], LOAD, 600), gv.Control(substation_limits=(0, 500)), PRICES
        )
    with pytest.raises(gc.InputError, match="names 7-8"):
        gv.compare_strategies(feeder, noon, gv.Control(line_limits={"7-8": 50}))


def test_vehicles_wait_for_a_free_substation_and_meet_their_deadline():
    cars = gv.vehicles({2: 60}, arrival="18:00", departure="22:00", charge=(0.7, 0.9))
    feeder, evening = on_line(1, 0, vehicles=cars), steady(np.zeros(0), LOAD, 5 * 3600, "17:30")
    limited = gv.Control(substation_limits=(0, 1400), flow_margin=0.05)
    free, held = (gv.simulate_day(feeder, evening, control) for control in (gv.Control(), limited))
    assert -free.injection_p.min() > 1400 > held.flow.max()
    for day in free, held:
        there = (day.vehicle_time.dt.hour >= 18) & (day.vehicle_time <= np.datetime64("2020-06-01T21:45"))
        assert not day.vehicle_power.where(~there, 0).fillna(0).any()
        assert (0.7 + 0.92 * day.vehicle_power.sum("slot") / 4 / 60).min() >= 0.9 - 1e-9
    with pytest.raises(gc.InputError, match="can charge only to"):
        gv.vehicles({2: 1}, departure="20:00")


def test_a_battery_loses_energy_each_way():
    feeder = on_line(
        1, 0, batteries=replace(gv.batteries({2: 2}, efficiency=0.8, spread=0), state=[0.2, 0.8])
    )
    day = gv.simulate_day(feeder, steady(np.zeros(0), LOAD, 1800), gv.Control())
    assert day.battery_power[0].values.tolist() == [4, -4]
    assert day.state_of_charge[1].values == pytest.approx([0.2 + 0.05 * 0.8, 0.8 - 0.05 / 0.8])
    with pytest.raises(gc.InputError, match="do not model heat pumps, vehicles or battery losses"):
        gv.solve_relaxed(feeder, steady(np.zeros(0), LOAD, 4), gv.Control())


@pytest.mark.parametrize("outdoor", [30.0, 100.0])
def test_heat_pumps_heat_and_cool(outdoor):
    feeder = on_line(1, 0, air_conditioners=gv.heat_pumps({2: 5}))
    day = gv.simulate_day(feeder, steady(np.zeros(0), LOAD, 7200, outdoor=outdoor), gv.Control())
    assert abs(day.temperature - 73).max() < 3
    assert day.air_conditioner_power.mean() == pytest.approx(abs(outdoor - 73) / 10, rel=0.15)


def test_a_cool_day_runs_with_air_conditioners_alone():
    feeder = on_line(1, 100, air_conditioners=gv.air_conditioners({2: 2}))
    cool = steady([0.0], LOAD, 3600, outdoor=40.0)
    for run in gv.simulate_day, gv.solve_relaxed, gv.compare_strategies:
        with pytest.warns(gc.GridchanceWarning, match="cannot heat"):
            run(feeder, cool, gv.Control())


def test_a_stream_looks_ahead_as_the_whole_day_does(feeder, cloudy_hour):
    whole = gv.simulate_day(feeder, cloudy_hour, gv.Control(), 3)
    streamed = gv.compare_strategies(feeder, cloudy_hour, gv.Control(window=4), PRICES, 3)
    np.testing.assert_array_equal(streamed.voltage[0], whole.voltage)


def test_the_study_says_where_droop_wins(tmp_path):
    found = findings("feeder", tmp_path, network=str(script(tmp_path)), pv={"b.3": 200}, duration=300)
    assert found["Does another program find the same voltages?"] == "yes"
    result = gc.load_result(tmp_path / "feeder.nc")
    assert result.injection_q.dims == ("strategy", "time", "node")
    droop_wins = result.assign(losses=result.losses + 1000 * (result.strategy == "prices"))
    assert re.match("Tight droop wins on [^P]*curtailment plus losses", who_wins(droop_wins, "tight_droop"))


def test_the_kernels_run_where_no_cache_can_be_written(tmp_path):
    """A file stands where each folder would go, which stops even the superuser."""
    shutil.copytree(Path(gc.__file__).parent, tmp_path / "gridchance", ignore=lambda *_: ["__pycache__"])
    (blocked := tmp_path / "gridchance/voltage/engine/__pycache__").touch()
    folders = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "LOCALAPPDATA"], str(blocked))
    code = (
        "from gridchance.voltage.engine import kernels as k; print(*k.pv_response(8., 9., 1., 1., -2., 2.))"
    )
    environment = os.environ | folders | {"PYTHONPATH": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).split() == [b"7.0", b"1.0"]
    assert not list(tmp_path.rglob("*.nbi"))
