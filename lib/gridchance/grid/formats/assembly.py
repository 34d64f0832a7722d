"""The last step of every reader: check the tables, and keep what is in service and connected."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from gridchance.errors import InputError, listing
from gridchance.grid.formats.costs import Cost
from gridchance.grid.network import Branches, Buses, Generators, Network

MAX_BUSES = 200_000
UNRATED_MVA = 9900  # What older MATPOWER cases, PYPOWER and pandapower write for "no limit".


def check_size(buses: int) -> None:
    """Refuse a network before any work is spent on it."""
    if not 0 < buses <= MAX_BUSES:
        raise InputError(f"It has {buses:,} buses; a network must have between 1 and {MAX_BUSES:,}.")


def refuse(offenders: Sequence | np.ndarray, message: str) -> None:
    """Raise `message`, with the offenders in place of its braces, if there are any."""
    if len(offenders):
        raise InputError(message.format(listing(offenders)))


@dataclass
class Draft:
    """A reader's tables with every element of the source, and masks of those in service.

    `references` maps the position of each reference bus to its angle in radians. The labels name
    generators and branches as the source does, and `costs` has an entry for each generator. `added` marks
    the buses that are not the user's own.
    """

    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    bus_on: np.ndarray
    generator_on: np.ndarray
    branch_on: np.ndarray
    generator_labels: np.ndarray
    branch_labels: np.ndarray
    references: Mapping[int, float]
    costs: Sequence[Cost]
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    aliases: Mapping[int, int] = field(default_factory=dict)
    added: np.ndarray | None = None

    def note(self, offenders: Sequence | np.ndarray, message: str) -> None:
        """Record `message`, with the offenders in place of its braces, if there are any."""
        if len(offenders):
            self.notes.append(message.format(listing(offenders)))


def assemble(name: str, draft: Draft) -> Network:
    """The network that a draft describes. The draft is used up."""
    if not 0 < draft.base_mva < np.inf:
        raise InputError(f"The base power must be a positive number of MVA, not {draft.base_mva}.")
    _drop_out_of_service(draft)
    _check_values(draft)
    reference = _choose_reference(draft)
    _drop_islands(draft, reference)
    _fold_loops(draft)
    _settle_regulation(draft, reference)
    unrated = draft.branch_on & np.isclose(draft.branches.rating, UNRATED_MVA, rtol=1e-9)
    draft.note(draft.branch_labels[unrated], f"Taken as unrated, for a rating of {UNRATED_MVA} MVA: {{}}.")
    draft.branches.rating[unrated] = np.inf

    costs = list(compress(zip(draft.generator_labels, draft.costs, strict=True), draft.generator_on))
    draft.notes += _sentences((label, cost.note) for label, cost in costs)
    problems = draft.problems + _sentences((label, cost.problem) for label, cost in costs)
    position = np.cumsum(draft.bus_on) - 1
    generators, branches = draft.generators.take(draft.generator_on), draft.branches.take(draft.branch_on)
    idle = draft.generators.take(_startable(draft))
    return Network(
        name=name,
        base_mva=float(draft.base_mva),
        buses=draft.buses.take(draft.bus_on),
        generators=replace(generators, bus=position[generators.bus]),
        branches=replace(branches, from_bus=position[branches.from_bus], to_bus=position[branches.to_bus]),
        reference=int(position[reference]),
        reference_angle=float(draft.references.get(reference, 0.0)),
        notes=tuple(draft.notes),
        aliases=dict(draft.aliases),
        cost_problem=" ".join(problems) or None,
        idle=replace(idle, bus=position[idle.bus]),
    )


def _startable(draft: Draft) -> np.ndarray:
    """Marks the generators that are out of service, but have a bus, limits and a cost to run with."""
    units, priced = draft.generators, np.array([not cost.problem for cost in draft.costs], dtype=bool)
    limited = (units.p_min <= units.p_max) & (units.q_min <= units.q_max)
    return ~draft.generator_on & draft.bus_on[units.bus] & priced & limited


def _sentences(remarks: Iterable[tuple[str, str | None]]) -> list[str]:
    """One sentence for each remark, naming the generators that it is about."""
    labels = defaultdict(list)
    for label, remark in remarks:
        if remark:
            labels[remark].append(label)
    return [
        f"{'Each of' if len(names) > 1 else 'The unit'} {listing(names)} {remark}."
        for remark, names in labels.items()
    ]


def _drop_out_of_service(draft: Draft) -> None:
    bus_on = draft.bus_on
    draft.generator_on &= bus_on[draft.generators.bus]
    draft.branch_on &= bus_on[draft.branches.from_bus] & bus_on[draft.branches.to_bus]
    draft.note(draft.buses.number[~bus_on], "Left out, being out of service: bus {}, with all that is on it.")
    draft.note(draft.generator_labels[~draft.generator_on], "Left out, being out of service: {}.")
    draft.note(draft.branch_labels[~draft.branch_on], "Left out, being out of service: {}.")


def _check_values(draft: Draft) -> None:
    bus_labels = np.char.add("bus ", draft.buses.number.astype(str))
    for table, labels, on, finite, limits in [
        (draft.buses, bus_labels, draft.bus_on, "load shunt", "v"),
        (draft.generators, draft.generator_labels, draft.generator_on, "p q v", "p q"),
        (draft.branches, draft.branch_labels, draft.branch_on, "impedance shunt_from shunt_to tap", "angle"),
    ]:
        for column in finite.split():
            refuse(labels[on & ~np.isfinite(getattr(table, column))], f"`{column}` of {{}} is not a number.")
        for column in limits.split():
            wrong = labels[on & ~(getattr(table, f"{column}_min") <= getattr(table, f"{column}_max"))]
            if len(wrong):
                draft.problems.append(f"`{column}_min` of {listing(wrong)} is not at most `{column}_max`.")
    labels, branches = draft.branch_labels[draft.branch_on], draft.branches.take(draft.branch_on)
    refuse(
        labels[branches.impedance == 0], "{} has no impedance. Merge its buses, or give it a small reactance."
    )
    refuse(labels[~(branches.rating > 0)], "The rating of {} is not a positive number.")


def _choose_reference(draft: Draft) -> int:
    """The one reference bus. Like MATPOWER, take the first regulated bus if it has no generator."""
    supplied = np.isin(np.arange(len(draft.buses)), draft.generators.bus[draft.generator_on])
    marked = [bus for bus in draft.references if supplied[bus]]
    if len(marked) > 1:
        raise InputError(
            f"It has {len(marked)} reference buses ({listing(draft.buses.number[marked])}), but only one is "
            "modelled. Load each island as a network of its own, or make all but one an ordinary generator."
        )
    if marked:
        return marked[0]
    regulated = np.flatnonzero(draft.buses.regulated & supplied)
    if not draft.references or not len(regulated):
        raise InputError("It has no reference bus (bus type 3, or an ext_grid) with a generator in service.")
    draft.notes.append(
        f"Bus {draft.buses.number[regulated[0]]} is the reference, because bus "
        f"{listing(draft.buses.number[list(draft.references)])} has no generator in service."
    )
    return int(regulated[0])


def components(buses: int, one_end: np.ndarray, other_end: np.ndarray) -> np.ndarray:
    """A label for each bus, the same for those that the given links join."""
    links = sp.coo_array((np.ones(len(one_end)), (one_end, other_end)), shape=(buses, buses))
    return connected_components(links, directed=False)[1]


def _drop_islands(draft: Draft, reference: int) -> None:
    branches, numbers = draft.branches.take(draft.branch_on), draft.buses.number
    island = components(len(numbers), branches.from_bus, branches.to_bus)
    cut_off = draft.bus_on & (island != island[reference])
    used = draft.buses.load != 0
    used[draft.generators.bus[draft.generator_on]] = True
    refuse(
        numbers[cut_off & used],
        f"Bus {{}} has load or generation, but lies on an island with no path to the reference bus "
        f"{numbers[reference]}. Connect it, or take it out of service (bus type 4 in a MATPOWER case).",
    )
    stranded = draft.branch_on & cut_off[draft.branches.from_bus]
    added = np.zeros(len(numbers), dtype=bool) if draft.added is None else draft.added
    draft.note(numbers[cut_off & ~added], "Left out, being isolated and without load or generation: bus {}.")
    draft.note(numbers[added & ~cut_off], "Added at an open end of a branch or as a star point: bus {}.")
    draft.note(draft.branch_labels[stranded], "Left out, being isolated: {}.")
    draft.bus_on &= ~cut_off
    draft.branch_on &= ~stranded


def _fold_loops(draft: Draft) -> None:
    """A branch from a bus to itself acts as a shunt."""
    loop = draft.branch_on & (draft.branches.from_bus == draft.branches.to_bus)
    loops = draft.branches.take(loop)
    np.add.at(draft.buses.shunt, loops.from_bus, np.sum(loops.admittances(), axis=0))
    draft.note(draft.branch_labels[loop], "Turned into a shunt, having both ends on one bus: {}.")
    draft.branch_on &= ~loop


def _settle_regulation(draft: Draft, reference: int) -> None:
    """Only a bus with a generator in service holds its voltage, at the last such generator's set-point."""
    generators, regulated = draft.generators.take(draft.generator_on), draft.buses.regulated
    setpoint = np.full(len(regulated), np.nan)
    setpoint[generators.bus] = generators.v
    idle = draft.bus_on & regulated & np.isnan(setpoint)
    draft.note(draft.buses.number[idle], "Not regulated, having no generator in service: bus {}.")
    regulated[idle], regulated[reference] = False, True
    refuse(
        draft.buses.number[regulated & (setpoint <= 0)], "The voltage set-point at bus {} is not positive."
    )
    differing = generators.bus[regulated[generators.bus] & (generators.v != setpoint[generators.bus])]
    draft.note(
        draft.buses.number[np.unique(differing)],
        "The generators at bus {} have different voltage set-points; the last one's holds.",
    )
