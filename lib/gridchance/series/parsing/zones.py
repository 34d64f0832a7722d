"""Time zones: those that users name, and those that files state."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

from gridchance.errors import InputError

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
# Hours east of UTC. Labels with several meanings, such as CST and IST, are taken from the user's zone.
_HOURS = {
    **dict.fromkeys(["Z", "UTC", "GMT", "WET"], 0),
    **dict.fromkeys(["CET", "MEZ", "WEST"], 1),
    **dict.fromkeys(["CEST", "MESZ", "EET"], 2),
    **{"EEST": 3, "EDT": -4, "EST": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8},
}
# Publishers write "CET" over a column and mean the clock that changes to CEST in summer.
_REGIONS = {
    **dict.fromkeys(["CET", "CEST", "MEZ", "MESZ"], "Europe/Brussels"),
    **dict.fromkeys(["EET", "EEST"], "Europe/Athens"),
    **{"WET": "Europe/Lisbon", "BST": "Europe/London", "EDT": "America/New_York", "EPT": "America/New_York"},
    **{"CDT": "America/Chicago", "MDT": "America/Denver", "PDT": "America/Los_Angeles"},
}
_STATED = re.compile(
    r"(?<![a-z])(?:(?P<offset>(?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?)"
    r"|(?P<place>(?:Africa|America|Asia|Atlantic|Australia|Europe|Pacific)/[a-z_]+)"
    rf"|(?P<label>{'|'.join(sorted((_HOURS.keys() | _REGIONS.keys()) - {'Z', 'WEST'}))}))(?![a-z])",
    re.IGNORECASE,
)
_ANNOUNCED = re.compile(
    r"(?<!local[ _])\b(?:time[ _]?(?:zone|reference|standard|basis)|zeitzone|tz|(?:utc|gmt)[ _]offset"
    r"|(?:times?|timestamps?|dates|hours|zeiten)\b(?: are| is|.{0,60}?\bin))\b(?=[\s:=]*(?P<zone>.{1,40}))",
    re.IGNORECASE,
)
_COUNTED_OFFSET = re.compile(
    r"(?<!local[ _])\b(?:utc|gmt)[ _-]?offset[ _(\[]*(?:in[ _])?(?P<unit>s(?:ec\w*)?|min\w*|h(?:ours?|rs)?)?"
    r"[)\]\"' \t:=]+(?P<count>[-+]?\d+(?:\.\d+)?)(?![\d:,.]\d|\d)",
    re.IGNORECASE,
)
_BARE_HOURS = re.compile(r"([-+−]?)(0?\d|1[0-4])(?::([0-5]\d)|[.,](\d+))?(?: ?h(?:ours?)?)?")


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


def label_offset(label: str, zone: tzinfo | None) -> timedelta | None:
    """The offset from UTC that a label beside one time, such as "+01:00" or "CEST", stands for."""
    if _OFFSET.fullmatch(label):
        return parse_zone(label).utcoffset(None)
    for season in (datetime(2020, 1, 1, tzinfo=zone), datetime(2020, 7, 1, tzinfo=zone)):
        if season.tzname() == label:
            return season.utcoffset()
    return timedelta(hours=_HOURS[label]) if label in _HOURS else None


def stated_zone(text: str, given: str | None = None) -> str | None:
    """The zone that a column's name or a note states. The `given` zone settles what a bare "CET" means."""
    found = list(_STATED.finditer(re.sub(r"(?<=[a-z])(?=UTC|GMT|[CE]ET)", " ", text)))
    for form in ("place", "offset"):
        if len(zones := {match[form] for match in found} - {None}) == 1:
            return zones.pop()
    labels = [match["label"].upper() for match in found if match["label"]]
    region = next((_REGIONS[label] for label in labels if label in _REGIONS), None)
    if region and given and len(labels) == 1:
        winter = datetime(2020, 1, 1)
        if parse_zone(given).utcoffset(winter) == ZoneInfo(region).utcoffset(winter):
            return given
    if region or not labels:
        return region
    return f"UTC{_HOURS[labels[0]]:+03}:00" if _HOURS[labels[0]] else "UTC"


def announced_zone(notes: str, given: str | None = None) -> str | None:
    """The zone of a note such as "Times in UTC" or "Time Zone: -7". One that is only mentioned is not it."""
    if counted := _counted_offset(notes):
        return counted
    for note in _ANNOUNCED.finditer(re.sub(r"(?i:universal time)|\(UT\)|\bUT$", " UTC ", notes)):
        text = note["zone"].strip()
        if hours := _BARE_HOURS.fullmatch(text):
            minutes = int(hours[3] or round(60 * float(f"0.{hours[4] or 0}")))
            return f"UTC{'+' if hours[1] in '+' else '-'}{int(hours[2]):02}:{minutes:02}"
        first = _STATED.search(text)
        if first and not (first["label"] and re.search(r"(?i)\b(local|not)\b", text[: first.start()])):
            return stated_zone(text[first.start() :].split()[0] if first["label"] else first[0], given)
    return None


def _counted_offset(notes: str) -> str | None:
    """The zone of a note such as "utc_offset_seconds: 7200". It holds even beside the name of a place."""
    for note in _COUNTED_OFFSET.finditer(notes):
        count = float(note["count"])
        unit = (note["unit"] or ("s" if abs(count) >= 1800 and count % 900 == 0 else "")).lower()
        if unit and abs(minutes := round(count * {"s": 1 / 60, "m": 1, "h": 60}[unit[0]])) <= 14 * 60:
            return f"UTC{'-' if minutes < 0 else '+'}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return None
