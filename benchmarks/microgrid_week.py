"""A synthetic site's week of quarter-hours, and the same model in PyPSA."""

import logging

import numpy as np
import pandas as pd

from gridchance.microgrid import Microgrid
from gridchance.microgrid.units import CriticalLoad, Generator, Grid, Renewable, Storage
from gridchance.papers.microgrid.instances import RETAIL_TARIFF

GAP = 1e-3


def week(recourse: str, days: int = 7, scenarios: int = 20) -> Microgrid:
    """Uncertain load and sun, an engine with on/off rules, a battery and a meter."""
    rng, hours = np.random.default_rng(0), np.arange(96 * days) / 4 % 24
    load = (400 + 400 * np.exp(-(((hours - 14) / 5) ** 2))) * rng.uniform(0.9, 1.1, (scenarios, len(hours)))
    clear = rng.uniform(0.2, 1, (scenarios, days)).repeat(96, axis=1)
    price = np.tile(RETAIL_TARIFF, days) * rng.uniform(0.8, 1.2, 24 * days)
    units = (
        CriticalLoad(name="load", demand=load),
        Renewable(name="pv", kind="solar", scenarios=900 * clear * np.sin(np.pi * (hours - 6) / 13).clip(0)),
        Generator(
            name="engine",
            min_power=150,
            max_power=400,
            cost_linear=0.17,
            running_cost=6,
            start_cost=30,
            min_up=3,
            min_down=2,
        ),
        Storage(
            name="battery",
            capacity=1000,
            initial_energy=500,
            terminal_energy=500,
            max_power=400,
            charge_efficiency=0.94,
            discharge_efficiency=0.94,
        ),
        Grid(name="meter", max_power=1000, buy_price=price, sell_price=0.05),
    )
    return Microgrid(units, 1.0, 0.0, step_hours=0.25, recourse=recourse)


def in_pypsa(microgrid: Microgrid) -> float:
    """The optimum with a bus for each scenario, which a link gives all that the units on a common bus do.

    PyPSA's battery may charge while it discharges, which at these prices gains nothing.
    """
    import pypsa

    for name in "pypsa", "linopy":
        logging.getLogger(name).setLevel(logging.ERROR)
    load, pv, engine, battery, meter = microgrid.units
    terms, network = microgrid.terms, pypsa.Network()
    network.set_snapshots(range(terms.steps))
    network.snapshot_weightings.loc[:, :] = terms.step_hours
    own, weight = [f"scenario {r}" for r in range(len(terms.probabilities))], terms.probabilities[0]
    network.add("Bus", own)

    def add(component: str, name: str, follows: bool, costs: dict, **fields: object) -> list[str]:
        buses, share = (own, weight) if follows else (["common"], 1)
        names, fields = [f"{name} {bus}" for bus in buses], fields | {k: share * v for k, v in costs.items()}
        for key, value in fields.items():
            if np.ndim(value):
                fields[key] = pd.DataFrame(
                    np.broadcast_to(value, (len(names), terms.steps)).T, network.snapshots, names
                )
        network.add(component, names, bus=buses, **fields)
        return names

    dispatch, settled = microgrid.recourse == "dispatch", microgrid.recourse != "imbalance"
    if not dispatch:
        network.add("Bus", "common")
        outlets = {f"bus{number}": bus for number, bus in enumerate(own, start=1)}
        gains = {f"efficiency{number}": 1.0 for number in range(2, len(own) + 1)}
        network.add("Link", "to all", bus0="common", p_nom=1e4, p_min_pu=-1, **outlets, **gains)
    add("Load", "load", True, {}, p_set=load.demand)
    add("Generator", "pv", True, {}, p_nom=1e3, p_max_pu=pv.scenarios / 1e3)
    add(
        "Generator",
        "shed",
        True,
        {"marginal_cost": terms.shortage_price},
        p_nom=1e3,
        p_max_pu=load.demand / 1e3,
    )
    add("Generator", "import", settled, {"marginal_cost": meter.buy_price}, p_nom=meter.max_power)
    add(
        "Generator",
        "export",
        settled,
        {"marginal_cost": meter.sell_price},
        p_nom=meter.max_power,
        p_min_pu=-1,
        p_max_pu=0,
    )
    engines = add(
        "Generator",
        "engine",
        dispatch,
        {
            "marginal_cost": engine.cost_linear,
            "stand_by_cost": engine.running_cost,
            "start_up_cost": engine.start_cost,
        },
        committable=True,
        p_nom=engine.max_power,
        p_min_pu=engine.min_power / engine.max_power,
        min_up_time=round(engine.min_up / terms.step_hours),
        min_down_time=round(engine.min_down / terms.step_hours),
        up_time_before=0,
        down_time_before=terms.steps,
    )
    add(
        "StorageUnit",
        "battery",
        dispatch,
        {},
        p_nom=battery.max_power,
        max_hours=battery.capacity / battery.max_power,
        efficiency_store=battery.charge_efficiency,
        efficiency_dispatch=battery.discharge_efficiency,
        state_of_charge_initial=battery.initial_energy,
        state_of_charge_set=np.r_[np.full(terms.steps - 1, np.nan), battery.terminal_energy],
    )

    def one_commitment(network: "pypsa.Network", _: object) -> None:
        status = network.model["Generator-status"]
        if dispatch:
            network.model.add_constraints(
                status.sel(name=engines[1:]) - status.sel(name=engines[0], drop=True) == 0
            )

    options = {"mip_rel_gap": GAP, "output_flag": False}
    _, condition = network.optimize(
        solver_name="highs",
        solver_options=options,
        extra_functionality=one_commitment,
        io_api="direct",
        include_objective_constant=False,
    )
    assert condition == "optimal"
    return network.objective
