"""Time zones: those that users name, and those that files state."""

import re
from datetime import timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from gridchance.errors import InputError

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)


def parse_zone(name: str) -> tzinfo:
    """A zone of the IANA database, such as "Europe/Berlin", or a fixed offset, such as "UTC+01:00"."""
    name = str(name).strip()
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups()
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + (minutes or "0"))))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in sorted(available_timezones())}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    near = [key for key in known if key.endswith("/" + name.lower())] or get_close_matches(
        name.lower(), known
    )
    hint = f" Did you mean {known[near[0]]!r}?" if near else ""
    raise InputError(f"Unknown timezone {name!r}.{hint} Give one like 'Europe/Berlin', 'UTC' or 'UTC+01:00'.")
