"""Which of the library's modules a file imports, read from its source and from the packages' stubs."""

import ast
import json
from functools import cache
from pathlib import Path

import networkx as nx

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(ROOT / "lib").with_suffix("").parts).removesuffix(".__init__"): path
    for path in sorted((ROOT / "lib/gridchance").rglob("*.py"))
}


def parse(path):
    """The tree of a Python file, or of a notebook's code without its magics and shell commands."""
    if path.suffix != ".ipynb":
        return ast.parse(path.read_text("utf-8"))
    cells = json.loads(path.read_text("utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return ast.parse("\n".join(line for line in code.splitlines() if not line.startswith(("%", "!"))))


def bindings(tree):
    """For each import, the name that it binds, the dotted name behind that, and the one that it loads."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                yield alias.asname or alias.name, f"{node.module}.{alias.name}", f"{node.module}.{alias.name}"
        elif isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                yield alias.asname or top, alias.name if alias.asname else top, alias.name


def reached(tree):
    """The full dotted names that code reaches through an imported name, each as far as it is spelt out."""
    bound = {(name, dotted) for name, dotted, _ in bindings(tree)}
    inner = {node.value for node in ast.walk(tree) if isinstance(node, ast.Attribute)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute | ast.Name) and node not in inner:
            attributes = []
            while isinstance(node, ast.Attribute):
                attributes.insert(0, node.attr)
                node = node.value
            if isinstance(node, ast.Name):
                yield from (".".join([dotted, *attributes]) for name, dotted in bound if name == node.id)


def named(tree):
    """The full dotted names that code imports, and those that it reaches through an imported name."""
    return {loaded for _, _, loaded in bindings(tree)} | set(reached(tree))


@cache
def exports(package):
    """The full name behind each name in a package's stub."""
    stub = FILES[package].with_suffix(".pyi")
    return {
        alias.name: ".".join(filter(None, [package, node.module, alias.name]))
        for node in (parse(stub).body if stub.exists() else [])
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }


def home(name):
    """The module that defines a dotted name of the library."""
    module, *rest = name.split(".")
    while rest and f"{module}.{rest[0]}" in FILES:
        module = f"{module}.{rest.pop(0)}"
    if not rest or FILES[module].name != "__init__.py" or rest[0].startswith("__"):
        return module
    if rest[0] not in exports(module):
        raise LookupError(f"{name} is neither a module nor in a stub. If it has moved, use its present name.")
    return home(exports(module)[rest[0]])


def imported(tree):
    """The library's modules that code may use. A package that is handed on whole stands for all in it."""
    modules = {home(name) for name in named(tree) if name.partition(".")[0] == "gridchance"}
    whole = tuple(f"{name}." for name in reached(tree) if name in FILES)
    return modules | {module for module in FILES if module.startswith(whole)}


@cache
def graph():
    """An edge from each module to those that it imports, at its top or inside a function."""
    return nx.DiGraph({module: sorted(imported(parse(path))) for module, path in FILES.items()})


def modules_behind(modules):
    """Every module that importing these may run, with the packages above them."""
    found, waiting = set(), set(modules)
    while waiting:
        found.add(module := waiting.pop())
        waiting |= {*graph()[module], module.rpartition(".")[0] or module} - found
    return found
