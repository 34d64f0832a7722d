"""Counting the seconds in which a run passes its limits, and saying what would help."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridchance.voltage.control import Control
from gridchance.voltage.diagnosis import TRANSIENT_STEPS
from gridchance.voltage.engine.pricing import Pricing
from gridchance.voltage.margins import widest_margin

START_UP = 300
"""The first seconds of a run, or its first third if that is less, in which prices rise from zero unjudged."""


def oscillation_words(control: Control) -> str:
    """The warning for voltages that swung back and forth."""
    calmed = control.steps == "node" and control.step_factor < 2
    return (
        f"The voltages oscillated{', so the steps were shortened' if calmed else ''}. If measurements are "
        f"more than {control.delay} s old, state their delay. Otherwise use a step_factor below "
        f"{control.step_factor:g}."
    )


class Violations:
    """Each second's `highest` and `lowest` voltage and worst `overload`, and the extremes after start-up."""

    def __init__(self, pricing: Pricing, start: pd.Timestamp, seconds: int) -> None:
        self.pricing, self.start, self.start_up = pricing, start, min(START_UP, seconds // 3)
        self.highest, self.lowest, self.overload = np.zeros((3, seconds))
        nodes, flows = len(pricing.feeder.nodes), len(pricing.flows.names)
        self.node_highest, self.node_lowest = np.full(nodes, -np.inf), np.full(nodes, np.inf)
        self.flow_excess = np.full(flows, -np.inf)

    def add(self, first: int, voltage: np.ndarray, readings: np.ndarray) -> None:
        """Take in the voltages and the flows' readings from the second `first` on."""
        rows, judged, flows = (
            slice(first, first + len(voltage)),
            slice(max(self.start_up - first, 0), None),
            self.pricing.flows,
        )
        self.highest[rows], self.lowest[rows] = voltage.max(axis=1), voltage.min(axis=1)
        self.node_highest = np.maximum(self.node_highest, voltage[judged].max(axis=0, initial=-np.inf))
        self.node_lowest = np.minimum(self.node_lowest, voltage[judged].min(axis=0, initial=np.inf))
        values = flows.values(readings)
        excess = np.maximum(values - flows.high, flows.low - values) / flows.scale
        self.overload[rows] = excess.max(axis=1, initial=-np.inf)
        self.flow_excess = np.maximum(self.flow_excess, excess[judged].max(axis=0, initial=-np.inf))

    @property
    def outside(self) -> np.ndarray:
        """Whether some voltage is outside the limits, for each second after start-up."""
        low, high = self.pricing.control.limits
        return ((self.highest > high) | (self.lowest < low))[self.start_up :]

    @property
    def overloaded(self) -> np.ndarray:
        """The same for the limits on flows."""
        return self.overload[self.start_up :] > 0

    def messages(self) -> Iterator[str]:
        """A warning for the voltages, and one for the flows, if outside for longer than is tolerated."""
        control, flows = self.pricing.control, self.pricing.flows
        if self.outside.sum() > control.tolerance:
            yield self._voltage_words()
        if self.overloaded.sum() > control.tolerance:
            worst = self.flow_excess.argmax()
            amount = (
                f"{self.flow_excess[worst] * flows.scale[worst]:.3g} {'A' if worst < flows.lines else 'kW'}"
            )
            needed = np.ceil(100 * (control.flow_margin + self.flow_excess[worst]) + 1) / 100
            advice = f"It needs a flow_margin of about {needed:g}." if needed < 0.5 else "Raise the limit."
            yield (
                f"Under prices, flows pass their limits for {self.overloaded.sum():,} s, most at "
                f"{flows.names[worst]}, by {amount}. {self._lasting(self.overloaded) or advice}"
            )

    def _voltage_words(self) -> str:
        control, rules, nodes = self.pricing.control, self.pricing.rules, self.pricing.feeder.nodes
        (low, high), size = control.limits, len(nodes)
        excess = np.maximum(self.node_highest - high, low - self.node_lowest)
        worst = excess.argmax()
        reached = (
            self.node_highest[worst]
            if self.node_highest[worst] - high == excess[worst]
            else self.node_lowest[worst]
        )
        overshoot = np.maximum(self.node_highest - rules.v_max[:size], rules.v_min[:size] - self.node_lowest)
        needed = np.ceil(1100 * overshoot.max()) / 1000
        advice = f"It needs a margin of about {needed:g} p.u."
        if needed > widest_margin(self.pricing.feeder, control.limits).min():
            advice = (
                f"It would need a margin of about {needed:g} p.u., more than the limits and any regulators "
                "leave room for: use faster measurements, wider limits, or fewer or smaller devices."
            )
        return (
            f"Under prices, voltages are outside {low:g} to {high:g} p.u. for {self.outside.sum():,} s "
            f"after start-up, and node {nodes[worst]} reaches {reached:.4f} p.u. "
            f"{self._lasting(self.outside) or advice}"
        )

    def _lasting(self, beyond: np.ndarray) -> str:
        """What to say instead of naming a margin, if a stretch outside is too long to be a transient."""
        starts, ends = np.flatnonzero(np.diff(beyond, prepend=False, append=False)).reshape(-1, 2).T
        longest = (ends - starts).argmax()
        if (length := ends[longest] - starts[longest]) <= TRANSIENT_STEPS * (1 + self.pricing.control.delay):
            return ""
        since = self.start + pd.Timedelta(seconds=self.start_up + starts[longest])
        return (
            f"From {since:%H:%M:%S} that lasts {length:,} s on end, so the devices do not suffice: widen "
            "the limits, add devices, or change the load, the substation's voltage or the regulators' "
            "settings."
        )
