"""MATPOWER's .m files, read as text: statements are split off and worked out, never run."""

import codecs
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from gridchance.errors import InputError
from gridchance.grid.formats.m_statements import NUMBER, TEXT, Workspace

_MARK = re.compile(rf"{TEXT}|[%#][^\n]*|\.\.\.[^\n]*\n?|[\[\](){{}}]|[;,\n]")
_MARK_IN_BRACKETS = re.compile(rf"{TEXT}|[%#][^\n]*|\.\.\.[^\n]*\n?|[\[\](){{}}]")
_HEADER = re.compile(r"function\b\s*(?:\[([\w\s,]*)\]\s*=|(\w+)\s*=)?")
_LITERAL = re.compile(r"([A-Za-z][\w.]*)\s*=\s*([\[{])(.*)(?:\]|\}(?:\.?')?)", re.DOTALL)
_MAX_ROWS = 500_000
_MAX_STATEMENTS = 20_000
_CONTINUED = "\v"  # Stands for "..." and its line break: a space that still counts as a line.


def read_m_file(content: bytes) -> dict[str, Any]:
    """The fields of the case that the file defines."""
    workspace, case, ended = Workspace(), "mpc", False
    for index, (line, statement) in enumerate(_statements(_decode(content))):
        try:
            if index == _MAX_STATEMENTS:
                raise InputError(f"a file may have at most {_MAX_STATEMENTS:,} statements")
            if index == 0 and (header := _HEADER.match(statement)):
                case = (header[1] or header[2] or case).strip()
            elif statement in ("end", "endfunction", "return"):
                ended = True
            elif ended:
                raise InputError("it follows the end of the case")
            elif (literal := _LITERAL.fullmatch(statement)) and _is_plain(literal):
                workspace.values[literal[1]] = _literal(literal, line, workspace)
            else:
                workspace.apply(statement)
        except InputError as error:
            raise InputError(
                f"Cannot read line {line}, {_excerpt(statement)}: {error}. Only tables and arithmetic on "
                "them are read; MATPOWER's savecase writes any case as plain tables."
            ) from None
    if not case.isidentifier():  # Version 1 of the format returns each table as a variable.
        return {key: workspace.values[key] for key in re.findall(r"\w+", case) if key in workspace.values}
    fields = {
        key.partition(".")[2]: value for key, value in workspace.values.items() if key.startswith(f"{case}.")
    }
    return {key.partition(".")[0]: value for key, value in fields.items()}


def _decode(content: bytes) -> str:
    """Only ASCII carries meaning, so the code page of comments and names does not matter."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    else:
        encoding = "utf-8-sig"
    text = re.sub(r"\r+\n?", "\n", content.decode(encoding, errors="replace")).rstrip("\x1a")
    return _without_block_comments(text) if "%{" in text else text


def _without_block_comments(text: str) -> str:
    lines, depth = text.split("\n"), 0
    for index, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            lines[index] = ""
            depth -= line.strip() == "%}"
    return "\n".join(lines)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    text += "\n\n"
    parts: list[str] = []
    line, depth, start, position = 1, 0, 0, 0
    while mark := (_MARK_IN_BRACKETS if depth > 0 else _MARK).search(text, position):
        parts.append(text[position : mark.start()])
        position, sign = mark.end(), mark[0][0]
        if sign in ";,\n":
            if statement := "".join(parts).strip():
                yield line, statement
            line += text.count("\n", start, position)
            parts, start = [], position
        elif sign not in "%#":
            parts.append(_CONTINUED if sign == "." else mark[0])
            depth += (sign in "[({") - (sign in "])}")
    if depth:
        raise InputError(
            f"The brackets do not match from line {line}, {_excerpt(text[start:])}. Is the file cut short?"
        )


def _excerpt(statement: str) -> str:
    shown = " ".join(statement[:200].split())
    return repr(shown if len(shown) <= 60 else shown[:60] + "…")


def _is_plain(literal: re.Match) -> bool:
    """Whether the outer brackets are a pair around a table, rather than the ends of an expression."""
    return literal[2] == "{" or not re.search(r"[\[\]]", re.sub(TEXT, "", literal[3]))


def _literal(literal: re.Match, line: int, workspace: Workspace) -> Any:
    """A table in brackets. Cell arrays and tables of text hold only names, and stay text."""
    if literal[2] == "{" or re.search(TEXT, literal[3]):
        return literal[3]
    if max(literal[3].count("\n"), literal[3].count(";")) > _MAX_ROWS:
        raise InputError(f"a table may have at most {_MAX_ROWS:,} rows")
    rows: list[Any] = []
    for text in literal[3].split("\n"):
        for row in text.split(";"):
            if cells := row.replace(",", " ").split():
                if "," in row and re.search(r"\d,\d", row) and re.search(rf"\d\s+[-+]?{NUMBER}", row):
                    raise InputError(f"line {line} seems to have decimal commas, which must be points")
                try:
                    rows.append(np.array(cells, dtype=float))
                except ValueError:
                    rows.append(_worked_out(row, line, workspace))
                if len(rows[-1]) != len(rows[0]):
                    raise InputError(
                        f"line {line} has {len(rows[-1])} values, but the first row {len(rows[0])}"
                    )
        line += 1 + text.count(_CONTINUED)
    return np.array(rows, ndmin=2)


def _worked_out(row: str, line: int, workspace: Workspace) -> np.ndarray:
    try:
        return workspace.evaluate(f"[{row}]").ravel()
    except InputError as error:
        raise InputError(f"on line {line}, {error}") from None
