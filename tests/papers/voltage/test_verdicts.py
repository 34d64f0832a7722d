"""Every verdict of the two voltage studies passes on the sound library, and fails on a planted fault."""

import numpy as np
import pytest

from gridchance import voltage as gv
from gridchance.papers.voltage import experiment as voltage_experiment
from gridchance.voltage.engine import loop, pricing
from study_runs import findings, outcomes

OFFLINE = {"samples": 6000, "period": 10, "air_conditioners": dict.fromkeys([7, 13, 22, 29, 33, 36], 10)}
OFFLINE |= {"batteries": {33: 10}, "receding_window": 1}
ONLINE = {"start": "07:00", "duration": 16_200, "repeats": 1, "window": 2, "load_noise": 0.0}
ONLINE |= {"clouds": ["none"], "air_conditioners": {7: 15, 33: 15}, "batteries": {7: 5, 33: 5}}
CONVERGENCE = "With a constant step", "With a diminishing step", "The three groupings", "Algorithm 1"


def plant(monkeypatch, **factors):
    """The devices in the loop differ from those that the central problem and the checks know."""
    sound = loop.pack_fleet

    def faulty(feeder):
        fleet = sound(feeder)
        return fleet._replace(**{name: factor * getattr(fleet, name) for name, factor in factors.items()})

    for module in loop, pricing:
        monkeypatch.setattr(module, "pack_fleet", faulty)


def test_the_offline_claims_hold(tmp_path):
    found = findings("voltage_offline", tmp_path, **OFFLINE)
    assert found.pop("The variance has a bound, from which tighter limits follow") == "not tested"
    assert set(found.values()) == {"reproduced"}


def test_offline_discrete_devices_that_ignore_prices_do_not_converge(tmp_path, monkeypatch):
    plant(monkeypatch, cost=1e9)
    found = findings("voltage_offline", tmp_path, **OFFLINE)
    assert outcomes(found, *CONVERGENCE) == {"not reproduced"}
    assert outcomes(found, "Control brings") == {"reproduced"}  # the inverters hide the fault


def test_offline_faults_in_grouping_rounding_and_margins_are_found(tmp_path, monkeypatch):
    group, sample = gv.group_devices, voltage_experiment.sample_rounding

    def swapped(devices, grouping):
        return group(devices, {"on_off": "stepped", "stepped": "on_off"}.get(grouping, grouping))

    def amplified(*arguments):
        voltage = sample(*arguments)
        return voltage + 20 * (voltage - voltage.mean("sample"))

    monkeypatch.setattr(voltage_experiment, "group_devices", swapped)
    monkeypatch.setattr(voltage_experiment, "sample_rounding", amplified)
    found = findings("voltage_offline", tmp_path, margin=0.0, **OFFLINE)
    failing = "Finer levels", "Fewer random", "Control brings", "The variance that", "Tightened limits"
    assert outcomes(found, *failing) == {"not reproduced"}


def test_the_online_claims_hold(tmp_path):
    found = findings("voltage_online", tmp_path, **ONLINE)
    verdicts = {text: verdict for text, verdict in found.items() if not text.endswith("?")}
    assert verdicts.pop("The multipliers track a moving optimum within the bound (46)") == "repaired"
    assert verdicts.pop("Eq. (53) with Var/δ² ≤ 5% asks for a margin of 0.015 p.u.") == "not tested"
    assert {text for text, verdict in verdicts.items() if verdict != "reproduced"} == set()


def test_online_devices_that_ignore_prices_fail_the_theorems_and_the_limits(tmp_path, monkeypatch):
    plant(monkeypatch, cost=1e12, curtailment_cost=1e12, reactive_cost=1e12)
    found = findings("voltage_online", tmp_path, **ONLINE)
    theorems = "The prices (26)", "The multipliers", "Without discrete devices"
    effects = "Control brings", "Inverters curtail", "Batteries charge"
    assert outcomes(found, *theorems, *effects) == {"not reproduced"}


def test_online_devices_that_neglect_their_states_are_found(tmp_path, monkeypatch):
    run = gv.simulate_day

    def careless(feeder, conditions, control, seed):
        """States drift by a step for each slot of the window, and the voltages read too low."""
        day = run(feeder, conditions, control, seed)
        day["voltage"] = day.voltage - 0.04
        drift = control.window * np.linspace(0, 1, day.sizes["slot"])[:, None]
        return day.assign(
            temperature=day.temperature + 4 * drift, state_of_charge=day.state_of_charge + drift
        )

    monkeypatch.setattr(gv, "simulate_day", careless)
    found = findings("voltage_online", tmp_path, regularisation=0.1, **ONLINE)
    states = "Rooms stay", "The mean room", "A longer window", "Batteries stay"
    assert outcomes(found, *states, "The voltages pass", "A very small") == {"not reproduced"}


@pytest.mark.parametrize("study", ["voltage_offline", "voltage_online"])
def test_a_feeder_without_strain_or_devices_decides_nothing_about_them(study, tmp_path):
    found = findings(study, tmp_path, pv={33: 50}, air_conditioners={2: 0}, batteries={2: 0})
    assert "not reproduced" not in found.values()
    assert outcomes(found, "Control brings") == {"not tested"}
