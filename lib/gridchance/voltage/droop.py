"""Local control of inverters by volt-var and volt-watt curves, as in IEEE 1547."""

from dataclasses import dataclass

import numpy as np

from gridchance.errors import InputError
from gridchance.voltage.checks import as_array, as_range, check_positive, check_share
from gridchance.voltage.devices import Inverters
from gridchance.voltage.engine.records import Curves


@dataclass(frozen=True)
class Droop:
    """Curves for every inverter. The defaults are those of IEEE 1547-2018 for category B.

    Reactive power has priority over real power.

    Attributes
    ----------
    volt_var
        The voltages in p.u. at which injection is full, injection ends, absorption begins, and absorption is
        full.
    reactive_share
        Full injection or absorption, as a share of the rating.
    volt_watt
        The voltages between which the cap on real power falls from the rating to zero.
    response
        The seconds in which reactive power, and the cap, cover 90% of a change.
    """

    volt_var: tuple[float, float, float, float] = (0.92, 0.98, 1.02, 1.08)
    reactive_share: float = 0.44
    volt_watt: tuple[float, float] = (1.06, 1.10)
    response: tuple[float, float] = (5.0, 10.0)

    def __post_init__(self) -> None:
        first, second, third, fourth = as_array("volt_var", self.volt_var, (4,))
        if not first < second <= third < fourth:
            raise InputError(f"volt_var must be four rising voltages, but it is {list(self.volt_var)}.")
        as_range("volt_watt", self.volt_watt)
        check_share("reactive_share", self.reactive_share)
        check_positive("response", as_array("response", self.response, (2,)))

    @classmethod
    def tight(cls, limits: tuple[float, float] = (0.95, 1.05)) -> "Droop":
        """Curves of ours, not of the standard, that have done all they can by the time a limit is reached."""
        low, high = limits
        tenth = (high - low) / 10
        return cls(
            (low + tenth, low + 3 * tenth, high - 3 * tenth, high - tenth), volt_watt=(high - tenth, high)
        )

    def curves(self, inverters: Inverters) -> Curves:
        """For the compiled loop, with every inverter at no reactive power and without a cap."""
        var_pace, watt_pace = 1 - 10 ** (-1 / np.array(self.response, dtype=float))
        return Curves(
            np.array(self.volt_var, dtype=float),
            self.reactive_share * np.array([1.0, 0, 0, -1]),
            np.array(self.volt_watt, dtype=float),
            np.array([1.0, 0]),
            var_pace,
            watt_pace,
            np.array([0 * inverters.rating, inverters.rating]),
        )
