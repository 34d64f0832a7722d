"""A second opinion from pandapower, which builds its own admittance matrix and runs its own solver."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gridchance.grid.network import Network
from gridchance.grid.power_flow import operating_points

_KV = 100.0  # Per-unit results do not depend on the voltage level, which a network need not state.


def pandapower_voltage(
    network: Network, injection: ArrayLike, setpoint: ArrayLike | None = None
) -> np.ndarray:
    """Complex voltages in p.u. (sample, bus) from one `pandapower.runpp` a sample, NaN where it fails.

    The arguments are those of `solve_power_flow`. This is slow: use it on a few samples.
    """
    import pandapower as pp

    injection, setpoint = operating_points(network, injection, setpoint)
    net = _equivalent_net(network, setpoint)
    # A start from the DC power flow crosses phase shifters, but needs a reactance in every branch.
    starts = ["dc", "flat"] if network.branches.impedance.imag.all() else ["flat"]
    tolerance = 1e-13 / np.abs(network.branches.impedance).min(initial=1)  # A little above rounding.
    voltage = np.full(injection.shape, np.nan, dtype=complex)
    for sample, power in enumerate(injection):
        net.sgen["p_mw"], net.sgen["q_mvar"] = power.real, power.imag
        for start in starts:
            try:
                pp.runpp(
                    net,
                    init=start,
                    numba=False,
                    lightsim2grid=False,
                    tolerance_mva=tolerance,
                    max_iteration=30,
                )
            except pp.LoadflowNotConverged:
                continue
            voltage[sample] = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
            break
    return voltage * np.exp(1j * network.reference_angle)


def _equivalent_net(network: Network, setpoint: np.ndarray) -> Any:
    """The network's physics with the reference at angle zero, and an idle static generator on each bus."""
    import pandapower as pp

    base, branches = network.base_mva, network.branches
    net = pp.create_empty_network(sn_mva=base)
    buses = pp.create_buses(net, len(network.buses), vn_kv=_KV)
    pp.create_sgens(net, buses, p_mw=0.0)
    pp.create_ext_grid(net, network.reference, vm_pu=setpoint[network.reference])
    if len(held := buses[np.isfinite(setpoint) & (buses != network.reference)]):
        pp.create_gens(net, held, p_mw=0.0, vm_pu=setpoint[held])

    # The branches' own shunts may differ between their ends, so they move to the buses.
    shunt = network.buses.shunt.astype(complex)
    np.add.at(shunt, branches.from_bus, branches.shunt_from / np.abs(branches.tap) ** 2)
    np.add.at(shunt, branches.to_bus, branches.shunt_to)
    pp.create_shunts(net, buses, p_mw=base * shunt.real, q_mvar=-base * shunt.imag)
    if len(lines := branches.take(branches.tap == 1)):
        ohm = lines.impedance * _KV**2 / base
        pp.create_lines_from_parameters(
            net, lines.from_bus, lines.to_bus, 1.0, ohm.real, ohm.imag, c_nf_per_km=0.0, max_i_ka=1.0
        )
    if len(transformers := branches.take(branches.tap != 1)):
        pp.create_transformers_from_parameters(
            net,
            transformers.from_bus,
            transformers.to_bus,
            sn_mva=base,
            vn_hv_kv=_KV * np.abs(transformers.tap),
            vn_lv_kv=_KV,
            vkr_percent=100 * transformers.impedance.real,
            vk_percent=100 * np.copysign(np.abs(transformers.impedance), transformers.impedance.imag),
            pfe_kw=0.0,
            i0_percent=0.0,
            shift_degree=np.degrees(np.angle(transformers.tap)),
        )
    return net
