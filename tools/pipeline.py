"""Write the library's paths into dvc.yaml: for each stage, the code that can change its outputs.

That is what the stage's command, notebooks and scripts import, directly or not, with two exceptions.
Pages and drawings only read a result, as tests/test_layout.py checks, so a study does not depend on them.
A stub only says where a name is, so .dvcignore leaves stubs out, and the module in that place is listed.
"""

import ast
import json
import re
from pathlib import PurePosixPath

import yaml

from import_graph import FILES, ROOT, imported, modules_behind, parse

WIDTH = 120
LIBRARY = "lib/gridchance"
PAGES, PLOTS = "gridchance.workflow.pages", "gridchance.plots"
PATHS = {module: PurePosixPath(path.relative_to(ROOT).as_posix()) for module, path in FILES.items()}


def written(text):
    """The pipeline with each stage's `deps` renewed. All else stays, as do the entries outside `lib/`."""
    lines, stages = text.splitlines(keepends=True), yaml.safe_load(text)["stages"]
    for name, node in reversed(_entries(_entries(yaml.compose(text))["stages"][1]).values()):
        stage = stages[name.value]
        try:
            deps = dependencies(stage.get("do", stage), stage.get("foreach"))
        except (LookupError, OSError, SyntaxError) as error:
            raise SystemExit(f"Cannot follow the imports of the stage {name.value}: {error}") from None
        if deps:
            _write_deps(lines, _entries(node)["do"][1] if "do" in stage else node, deps)
    return "".join(lines)


def dependencies(stage, items):
    """A stage's own dependencies and then the library's paths, or nothing if it does not use the library."""
    command, study = re.search(r"(?:\bgridchance\s+(\w+)\s*(\S*))|$", str(stage["cmd"])).groups()
    own = [dep for dep in stage.get("deps", []) if not f"{dep}/".startswith(("lib/", "requirements.lock/"))]
    if command == "run" and (notebook := f"notebooks/{study}.ipynb") not in own:
        own.insert(0, notebook)
    programs = [dep for dep in own if dep.endswith((".py", ".ipynb"))]
    listed = items if isinstance(items, list) else ["${item}"]
    files = {program.replace("${item}", str(item)) for program in programs for item in listed}
    modules = set().union(*(imported(parse(ROOT / file)) for file in files))
    if command:
        modules |= _command_modules(command)
    if command == "run":
        unused = (PAGES,) if study == "figures" else (PAGES, PLOTS)
        modules = {module for module in modules if not module.startswith(unused)}
    drawn, each = _drawings(study, listed) if "figures" in (command, study) else (set(), [])
    modules = modules_behind(modules | drawn) | (
        {"gridchance.cli", "gridchance.__main__"} if command else set()
    )
    return modules and ([*own, "requirements.lock"], [*each, *_shortest(modules)])


def _command_modules(command):
    """What cli.py imports at its top, and in the functions that serve this command."""
    cli = parse(FILES["gridchance.cli"])
    functions = {node.name: node for node in cli.body if isinstance(node, ast.FunctionDef)}
    if f"_{command}" not in functions:
        raise LookupError(f"gridchance has no command {command}.")
    serving = {"main", f"_{command}"}
    serving |= {node.id for node in ast.walk(functions[f"_{command}"]) if isinstance(node, ast.Name)}
    cli.body = [node for node in cli.body if not isinstance(node, ast.FunctionDef) or node.name in serving]
    return imported(cli)


def _drawings(study, items):
    """The drawing modules, which are found by a study's name, and the path for each item's own."""
    own = [f"{PLOTS}.{item}" for item in items]
    if study != "${item}" or not set(own) <= FILES.keys():
        return {module for module in FILES if module.startswith(PLOTS)}, []
    return set().union(*(modules_behind([module]) - {module} for module in own)), [
        f"{LIBRARY}/plots/${{item}}.py"
    ]


def _shortest(modules):
    """The modules' files, with a folder in place of them where it has no other module."""
    others = {folder for module in FILES.keys() - modules for folder in PATHS[module].parents}
    paths = {
        next(part for part in [*reversed(PATHS[module].parents), PATHS[module]] if part not in others)
        for module in modules
    }
    return [
        str(path) for path in sorted(paths, key=lambda path: (len(path.parts) > 3 or not path.suffix, path))
    ]


def _entries(mapping):
    return {key.value: (key, value) for key, value in mapping.value}


def _last_line(node):
    if isinstance(node, yaml.SequenceNode) and not node.flow_style:
        return _last_line(node.value[-1])
    return node.end_mark.line - (node.end_mark.column == 0)


def _write_deps(lines, stage, groups):
    """Replace the lines of a stage's `deps`, or add them after its command. Their comments go above them."""
    entries = _entries(stage)
    key, value = entries.get("deps", entries["cmd"])
    if stage.flow_style:
        raise SystemExit(f"Write the stage at line {key.start_mark.line + 1} with a line for each key.")
    end = _last_line(value) + 1
    start = key.start_mark.line if "deps" in entries else end
    indent = " " * key.start_mark.column
    comments = [found[1] for line in lines[start:end] if (found := re.search(r"\s(#.*)", line))]
    rows = [f"  {row}" for group in groups for row in _rows(group, WIDTH - len(indent) - 2)]
    rows[-1] = rows[-1].removesuffix(",") + "]"
    lines[start - 1] = lines[start - 1].removesuffix("\n") + "\n"
    lines[start:end] = [f"{indent}{row}\n" for row in [*comments, "deps: [", *rows]]


def _rows(paths, width):
    rows = []
    for path in paths:
        entry = (
            path if re.fullmatch(r"[\w.-]+[./][\w./-]+", path) else json.dumps(path, ensure_ascii=False)
        ) + ","
        if rows and len(rows[-1]) + len(entry) < width:
            rows[-1] += f" {entry}"
        else:
            rows.append(entry)
    return rows


if __name__ == "__main__":
    file = ROOT / "dvc.yaml"
    file.write_text(written(file.read_text("utf-8")), "utf-8")
