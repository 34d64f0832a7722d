"""A feeder with the devices that its source has, and those that the user adds."""

from collections.abc import Sequence

import numpy as np

from gridchance.errors import InputError, check_choice, listing
from gridchance.grid import Circuit, NetworkLike, load_circuit
from gridchance.grid.equipment import by_node
from gridchance.released import keeps_old_names
from gridchance.voltage import devices
from gridchance.voltage.checks import check_positive
from gridchance.voltage.devices import CURTAILMENT_COST, SLOT, DiscreteDevices, Inverters, Placement
from gridchance.voltage.feeder import KVA_PER_KW_OF_LOAD, Feeder

REACTIVE_SHARE = 0.02
"""What a kvar² costs, as a share of what a curtailed kW² does."""

_PAPERS_RATING, _PAPERS_CAPACITY = 200.0, 20.0  # kVA and kWh, to which the costs below belong
_COMFORT_COST, _CHARGE_COST = 200.0, 3e4
_EFFICIENCY = 0.95
_STORAGE_BAND, _STORAGE_LEVELS = (0.1, 0.9), 21


@keeps_old_names
def load_feeder(
    network: NetworkLike | Circuit,
    *,
    pv: Placement[float] | None = None,
    pv_per_load: float = KVA_PER_KW_OF_LOAD,
    air_conditioners: Placement[int] | DiscreteDevices | None = None,
    heat_pumps: Placement[int] | DiscreteDevices | None = None,
    batteries: Placement[int] | DiscreteDevices | None = None,
    vehicles: Placement[int] | DiscreteDevices | None = None,
    vehicle_hours: Sequence[str] = ("18:00", "07:00"),
    storage: str = "profile",
    reactive_cost_ratio: float = REACTIVE_SHARE,
    watch: Sequence[str] = (),
    seed: int = 0,
) -> Feeder:
    """A feeder from whatever `load_circuit` reads. Each of its own generating units becomes an inverter.

    The result's `notes` say what was added or invented, and its `circuit.notes` what the reader left out.

    Parameters
    ----------
    pv
        kVA of further PV by node.
    pv_per_load
        If there is no PV of either kind, each loaded node gets so many kVA for each kW of its load; 0 for
        none.
    air_conditioners, heat_pumps, batteries, vehicles
        How many to add at each node, or a table from the function of that name. Unset, there are none.
    vehicle_hours
        When the added vehicles arrive, and by when they must be charged.
    storage
        "profile": the network's storage follows its profile, and answers prices only if it has none.
        "prices": all of it answers prices.
    reactive_cost_ratio
        What an inverter's kvar² costs, as a share of what a curtailed kW² does.
    watch
        On an OpenDSS feeder, further ports whose voltage must keep the limits.
    """
    check_positive("pv_per_load", pv_per_load, or_zero=True)
    check_positive("reactive_cost_ratio", reactive_cost_ratio)
    check_choice("storage", storage, ["profile", "prices"])
    if len(vehicle_hours) != 2:
        raise InputError(f"vehicle_hours must be an arrival and a departure, but it is {vehicle_hours!r}.")
    added, rng = devices.inverters(pv or {}), np.random.default_rng(seed)
    asked = {
        "air conditioners": air_conditioners,
        "heat pumps": heat_pumps,
        "batteries": batteries,
        "vehicles": vehicles,
    }
    places = [
        p.node.tolist() if isinstance(p, DiscreteDevices) else list(p or {}) for p in (pv, *asked.values())
    ]
    circuit = load_circuit(network, [*watch, *dict.fromkeys(str(node) for nodes in places for node in nodes)])
    if circuit.balanced and (unused := list(watch)):
        raise InputError(
            f"watch names {listing(unused)}, but on a balanced network every bus is watched already."
        )
    notes: list[str] = []
    inverters = _inverters(circuit, added, pv_per_load, reactive_cost_ratio, notes)
    # Prices grow with the inverters' ratings, so the other devices' costs do too.
    scale = inverters.rating.mean() / _PAPERS_RATING if len(inverters) else 1.0
    comfort, charge = scale * _COMFORT_COST, scale * _CHARGE_COST
    makers = (
        lambda counts: devices.air_conditioners(counts, cost=comfort, seed=rng),
        lambda counts: devices.heat_pumps(counts, cost=comfort, seed=rng),
        lambda counts: devices.batteries(counts, cost=charge, seed=rng, efficiency=_EFFICIENCY),
        lambda counts: devices.vehicles(
            counts, arrival=vehicle_hours[0], departure=vehicle_hours[1], cost=charge
        ),
    )
    tables = [
        p if isinstance(p, DiscreteDevices) else make(p or {})
        for p, make in zip(asked.values(), makers, strict=True)
    ]
    if counts := [f"{len(table)} {kind}" for kind, table in zip(asked, tables, strict=True) if len(table)]:
        notes.append(f"Added as asked: {listing(counts)}.")
    own, dispatched = _storage(circuit, storage, charge, notes)
    rooms, stores = devices.join_devices(*tables[:2]), devices.join_devices(own, tables[2])
    return Feeder(circuit, inverters, rooms, stores, tables[3], tuple(notes), dispatched)


def _inverters(
    circuit: Circuit, added: Inverters, pv_per_load: float, reactive_cost_ratio: float, notes: list[str]
) -> Inverters:
    units, loads = circuit.equipment.units, circuit.equipment.loads
    at, rating = circuit.positions(added.node.tolist(), "PV cannot be placed: node"), added.rating
    for kind, part in ("PV units", units[units.solar]), ("other generating units", units[~units.solar]):
        if len(part):
            notes.append(
                f"Its own {part.name.nunique()} {kind}, of {part.rating.sum():,.0f} kVA in all, are "
                "inverters."
            )
    if len(steady := units.name[~units.solar & (units["shape"] == "")].unique()):
        notes.append(f"Offering their set power all day, for want of a profile: {listing(steady)}.")
    if len(reactive := units.name[np.abs(units.power.to_numpy().imag) > 1e-3 * units.rating].unique()):
        notes.append(f"The strategy's reactive power replaces that set for {listing(reactive)}.")
    if len(added):
        notes.append(f"Added as asked: {len(added)} PV inverters of {rating.sum():,.0f} kVA in all.")
    elif not units.solar.any() and pv_per_load:
        demand = by_node(len(circuit.nodes), loads.node, loads.power).real
        at, rating = np.flatnonzero(demand > 0), pv_per_load * demand[demand > 0]
        notes.append(
            f"Invented, as the network has no PV: {len(at)} inverters of {rating.sum():,.0f} kVA in all, "
            f"{pv_per_load:g} kVA for each kW of load."
        )
    rating, unit = np.append(units.rating, rating), np.append(units.index, np.full(len(at), -1))
    cost = CURTAILMENT_COST * devices.cost_scale(rating)
    return Inverters(circuit.nodes[np.append(units.node, at)], rating, cost, reactive_cost_ratio * cost, unit)


def _storage(
    circuit: Circuit, rule: str, cost: float, notes: list[str]
) -> tuple[DiscreteDevices, tuple[int, ...]]:
    """Batteries for the storage that answers prices, and the rows that no longer keep their own power."""
    storage = circuit.equipment.storage
    free = storage[(storage["shape"] == "") | (rule == "prices")]
    sized = free[(free.capacity > 0) & (free.rating > 0)]
    for part, note in (
        (storage.drop(free.index), "Following their own profiles: {}."),
        (sized, "Batteries that answer prices: {}."),
        (free.drop(sized.index), "Idle, for want of a profile and of a capacity or a rating: {}."),
    ):
        notes += [note.format(listing(part.name.unique()))] * bool(len(part))
    (low, high), ones, capacity = _STORAGE_BAND, np.ones(len(sized)), sized.capacity.to_numpy()
    state = np.where(sized.charge > 0, sized.charge.clip(low, high), (low + high) / 2)
    batteries = DiscreteDevices(
        node=circuit.nodes[sized.node],
        levels=np.outer(sized.rating, np.linspace(-1, 1, _STORAGE_LEVELS)),
        leak=0 * ones,
        gain=SLOT / 3600 / capacity,
        preferred=state,
        low=low * ones,
        high=high * ones,
        cost=cost * capacity / _PAPERS_CAPACITY,
        state=state,
        efficiency=sized.efficiency.to_numpy(),
    )
    return batteries, tuple(free.index.tolist())
