"""The modules of the source, and what each imports, read without running any."""

import ast
import tomllib
from functools import cache

from tests.support import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))


def _module_of(path):
    """The parts of a module's name below `spatialapp`. A package's own file ends in "__init__"."""
    return path.relative_to(ROOT).with_suffix("").parts[path.is_relative_to(ROOT / "spatialapp") :]


MODULES = {
    _module_of(path): path
    for folder in ("spatialapp", "layouts", "sample_data")
    for path in sorted((ROOT / folder).rglob("*.py"))
}


@cache
def nodes(module):
    return list(ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))))


def imported_names(module):
    """Each as a tuple of its dotted parts. Imports inside functions, and those only for types, count too."""
    for node in nodes(module):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{MODULES[module]} has a relative import"
            yield from ((*node.module.split("."), alias.name) for alias in node.names)


def imported_modules(module):
    """Those of the source."""
    for library, *parts in imported_names(module):
        if library == "spatialapp":
            candidates = [(*parts,), (*parts, "__init__"), (*parts[:-1],), (*parts[:-1], "__init__")]
            yield next(candidate for candidate in candidates if candidate in MODULES)
