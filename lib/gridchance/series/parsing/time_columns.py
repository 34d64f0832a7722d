"""Choosing the columns that tell the time."""

import re
from collections import Counter
from dataclasses import dataclass, replace

import pyarrow as pa

from gridchance.errors import InputError, listing
from gridchance.series.options import ReadOptions
from gridchance.series.parsing import names
from gridchance.series.parsing.cells import Kind, kind_of
from gridchance.series.parsing.names import find_column, words
from gridchance.series.parsing.rows import HEAD
from gridchance.series.parsing.stamps import parse_clock, split_stamp
from gridchance.series.parsing.table import Table
from gridchance.series.parsing.zones import label_offset, stated_zone

_PART_NAMES = {
    "year": names.YEAR_NAME,
    "month": names.MONTH_NAME,
    "day": names.DAY_NAME,
    "day of year": names.DAY_OF_YEAR_NAME,
    "minute": names.MINUTE_NAME,
    "hour": names.HOUR_NAME,
    "position": names.PERIOD_NAME,
}
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}")
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?|[1-9]\d{8,9}(\d{3})?(\.\d+)?")  # spreadsheet days, Unix time


@dataclass(frozen=True)
class TimeColumns:
    """`roles` gives the columns in use, and `every` all that hold times and so no values.

    The date is a "stamp" (with its time of day), a "serial" number, a "date", or a "year" with a "month" and
    "day" or with a "day of year". The last three take a "clock", a "position" in the day, or an "hour", which
    may have a "minute" or a numbered "interval". A "zone" column may give each row's offset.
    `end` is a column that is not in use, and is named for the end of each row's period.
    """

    roles: dict[str, int]
    every: set[int]
    end: int | None = None

    def heading(self, table: Table) -> str:
        """What stands over the columns in use."""
        used = [column for role, column in self.roles.items() if role != "zone"]
        return " ".join(f"{table.header[column]} {table.units[column]}" for column in used)

    def named_as_ends(self, table: Table) -> bool:
        """Whether the names say that the times are those of the periods' ends."""
        heading = words(self.heading(table))
        return bool(names.END_NAME.search(heading)) and not names.START_NAME.search(heading)

    def named_as_starts(self, table: Table) -> bool:
        """Whether the names say that the times are starts, themselves or by naming others as the ends."""
        return self.end is not None or bool(names.START_NAME.search(words(self.heading(table))))


def find_time_columns(table: Table, options: ReadOptions) -> TimeColumns:
    """Among several times, prefer one that tells rows apart, then one with a zone, then a period's start."""
    given = [find_column(name, table.header, table.name) for name in options.time_columns]
    samples = [cells[:HEAD].to_pylist() for cells in table.columns]
    roles = {n: _role(table.header[n], sample, n in given) for n, sample in enumerate(samples)}
    if not {"stamp", "date"} & {role for n, role in roles.items() if n in given or not given}:
        # A load of 45000 MW looks like a spreadsheet's date, so numbers are a last resort.
        named = given or [n for n in roles if names.TIME_NAME.fullmatch(words(table.header[n]))]
        roles |= {n: _numeric_date_role(samples[n]) or roles[n] for n in named[:1]}
    every = {n for n, role in roles.items() if role in ("stamp", "serial", "date", "clock", "zone")}
    choices = _combinations({n: role for n, role in roles.items() if role and (n in given or not given)})
    if not choices:
        raise InputError(
            f"{table.name} has no dates in {listing(map(repr, options.time_columns or table.header))}. "
            "Name the columns of the date and the time of day in the option `time_columns`."
        )

    def distinct(choice: dict[str, int]) -> int:
        return len(set(zip(*(samples[column] for column in choice.values()), strict=True)))

    def rank(choice: dict[str, int]) -> tuple[bool, ...]:
        candidate = TimeColumns(choice, every)
        heading = candidate.heading(table)
        clock = "stamp" in choice and parse_clock(split_stamp(samples[choice["stamp"]][0])[1])
        zoned = (clock and (clock.label or clock.end_label)) or "zone" in choice or stated_zone(heading)
        issued = names.ISSUE_NAME.search(heading.lower())
        valid = names.VALID_NAME.search(words(heading))
        return (
            bool(issued),
            distinct(choice) < 0.6 * most,
            not zoned,
            candidate.named_as_ends(table),
            not valid,
        )

    most = max(map(distinct, choices))
    best = min(choices, key=rank)
    if not given:
        _refuse_rivals(table, [choice for choice in choices if rank(choice) == rank(best)], samples)
    if "interval" in best and not given and not _divides_hours(table, best):
        best = {role: column for role, column in best.items() if role != "interval"}
    chosen = TimeColumns(best, every | set(best.values()))
    others = [n for n, role in roles.items() if role in ("stamp", "clock") and n not in best.values()]
    return replace(chosen, end=_end_column(table, chosen, others))


def _end_column(table: Table, chosen: TimeColumns, others: list[int]) -> int | None:
    """The first of the other columns that is named for the periods' ends, and is on the same clock."""
    zone = stated_zone(words(chosen.heading(table)))
    for column in others:
        name = words(table.header[column])
        same_clock = stated_zone(name) == zone or not (stated_zone(name) or "local" in name)
        if same_clock and TimeColumns({"clock": column}, set()).named_as_ends(table):
            return column
    return None


def _refuse_rivals(table: Table, equals: list[dict[str, int]], samples: list[list[str]]) -> None:
    """Refuse two columns of different times on one clock, if neither names nor rows show which is meant."""
    stamps = [choice["stamp"] for choice in equals if "stamp" in choice]

    def form(column: int) -> tuple[object, ...]:
        cell, name = samples[column][0], words(table.header[column])
        clock = parse_clock(split_stamp(cell)[1])
        shape = re.sub(r"\d+", "0", split_stamp(cell)[0])
        return (
            shape,
            clock and clock.label,
            stated_zone(name),
            "local" in name,
            bool(names.START_NAME.search(name)),
        )

    def start(cell: str) -> tuple[object, ...]:
        """One time may be written with or without its seconds, its leading zeros, or the end of its range."""
        date, rest = split_stamp(cell)
        clock = parse_clock(rest)
        return re.sub(r"\b0+", "", date), clock.time if clock else rest

    for other in stamps[1:]:
        own, rival = ([start(cell) for cell in samples[column][:2]] for column in (stamps[0], other))
        one_range = own[1:2] == rival[:1] or own[:1] == rival[1:2]
        if form(stamps[0]) == form(other) and own[0] != rival[0] and not one_range:
            raise InputError(
                f"{table.name} has different times in {table.title(stamps[0])!r} and {table.title(other)!r}. "
                "Name the one to which the values belong in the option `time_columns`, beside the time "
                "columns of any files that have other headers."
            )


def _divides_hours(table: Table, roles: dict[str, int]) -> bool:
    """Whether the interval changes within an hour, which the number of a tariff's period does not."""
    columns = pa.table({role: table.columns[column] for role, column in roles.items()})
    hours = len(columns.group_by([role for role in roles if role != "interval"]).aggregate([]))
    return hours == 1 or len(columns.group_by(list(roles)).aggregate([])) > hours


def _role(name: str, sample: list[str], given: bool) -> str | None:
    cells = [cell for cell in sample[:: len(sample) // 40 + 1] if cell] or [cell for cell in sample if cell]
    if not cells:
        return None
    kinds = Counter(map(kind_of, cells))
    kind = kinds.most_common(1)[0][0]
    if 2 * kinds[Kind.DATE] >= len(cells):
        clocks = (parse_clock(split_stamp(cell)[1]) for cell in sample)
        return "stamp" if any(clock and (clock.time or clock.label) for clock in clocks) else "date"
    if kind is Kind.CLOCK:
        return "clock"
    if re.search("zone|offset|^tz$", words(name)) and all(_is_zone(cell) for cell in cells):
        return "zone"
    if kind is not Kind.NUMBER:
        return None
    part = next((role for role, pattern in _PART_NAMES.items() if pattern.fullmatch(words(name))), None)
    return part or ("position" if given else None)


def _numeric_date_role(sample: list[str]) -> str | None:
    if _COMPACT_DATE.fullmatch(sample[0]):
        return "stamp" if len(sample[0]) > 8 else "date"
    if _SERIAL.fullmatch(sample[0]):
        return "date" if all(re.fullmatch(r"(\d{5}([.,]0+)?)?", cell) for cell in sample) else "serial"
    return None


def _is_zone(cell: str) -> bool:
    return label_offset(cell, None) is not None or bool(re.fullmatch("[A-Z]{1,3}[SD]T", cell))


def _combinations(roles: dict[int, str]) -> list[dict[str, int]]:
    """Each date with the nearest time of day and zone that follow it, or else precede it."""

    def nearest(role: str, column: int) -> dict[str, int]:
        found = sorted((n for n in roles if roles[n] == role), key=lambda n: (n < column, abs(n - column)))
        return {role: found[0]} if found else {}

    choices = []
    for column, role in roles.items():
        choice = {role: column}
        if role == "year":
            in_month = nearest("month", column) | nearest("day", column)
            choice |= in_month if len(in_month) == 2 else nearest("day of year", column)
        if role == "date" or len(choice) > 1:
            hour, position = nearest("hour", column), nearest("position", column)
            within = nearest("minute", column) or (position and {"interval": position["position"]})
            choice |= nearest("clock", column) or (hour and hour | within) or position
        elif role not in ("stamp", "serial"):
            continue
        choices.append(choice | nearest("zone", column))
    return choices
