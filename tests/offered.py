"""What a released commit offered in its stubs, manual and notebooks, found without importing it."""

import ast
import json
import re

from release import examples


def read_modules(root):
    """The statements of each module, by its name. Those of a package are its stub's, if it has one."""
    paths = [*sorted(root.glob("lib/**/*.py")), *sorted(root.glob("lib/**/*.pyi"))]
    return {
        ".".join(path.relative_to(root / "lib").with_suffix("").parts).removesuffix(".__init__"): ast.parse(
            path.read_text("utf-8")
        ).body
        for path in paths
        if path.stem != "__main__"
    }


def defined_names(node):
    """The names that a statement defines."""
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    targets = [node.target] if isinstance(node, ast.AnnAssign) else getattr(node, "targets", [])
    return [part.id for target in targets for part in ast.walk(target) if isinstance(part, ast.Name)]


def imported_names(statements, package=""):
    """The dotted name behind each name that the statements import."""
    found = {}
    for node in statements:
        if isinstance(node, ast.Import):
            found |= {alias.asname or alias.name: alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = ".".join(filter(None, [package if node.level else "", node.module]))
            found |= {alias.asname or alias.name: f"{source}.{alias.name}" for alias in node.names}
    return found


def definition(modules, module, name):
    """The statement that defines what a module has under that name, or None for a module or a stranger."""
    for node in modules.get(module, []):
        if name in defined_names(node):
            return node
    source, _, name = imported_names(modules.get(module, []), module).get(name, "").rpartition(".")
    return definition(modules, source, name) if source in modules and source != module else None


def offered_names(root):
    """The defining statement of each offered name, by module and name."""
    modules = read_modules(root)
    pages = [page for page in root.rglob("*.md") if "tests" not in page.relative_to(root).parts]
    programs = ["\n".join(examples(page)) for page in pages]
    prose = [page.read_text("utf-8") for page in pages]
    for path in root.glob("notebooks/*.ipynb"):
        cells = json.loads(path.read_text("utf-8"))["cells"]
        programs.append("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"))
        prose += ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown"]
    quoted = re.findall(r"(?<!`)`([\w.]+)[`(]", "\n".join(prose))

    dotted = {re.sub(r"^gc\.", "gridchance.", name) for name in quoted}
    for stub in root.glob("lib/**/__init__.pyi"):
        package = ".".join(stub.parent.relative_to(root / "lib").parts)
        dotted |= {f"{package}.{name}" for name in imported_names(modules[package], package)}
    for program in programs:
        dotted |= set(_used_names(ast.parse(program)))
    places = {_place(modules, name) for name in dotted}
    return {place: node for place in places if (node := definition(modules, *place))}


def _used_names(program):
    """The dotted names that a program imports, or reaches through its imports."""
    imported = imported_names(ast.walk(program))
    yield from imported.values()
    for node in ast.walk(program):
        if isinstance(node, ast.Attribute):
            first, _, rest = ast.unparse(node).partition(".")
            if first in imported and rest.replace(".", "").isidentifier():
                yield f"{imported[first]}.{rest}"


def _place(modules, dotted):
    """The last module on a dotted name's way, and the name that follows it."""
    module, *rest = dotted.split(".")
    while len(rest) > 1 and f"{module}.{rest[0]}" in modules:
        module += "." + rest.pop(0)
    return module, rest[0] if rest else ""
