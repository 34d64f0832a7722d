"""The named sources, and the one call that takes either a name or the user's files."""

import json
from collections.abc import Sequence
from difflib import get_close_matches
from pathlib import Path
from types import ModuleType
from typing import Unpack

import pandas as pd
from pooch import file_hash

from gridchance.errors import InputError, check_choice, listing
from gridchance.files import replacing, workspace_root
from gridchance.series.options import ReadKeywords, ReadOptions
from gridchance.series.parsing.names import find_column, wanted_columns
from gridchance.series.parsing.zones import parse_zone
from gridchance.series.paths import Paths, given_frames, given_paths, matching_files
from gridchance.series.reader import read_series
from gridchance.series.sources import italy, opsd, rts_gmlc, ter_haar
from gridchance.series.steps import average, parse_step

SOURCES: dict[str, ModuleType] = {"rts-gmlc": rts_gmlc, "italy": italy, "opsd": opsd, "ter-haar": ter_haar}
MANIFEST = "manifest.json"


def load_source(name: str, table: str) -> pd.DataFrame:
    """One table of a named source: floats on a UTC index of period starts, NaN where data is missing.

    ========  =============  ======  =============================================
    Source    Table          Step    Columns (MW; prices in EUR/MWh)
    ========  =============  ======  =============================================
    rts-gmlc  wind_forecast  1 h     309_WIND_1, 317_WIND_1, 303_WIND_1, 122_WIND_1
    rts-gmlc  wind_actual    5 min   the same four farms
    rts-gmlc  wind           1 h     forecast, actual (totals of the farms)
    rts-gmlc  pv             5 min   25 plants
    rts-gmlc  rooftop_pv     5 min   31 sites
    rts-gmlc  load           5 min   "1", "2", "3" (regions)
    rts-gmlc  renewables     1 h     solar, wind
    italy     renewables     1 h     solar, wind
    italy     prices         1 h     price
    opsd      renewables     1 h     solar, wind
    opsd      prices         1 h     price
    opsd      load           1 h     load
    ter-haar  wind           1 h     forecast, actual (shares of capacity)
    ========  =============  ======  =============================================

    rts-gmlc also has net_load_forecast and net_load_actual, with the hourly totals load, wind, pv and
    rooftop_pv.

    `attrs["provenance"]` is one line with the publisher, and whether the data is measured or modelled.
    `attrs["timezone"]` is the zone of its local days; RTS-GMLC's clock has none and is taken as UTC.
    `attrs["capacity"]` is by column, and exists only for ter-haar and the generation tables of rts-gmlc.

    The table comes from the workspace's `data/prepared/NAME` if that is whole. Otherwise it is built from
    the installed package or from a download, which is kept in the user's cache or in `$GRIDCHANCE_CACHE`.
    """
    check_choice("source", name, SOURCES)
    tables = SOURCES[name].TABLES
    if table not in tables:
        others = [other for other, source in SOURCES.items() if table in source.TABLES]
        hint = f" For {table!r}, use {' or '.join(others)}, or your own file." if others else ""
        raise InputError(f"The source {name!r} has no table {table!r}. It has: {listing(tables)}.{hint}")
    prepared = _read_prepared(workspace_root() / "data" / "prepared" / name, name, table)
    return _build(name, table) if prepared is None else prepared


def prepare_source(name: str, folder: str | Path) -> None:
    """Write a source's tables as Parquet, and a manifest of their checksums and provenance.

    The folder is replaced as a whole or not at all, and two runs write the same bytes.
    """
    check_choice("source", name, SOURCES)
    source, folder = SOURCES[name], Path(folder).resolve()
    ours = {MANIFEST, *(f"{table}.parquet" for table in source.TABLES)}
    if folder.is_dir() and (others := sorted({path.name for path in folder.iterdir()} - ours)):
        raise InputError(f"{folder} would be replaced, but holds {listing(others)}. Choose a new folder.")
    with replacing(folder) as draft:
        draft.mkdir()
        tables = {}
        for table in source.TABLES:
            frame, path = _build(name, table), draft / f"{table}.parquet"
            frame.to_parquet(path)
            tables[table] = {"sha256": file_hash(str(path)), **frame.attrs}
        manifest = {"source": name, "origin": source.ORIGIN, "tables": tables}
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", newline="\n")


def load_series(
    source: Paths,
    table: str,
    columns: str | Sequence[str] | None = None,
    *,
    timezone: str | None = None,
    step: str | None = None,
    **read_options: Unpack[ReadKeywords],
) -> pd.DataFrame:
    """A study's data, from a named source or from the user's files. Empty strings and lists mean unset.

    Parameters
    ----------
    source
        One named source (alone or in a list), or files, globs and pandas tables.
    table
        Which table of a named source (see `load_source`). Unused for files.
    columns
        Matched without regard to case or spacing; the result has them in this order and spelling.
    timezone
        The zone of the local days, and unless `clock` is set, of the clock of files that state none.
    step
        Average finer data to this step, such as "1h". A step with a gap is NaN.
    read_options
        The options of `read_series` that settle ambiguous files. Unknown ones are refused.

    Returns
    -------
    DataFrame
        As from `load_source`: `attrs` always has "provenance" and "timezone", and "capacity" where known.
    """
    ReadOptions.from_keywords(read_options)
    entries = given_paths(source)
    if not any(entry in SOURCES for entry in entries):
        _refuse_misspelt_source(entries)
        return read_series(source, timezone, columns=columns, step=step, **read_options)
    if len(entries) > 1 or given_frames(source):
        raise InputError(f"Give one named source, or your own data, but not both: {listing(entries)}.")

    frame = load_source(entries[0], table)
    if names := wanted_columns(columns):
        where = f"The table {table!r} of {entries[0]}"
        frame = frame.iloc[:, [find_column(name, list(frame.columns), where) for name in names]]
        if capacity := frame.attrs.get("capacity"):
            frame.attrs["capacity"] = {new: capacity[old] for new, old in zip(names, frame, strict=True)}
        frame = frame.set_axis(names, axis=1)
    frame.attrs["timezone"] = timezone or frame.attrs["timezone"]
    zone = parse_zone(frame.attrs["timezone"])
    return average(frame, parse_step(step), zone) if step else frame


def _refuse_misspelt_source(entries: list[str]) -> None:
    for entry in entries:
        if entry.replace("-", "_").replace(" ", "_").isidentifier() and not matching_files(entry):
            near = get_close_matches(entry.lower(), SOURCES, n=1, cutoff=0.5)
            hint = f" Did you mean {near[0]!r}?" if near else ""
            raise InputError(f"{entry!r} is neither a file nor a named source ({listing(SOURCES)}).{hint}")


def _build(name: str, table: str) -> pd.DataFrame:
    source = SOURCES[name]
    frame = source.build(table).astype(float)
    frame.index = pd.DatetimeIndex(frame.index, freq=None, name="time").as_unit("ns")
    capacity = {"capacity": frame.attrs["capacity"]} if "capacity" in frame.attrs else {}
    frame.attrs = {"provenance": source.TABLES[table], "timezone": source.TIMEZONE, **capacity}
    return frame


def _read_prepared(folder: Path, name: str, table: str) -> pd.DataFrame | None:
    """The prepared table, or None if it is absent, damaged or made from another origin."""
    path = folder / f"{table}.parquet"
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        attrs = dict(manifest["tables"][table])
        if manifest["origin"] != SOURCES[name].ORIGIN or attrs.pop("sha256") != file_hash(str(path)):
            return None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    frame = pd.read_parquet(path)
    frame.attrs = attrs
    return frame
