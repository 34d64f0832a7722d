"""A notebook's parameters: reading their defaults, and turning what users give into the defaults' types."""

import ast
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import PurePath
from typing import Any

from gridchance.errors import InputError, as_date, check_choice
from gridchance.released import RENAMED, renamed
from gridchance.yaml_files import parse_yaml

_WORDS = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}
_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text", dict: "a mapping"}
_ANNOTATED = {"list[int]": [0], "list[float]": [0.0], "list[str]": [""], "float": 0.0}


@dataclass(frozen=True)
class Parameter:
    """A default, and the comment that explains it.

    The parameter has its default's type. A default of `[]` or "auto" shows none, so an annotation states it,
    and `example` is a value of that type. `alias` is the released name, or in a released copy the present.
    """

    default: Any
    description: str
    example: Any = None
    alias: str = ""


def declared_parameters(cell: str, study: str = "") -> dict[str, Parameter]:
    """A cell's assignments, with the comment beside or above each. A computed value has no type to check."""
    lines = cell.splitlines()
    found = {}
    for node in ast.parse(cell).body:
        match node:
            case ast.Assign(targets=[ast.Name(id=name), *_], value=value):
                example = None
            case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
                example = _ANNOTATED.get(ast.unparse(node.annotation))
            case _:
                continue
        try:
            default = ast.literal_eval(value)
        except (ValueError, TypeError):
            default = example = None
        beside = lines[(node.end_lineno or 1) - 1].encode()[node.end_col_offset :].decode().strip()
        beside = beside.removesuffix("# fmt: skip").strip()
        above = lines[node.lineno - 2] if node.lineno > 1 else ""
        comment = beside or (above if above.startswith("#") else "")
        found[name] = Parameter(default, comment.lstrip("# "), example)
    for old, new in RENAMED.get(study, {}).items():
        for name, alias in (old, new), (new, old):
            if name in found and alias not in found:
                found[name] = replace(found[name], alias=alias)
    return found


def aliases(declared: Mapping[str, Parameter]) -> dict[str, str]:
    """For each other name that a parameter answers to, the name under which it is declared."""
    return {parameter.alias: name for name, parameter in declared.items() if parameter.alias}


def check_parameters(declared: Mapping[str, Parameter], given: Mapping[str, Any]) -> dict[str, Any]:
    """The given values under their declared names and in their types. What does not fit is refused."""
    given = renamed(given, aliases(declared))
    for name in given:
        check_choice("parameter", name, declared)
    return {name: _typed(name, value, declared[name]) for name, value in given.items()}


def present_parameters(study: str, stored: Mapping[str, Any]) -> dict[str, Any]:
    """A run's stored parameters as today's notebook would state them, so that two runs can be compared."""
    names = {old: new for old, new in RENAMED.get(study, {}).items() if new not in stored}
    present = renamed(stored, names)
    if study == "feeder" and present.get("margin") == 0:
        present["margin"] = "auto"
    return present


def join_moment(day: str, start: str) -> str:
    """A date and a time of day as one ISO text. Without a `day`, `start` may be a date with its time."""
    is_clock = re.match(r"\s*\d{1,2}:", start)
    if not day:
        if is_clock:
            raise InputError(f"start is the time of day {start!r}, so set day too, such as 2020-10-14.")
        return start
    if start and not is_clock:
        raise InputError(f"With a day, start must be a time of day such as '06:00', but it is {start!r}.")
    hour, colon, rest = (start.strip() or "00:00").partition(":")
    return f"{as_date('day', day)}T{hour.zfill(2)}{colon}{rest}"


def check_range(name: str, value: float | list[float], *, least: float, above: float, below: float) -> None:
    """Refuse a number out of range, and a list that is empty or holds one. Infinite ends do not apply."""
    values = value if isinstance(value, list) else [value]
    if not values or not all(least <= each and above < each < below for each in values):
        ends = {"at least": least, "above": above, "below": below}
        rule = " and ".join(f"{words} {end:g}" for words, end in ends.items() if math.isfinite(end))
        subject = "needs one or more values, each" if isinstance(value, list) else "must be"
        raise InputError(f"Parameter {name} {subject} {rule}, but it is {value!r}.")


def _typed(name: str, value: Any, parameter: Parameter) -> Any:
    if parameter.example is None:
        return _convert(name, value, parameter.default)
    return value if parameter.default == "auto" == value else _convert(name, value, parameter.example)


def _convert(name: str, value: Any, default: Any) -> Any:
    if isinstance(default, list):
        items = _as_list(name, value, default)
        return [_convert(name, item, default[0]) for item in items] if default else items
    if isinstance(default, dict) and isinstance(value, str):
        value = parse_yaml(value, f"Parameter {name}") or {}
    try:
        return _convert_scalar(value, default)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise InputError(f"Parameter {name} must be {_KINDS[type(default)]}, but it is {value!r}.") from None


def _as_list(name: str, value: Any, default: list) -> list:
    """One value stands for a list of one, so that a file name with a comma in it stays whole."""
    if isinstance(value, str) and value.strip().startswith("[") and value.strip().endswith("]"):
        value = parse_yaml(value, f"Parameter {name}")
    if isinstance(value, str) and re.fullmatch(r"\s*-?[\d.]+(\s*,\s*-?[\d.]+)+\s*", value):
        raise InputError(
            f"Parameter {name} is {value!r}. Write a list as [{value.strip()}], and decimals with a point."
        )
    if isinstance(value, list | tuple):
        return list(value)
    return [] if value in ("", None) else [value]


def _convert_scalar(value: Any, default: Any) -> Any:
    if default is None:
        return value
    if isinstance(default, bool):
        return _WORDS[str(value).strip().lower()]
    if isinstance(default, dict):
        if not isinstance(value, dict):
            raise TypeError
        return value
    if isinstance(value, bool | list | dict):
        raise TypeError
    if isinstance(default, str):
        if not isinstance(value, str | int | float | date | PurePath | None):
            raise TypeError
        return "" if value is None else str(value)
    number = float(value)
    if math.isnan(number) or (isinstance(default, int) and not number.is_integer()):
        raise ValueError
    if isinstance(default, float):
        return number
    return int(value) if str(value).strip().isdigit() else int(number)
