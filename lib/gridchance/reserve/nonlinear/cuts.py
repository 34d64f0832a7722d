"""Cuts: a limit at one mismatch, as one row on the forecast's AC state and on the shares.

A cut says that the limited quantity at its mismatch, as a power flow last gave it, moves as far as it does at
the forecast, and further as the shares change. All cuts are made anew around each answer, so they are exact
once the answers settle.

A bus that has let go of its voltage at the mismatch cannot follow a change in its reactive output at the
forecast. Its voltage moves so as to undo that change, and the cut has a term for this too.
"""

from dataclasses import replace

import numpy as np

from gridchance.grid import Network, bus_power
from gridchance.grid.batch import solve_batch
from gridchance.reserve.limits import Limits
from gridchance.reserve.nonlinear.ends import BranchEnds
from gridchance.reserve.nonlinear.model import HourModel
from gridchance.reserve.problem import Hour, Policy, Setup, holds_voltage, reference_unit
from gridchance.reserve.response import Response, branch_values, respond

_NEARLY_AS_LOADED = 0.9  # Of the other end's load. Such an end gets a cut too, or the two would take turns.
_PROBE, _VOLTAGE_PROBE = 0.01, 1e-3  # In p.u.
_LET_GO = 1e-6  # In p.u. A bus that is this far from its set-point has let go of its voltage.
_NEGLIGIBLE = 0.01  # Of a cut's largest slope. Leaving these out keeps the rows sparse.


def levels(limits: Limits, response: Response, policy: Policy) -> np.ndarray:
    """What cuts hold down (sample, target): each limit's excess, and the reference unit's rise and fall."""
    network = limits.network
    change = (response.values["p"] - policy.generator_p / network.base_mva)[:, reference_unit(network)]
    return np.hstack([limits.excess(response.values), change, -change])


def _probe(setup: Setup, hour: Hour, policy: Policy, buses: np.ndarray, step: float) -> Response:
    """The power flow at the forecast, then with `step` MW more at each bus, which the reference takes up."""
    network, nothing = setup.network, np.zeros(len(policy.share_up))
    load = hour.bus_load(network).astype(complex)
    np.subtract.at(load, setup.wind_bus, hour.forecast)
    steps = step * np.eye(len(buses) + 1)[:, 1:]
    probed = Hour(hour.name, 1.0, np.zeros(len(buses)), steps, load)
    return respond(network, buses, probed, replace(policy, share_up=nothing, share_down=nothing))


def _probe_voltages(network: Network, voltage: np.ndarray, buses: np.ndarray) -> Response:
    """The power flow with these voltages (bus,), then with a higher set-point at each of the buses.

    Its powers are the changes from the first.
    """
    start = np.tile(voltage, (1 + len(buses), 1))
    injection = bus_power(network, start)
    start[1 + np.arange(len(buses)), buses] *= 1 + _VOLTAGE_PROBE
    moved = solve_batch(network, holds_voltage(network), start, injection, 1e-8)
    change = (bus_power(network, moved) - injection) / network.base_mva
    values = {"p": change.real[:, network.generators.bus], "q": change.imag, "v": np.abs(moved)}
    return Response(~np.isnan(moved[:, 0]), moved, values | branch_values(network, moved))


def _thinned(slopes: np.ndarray) -> np.ndarray:
    """The slopes (cut, variable) without the negligible ones."""
    largest = np.abs(slopes).max(axis=1, keepdims=True, initial=0)
    return np.where(np.abs(slopes) < _NEGLIGIBLE * largest, 0, slopes)


def _by_end(
    limits: Limits, targets: np.ndarray, sample: np.ndarray, voltage: np.ndarray
) -> tuple[np.ndarray, BranchEnds]:
    """The cuts' positions, with the ratings' last and once for each end that matters; and those ends."""
    branches, rows = limits.network.branches, limits.rows["rating"]
    is_rating = (rows.start <= targets) & (targets < rows.stop)
    cuts = np.flatnonzero(is_rating)
    rated = limits.elements["rating"][targets[cuts] - rows.start]
    both = [BranchEnds.of(branches, rated, np.full(len(cuts), end)) for end in (0, 1)]
    loads = np.array([ends.load(voltage, sample[cuts]) for ends in both])
    end, kept = np.nonzero(loads >= _NEARLY_AS_LOADED * loads.max(axis=0))
    return np.r_[np.flatnonzero(~is_rating), cuts[kept]], BranchEnds.of(branches, rated[kept], end)


class Cuts:
    """The cuts for `targets` (cut,) at `mismatch` (cut, farm), made around a policy.

    `extent` is the largest shortfall and surplus in MW that the next model's units will share.
    """

    def __init__(
        self,
        setup: Setup,
        hour: Hour,
        policy: Policy,
        targets: np.ndarray,
        mismatch: np.ndarray,
        extent: np.ndarray,
    ) -> None:
        network, base = setup.network, setup.network.base_mva
        self.limits, self.policy = Limits(network), policy
        distinct, sample = np.unique(mismatch, axis=0, return_inverse=True)
        response = respond(network, setup.wind_bus, replace(hour, mismatch=distinct), policy, setup.options)
        flowing = response.converged[sample]  # A mismatch without a power flow gives no cut in this round.
        cut, ends = _by_end(self.limits, targets[flowing], sample[flowing], response.voltage)
        self.targets = targets = targets[flowing][cut]
        sample = sample[flowing][cut]
        is_limit = targets < self.limits.size
        self.kind, self.element = np.full(len(targets), "reserve", dtype=object), targets - self.limits.size
        self.kind[is_limit], self.element[is_limit] = self.limits.locate(targets[is_limit])
        self.sign = np.where([kind.endswith("min") for kind in self.kind], -1, 1)
        self.sign[~is_limit] = 1 - 2 * self.element[~is_limit]
        self.rated = self.kind == "rating"

        units = network.generators
        movers = np.flatnonzero(setup.reserving & (units.p_max > units.p_min))
        buses, at = np.unique(units.bus[movers], return_inverse=True)
        probes = _probe(setup, hour, policy, buses, _PROBE * base)
        # An offset of the flow's size alone would mislead where a mismatch turns the flow around.
        at_mismatch = ends.flow(response.voltage, sample[self.rated])
        self.ends = ends.offset(at_mismatch, ends.flow(probes.voltage, np.zeros(len(ends.near), dtype=int)))
        probed = self._quantities(probes)
        self.room = np.where(is_limit, probed[0], 0) - levels(self.limits, response, policy)[sample, targets]
        self.room[self.rated] = network.branches.rating[self.element[self.rated]] / base

        self.reactive = probes.values["q"][0]
        self.by_reactive = self._by_reactive(probes.voltage[0], response.voltage, sample)
        probed += probes.values["q"] @ self.by_reactive.T
        slopes = (probed[1:] - probed[0])[at].T / _PROBE
        slopes[:, reference_unit(network)[movers]] = 0  # It takes up whatever the others leave.
        # Shares keep their sum, so a slope that all units have in common changes nothing.
        slopes -= np.median(slopes, axis=1, keepdims=True) if len(movers) else 0
        asked = -distinct.sum(axis=1)
        if setup.options.share_losses:
            asked = (base * response.values["p"] - policy.generator_p).sum(axis=1)
        self.side = (asked[sample] < 0).astype(int)
        self.slopes = _thinned(slopes) * (asked[sample] / np.maximum(extent[self.side], 1e-9))[:, None]
        self.given = np.array([policy.share_up, policy.share_down])[:, movers] * extent[:, None] / base

    def add_to(self, model: HourModel, margin: np.ndarray, slack_price: float) -> np.ndarray:
        """Add the cuts less `margin` (target,), and return their slacks, since early cuts may conflict."""
        program, branches = model.program, self.limits.network.branches
        room = self.room - margin[self.targets]
        rows, scale = np.zeros(len(room), dtype=int), np.ones(len(room))
        rows[~self.rated] = program.rows("cuts", -np.inf, room[~self.rated])
        rows[self.rated] = model.keep_within("rating cuts", 0, self.ends, room[self.rated])
        scale[self.rated] = 2 / np.maximum(room[self.rated], 1e-6)  # These rows hold squared loadings.
        reactive = np.zeros(len(model.magnitude[0]), dtype=int)
        reactive[model.held] = model.reactive[0]
        for quantity, columns, sign in [
            ("q", reactive, 1),
            ("v", model.magnitude[0], 1),
            ("angle", model.angle[0][branches.from_bus], 1),
            ("angle", model.angle[0][branches.to_bus], -1),
        ]:
            cuts = self._on(quantity)
            program.add(rows[cuts], columns[self.element[cuts]], sign * self.sign[cuts])
        cut, bus = np.nonzero(self.by_reactive)
        program.add(rows[cut], reactive[bus], scale[cut] * self.by_reactive[cut, bus])
        program.shift(rows, -scale * (self.by_reactive @ self.reactive))
        cuts = self.kind == "reserve"
        program.add(rows[cuts], np.concatenate(model.balancing_reserve)[self.element[cuts]], -1)
        if len(model.movers):
            (cut, mover), slopes = np.nonzero(self.slopes), scale[:, None] * self.slopes
            program.add(rows[cut], np.array(model.given)[self.side[cut], mover], slopes[cut, mover])
            program.shift(rows, -(slopes * self.given[self.side]).sum(axis=1))
        slack = program.variables("cut slack", np.zeros(len(rows)), np.inf, 0)
        program.add(rows, slack, -scale)
        program.charge(slack, slack_price)
        return slack

    def damp(self, model: HourModel, on_shares: float, on_setpoints: float, on_reactive: float) -> None:
        """Charge for the squared moves of the shares, and of outputs and voltages, from the policy's.

        Reactive outputs are charged for only where buses let go, since a move changes which of them do.
        """
        network = self.limits.network
        voltages = model.magnitude[0][network.generators.bus]
        for columns, anchor, price in [
            (np.array(model.given), self.given[:, : len(model.movers)], on_shares),
            (model.reactive[0], self.reactive[model.held], on_reactive * self.by_reactive.any()),
            (model.output, self.policy.generator_p / network.base_mva, on_setpoints),
            (
                voltages,
                self.policy.generator_v,
                100 * on_setpoints,
            ),  # A voltage moves ten times as much power.
        ]:
            model.program.charge(columns, -2 * price * anchor, 2 * price)

    def _by_reactive(self, forecast: np.ndarray, voltage: np.ndarray, sample: np.ndarray) -> np.ndarray:
        """The cuts' slopes (cut, bus) in the reactive outputs of the buses that let go in their `sample`."""
        network, slopes = self.limits.network, np.zeros((len(sample), len(forecast)))
        released = holds_voltage(network) & (np.abs(np.abs(voltage) - np.abs(forecast)) > _LET_GO)
        if not len(buses := np.flatnonzero(released[sample].any(axis=0))):
            return slopes
        probes = _probe_voltages(network, forecast, buses)
        quantities, outputs = (
            each[1:] - each[0] for each in (self._quantities(probes), probes.values["q"][:, buses])
        )
        for each in np.unique(sample):
            own, cuts = np.flatnonzero(released[each, buses]), np.flatnonzero(sample == each)
            by_output = np.linalg.solve(outputs[np.ix_(own, own)], quantities[np.ix_(own, cuts)])
            slopes[np.ix_(cuts, buses[own])] = -by_output.T
        stiffness = np.diag(outputs)  # A small slope still counts where the output moves easily.
        slopes[:, buses] = _thinned(slopes[:, buses] * stiffness) / stiffness
        return slopes

    def _on(self, quantity: str) -> np.ndarray:
        return np.isin(self.kind, [f"{quantity}_min", f"{quantity}_max"])

    def _quantities(self, response: Response) -> np.ndarray:
        """Each cut's quantity (sample, cut), with the sign that makes its limit an upper one."""
        found = np.zeros((len(response.voltage), len(self.targets)))
        for quantity in "q", "v", "angle":
            found[:, self._on(quantity)] = response.values[quantity][:, self.element[self._on(quantity)]]
        found[:, self.kind == "reserve"] = response.values["p"][:, reference_unit(self.limits.network)]
        found[:, self.rated] = self.ends.load(response.voltage, np.arange(len(found))[:, None])
        return self.sign * found
