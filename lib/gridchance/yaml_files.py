"""Reading users' YAML files: any common encoding, bounded size, no code, no silently lost keys."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from gridchance.errors import InputError

MAX_BYTES = 20_000_000
MAX_DEPTH = 32
MAX_VALUES = 5_000_000

_HINTS = {
    r"^[^#]*[\xa0\u202f]": "a no-break space; type a plain one",
    r"^[^#]*\t": "a tab; use spaces",
    r"^```": "a Markdown code fence; delete it",
}


class _Loader(yaml.SafeLoader):
    """Reads scalars much as YAML 1.2 does: `1e-5` is a number; `010`, `1:30`, `no` and dates stay text."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise yaml.MarkedYAMLError(
                problem=f"nested more than {MAX_DEPTH} deep", problem_mark=self.get_mark()
            )
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {key.value!r} appears twice", problem_mark=key.start_mark
                    )
                seen.add(key.value)
        return super().construct_mapping(node, deep)


_Loader.yaml_implicit_resolvers = {}
for _tag, _pattern in {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]{0,30})",
    "float": r"[-+]?((\d+\.\d*|\.\d+)([eE][-+]?\d+)?|\d+[eE][-+]?\d+|\.inf)|\.nan",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"^(?:{_pattern})$"), None)


def read_yaml(path: str | Path) -> Any:
    """Read a YAML (or JSON) file into plain lists, dicts and scalars."""
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB for a YAML file.")
    try:
        text = raw.decode("utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the text is not UTF-8 or UTF-16. Save it as UTF-8."
        ) from error
    return parse_yaml(text, str(path))


def parse_yaml(text: str, origin: str) -> Any:
    """Parse YAML text; `origin` names it in messages."""
    try:
        loader = _Loader(text)
        node = loader.get_single_node()
        if node is None:
            return None
        _count_values(node, {}, origin, 0)
        return loader.construct_document(node)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(f"{origin}{line}: not valid YAML: {error.problem}.{_hint(text)}") from error
    except InputError:
        raise
    # PyYAML lets the last three escape when a value does not fit its explicit tag.
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:
        raise InputError(f"{origin}: not valid YAML: {str(error).splitlines()[0]}.") from error


def _hint(text: str) -> str:
    """Name a likely cause that the parser's message leaves obscure."""
    for number, line in enumerate(text.splitlines(), start=1):
        for pattern, advice in _HINTS.items():
            if re.search(pattern, line):
                return f" Line {number} has {advice}."
    return ""


def _count_values(node: yaml.Node, counted: dict[int, int], origin: str, depth: int) -> int:
    """Count values with aliases expanded, since a small file can alias its way to any size."""
    if isinstance(node, yaml.ScalarNode):
        return 1
    if depth > MAX_DEPTH:
        raise InputError(f"{origin}: aliases nest more than {MAX_DEPTH} deep, or refer to themselves.")
    if id(node) not in counted:
        children = [value for _, value in node.value] if isinstance(node, yaml.MappingNode) else node.value
        counted[id(node)] = 1 + sum(_count_values(child, counted, origin, depth + 1) for child in children)
    if counted[id(node)] > MAX_VALUES:
        raise InputError(f"{origin}: more than the limit of {MAX_VALUES:,} values once aliases are expanded.")
    return counted[id(node)]
