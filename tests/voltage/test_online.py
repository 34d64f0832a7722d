from dataclasses import replace

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest

import gridchance as gc
from gridchance import voltage as gv
from gridchance.papers.voltage.checks import pandapower_mismatch, summarise_day

CONTROL = gv.Control()


@pytest.fixture(scope="module")
def hour(feeder, cloudy_hour):
    return gv.simulate_day(feeder, cloudy_hour, CONTROL, seed=3)


def ahead(conditions, second):
    window = conditions.window(second, CONTROL.window, stride=900)
    return window.available, window.load, window.outdoor


def assert_regulated(day):
    summary = summarise_day(day, CONTROL.limits)
    assert summary.seconds_outside_uncontrolled > 2 * 3600
    assert summary.seconds_outside == 0
    assert summary.room_beyond_band <= 0.1
    assert summary.battery_beyond_band <= 1e-9


@pytest.mark.parametrize("seed", range(5))
def test_a_cloudy_day_stays_within_every_limit(feeder, smooth_day, seed):
    assert_regulated(gv.simulate_day(feeder, gv.add_variation(smooth_day, seed=seed), CONTROL, seed))


def test_a_day_of_measured_clouds_stays_within_every_limit(feeder, smooth_day, reference_data):
    conditions = gv.add_variation(smooth_day, reference_data / "series" / "melpitz_irradiance_1s.csv")
    assert_regulated(gv.simulate_day(feeder, conditions, CONTROL))


def test_voltages_agree_with_pandapower(feeder, hour):
    assert pandapower_mismatch(feeder.network, hour) < 1e-7
    assert pandapower_mismatch(feeder.network, hour.assign(injection_q=hour.injection_q + 1), 1) > 1e-4


def test_stepping_by_hand_gives_the_same_numbers(feeder, cloudy_hour, hour):
    controller, injection = gv.Controller(feeder, CONTROL, seed=3), []
    for second, voltage in enumerate(hour.voltage.values[:2000]):
        injection.append(controller.decide(*ahead(cloudy_hour, second)).injection)
        controller.observe(voltage)
    np.testing.assert_array_equal(injection, (hour.injection_p + 1j * hour.injection_q)[:2000])


def test_the_devices_records_add_up_to_the_injections(feeder, cloudy_hour, hour):
    for second in 0, 59, 60, 1234, 3599:
        now = hour.isel(time=second)
        expected = -now.load_p.values.astype(float)
        np.add.at(expected, now.inverter_node.values - 1, now.pv_p.values)
        for kind in "air_conditioner", "battery":
            age = (now.time - now[f"{kind}_time"]) / np.timedelta64(1, "s")
            held = now[f"{kind}_power"].where((age >= 0) & (age < 900), 0).sum("slot")
            np.subtract.at(expected, now[f"{kind}_node"].values - 1, held.values)
        assert now.injection_p.values == pytest.approx(expected, abs=1e-3)
    assert set(np.unique(hour.air_conditioner_power)) == {0, 4}
    assert np.unique(hour.battery_time[0], return_counts=True)[1].tolist() == [25] * 15
    charged = hour.battery_power[:-1].values * 0.25 / 20
    assert hour.state_of_charge.diff("slot").values == pytest.approx(charged)
    outdoor = cloudy_hour.outdoor[cloudy_hour.time.searchsorted(hour.air_conditioner_time.values)]
    following = feeder.air_conditioners.following(
        hour.temperature, outdoor, hour.air_conditioner_power.values
    )
    assert hour.temperature[1:].values == pytest.approx(following[:-1].values)


def test_only_the_printed_rounding_takes_rooms_out_of_their_band(feeder, cloudy_hour):
    eager = replace(feeder, air_conditioners=replace(feeder.air_conditioners, cost=np.ones(375)))
    safe, printed = (gv.simulate_day(eager, cloudy_hour, gv.Control(rounding=r)) for r in ("safe", "printed"))
    assert safe.temperature.min() >= 70 - 1e-9
    assert summarise_day(printed, CONTROL.limits).room_beyond_band == 70 - printed.temperature.min() > 1


def test_measured_states_replace_the_modelled_ones(feeder, cloudy_hour):
    controller = gv.Controller(feeder, gv.Control(turns=1))
    states = {"temperature": np.full(375, 79.9), "state_of_charge": np.full(375, 0.2)}
    setpoints = controller.decide(*ahead(cloudy_hour, 0), **states)
    assert (setpoints.air_conditioners == 4).all()
    assert (setpoints.batteries == 4).all()


def test_a_lower_limit_raises_the_voltage(feeder, cloudy_hour):
    evening = replace(cloudy_hour, available=0 * cloudy_hour.available, load=3 * cloudy_hour.load)
    day = gv.simulate_day(feeder, evening, CONTROL)
    assert day.voltage_uncontrolled.min() < 0.95 < day.voltage[10:].min()
    assert day.pv_q.mean() > 0


def test_a_pandapower_feeder_with_transformers_and_its_own_generators():
    net = pn.create_cigre_network_mv(with_der="pv_wind")
    network = gc.load_network(net)
    feeder = gv.Feeder(network, gv.inverters({6: 3000, 10: 3000}), batteries=gv.batteries({5: 20}))
    conditions = gv.load_conditions(feeder, gv.DayData(), "12:00", 1000)
    day = gv.simulate_day(feeder, conditions, CONTROL)
    assert day.voltage_uncontrolled.min("time").max() > 1.05 > day.voltage[60:].max()
    assert conditions.load[0, network.positions([7])[0]].real == pytest.approx(76.5 - 1500)
    last = day.isel(time=-1).sel(node=net.bus.index.to_numpy())
    net.load.in_service = net.sgen.in_service = False
    pp.create_sgens(net, last.node.values, last.injection_p.values / 1000, last.injection_q.values / 1000)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    assert last.voltage.values == pytest.approx(net.res_bus.vm_pu[last.node.values].to_numpy(), abs=1e-7)


def test_a_diverging_step_is_reported(feeder, cloudy_hour):
    with pytest.raises(gc.ConvergenceError, match=r"step size diverges: at step_factor 8 .* below 2"):
        gv.simulate_day(feeder, cloudy_hour, gv.Control(step_factor=8))


def test_a_diverging_step_is_reported_while_stepping_by_hand(feeder, cloudy_hour):
    controller = gv.Controller(feeder, gv.Control(step_factor=8))
    with pytest.raises(gc.ConvergenceError, match="step size diverges"):
        for _ in range(120):
            injection = controller.decide(*ahead(cloudy_hour, 0)).injection
            controller.observe(feeder.linear.voltage(injection / 1000))


def test_limits_that_no_control_can_meet_are_reported(feeder, cloudy_hour):
    weak = replace(feeder, inverters=gv.inverters({2: 10}))
    heavy = replace(cloudy_hour, available=np.zeros((3600, 1)), load=8 * cloudy_hour.load)
    with pytest.raises(
        gc.InfeasibleError, match=r"No control can keep the voltage within 0.95 to 1.05 .* node 3\d"
    ):
        gv.simulate_day(weak, heavy, CONTROL)
    with pytest.raises(gc.ConvergenceError, match="no solution at 12:00:00: ieee37 cannot carry"):
        gv.simulate_day(weak, replace(heavy, load=10 * heavy.load), CONTROL)


@pytest.mark.parametrize(
    ("outdoor", "band", "words"),
    [
        (150, (70, 80), "too weak"),
        (90, (74, 76), "more than the band is wide"),
    ],
)
def test_a_comfort_band_that_cannot_be_kept_is_reported(feeder, cloudy_hour, outdoor, band, words):
    feeder = replace(feeder, air_conditioners=gv.air_conditioners({5: 3}, band=band))
    with pytest.raises(
        gc.InfeasibleError, match=f"comfort band .* cannot be kept.* node 5 .* at 12:.*{words}"
    ):
        gv.simulate_day(feeder, replace(cloudy_hour, outdoor=np.full(3600, outdoor)), CONTROL)


def test_misuse_of_the_controller_is_refused_and_changes_nothing(feeder, cloudy_hour, hour):
    controller, (available, load, outdoor) = gv.Controller(feeder, CONTROL, seed=3), ahead(cloudy_hour, 0)
    with pytest.raises(gc.InputError, match="Call decide"):
        controller.observe(np.ones(36))
    with pytest.raises(gc.InputError, match=r"shape \(4, 18\)"):
        controller.decide(available[0], load, outdoor)
    with pytest.raises(gc.InputError, match="state_of_charge"):
        controller.decide(available, load, outdoor, temperature=np.full(375, 79), state_of_charge=[0.5])
    assert (controller.decide(available, load, outdoor).injection.real == hour.injection_p[0]).all()
    with pytest.raises(gc.InputError, match="Call observe"):
        controller.decide(available, load, outdoor)
    for voltage, words in (np.full(36, np.nan), "finite"), (np.full(36, 4800), "in p.u."), ([1], "shape"):
        with pytest.raises(gc.InputError, match=words):
            controller.observe(voltage)


def test_conditions_must_fit(feeder, cloudy_hour, noon):
    with pytest.raises(gc.InputError, match="every second"):
        gv.simulate_day(feeder, noon, CONTROL)
    with pytest.raises(gc.InputError, match=r"available .* shape \(3600, 18\)"):
        gv.simulate_day(feeder, replace(cloudy_hour, available=cloudy_hour.available[:, :3]), CONTROL)
