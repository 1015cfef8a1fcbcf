"""Imports run down the layers and never in a circle, lazy ones and those for types included."""

import ast
import re
from graphlib import TopologicalSorter

from tests.support import ROOT

LAYERS = [
    {"ffcg_kernels"},
    {"errors", "atomic", "spreadsheet", "plan", "processes"},
    {"user_code", "migration"},
    {"colgen"},
    {"integer"},
    {"problems"},
    {"formats"},
    {"plotting"},
    {"learning"},
    {"ffcg", "steering"},
    {"baselines"},
    {"registry"},
    {"batches"},
    {"evaluation"},
    {"api"},
    {"cli", "envs"},
    {"__main__", "ffcgjax"},
]
HEIGHTS = {name: height for height, layer in enumerate(LAYERS) for name in layer}
FILES = {
    ".".join(file.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): file
    for root, package in ((ROOT, "ffcgjax"), (ROOT / "kernels", "ffcg_kernels"))
    for file in (root / package).rglob("*.py")
}


def imported_by(module):
    for node in ast.walk(ast.parse(FILES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for name in {alias.name for alias in node.names} - {"__version__"}:
                inner = f"{node.module}.{name}"
                yield inner if inner in FILES else node.module


IMPORTS = {module: set(imported_by(module)) & set(FILES) for module in FILES}


def part(module):
    return module.removeprefix("ffcgjax.").split(".")[0]


def test_no_module_imports_from_its_own_layer_or_above():
    for module, others in IMPORTS.items():
        for other in others:
            is_below = HEIGHTS[part(other)] < HEIGHTS[part(module)]
            assert is_below or part(other) == part(module), (module, other)


def test_no_imports_form_a_circle():
    assert len(list(TopologicalSorter(IMPORTS).static_order())) == len(FILES) > 100


def test_pricers_take_arrays_and_know_no_instance():
    pricers = [module for module in FILES if part(module) == "problems" and "pricing" in module]
    reached = list(pricers)
    for module in reached:
        reached += IMPORTS[module].difference(reached)
    assert len(pricers) > 4 and not [module for module in reached if module.endswith(".instance")]


def test_only_problems_and_formats_import_a_particular_problem():
    importers = {
        module
        for module, others in IMPORTS.items()
        if part(module) not in ("problems", "formats")
        and any(other.startswith("ffcgjax.problems.") for other in others)
    }
    assert importers == {"ffcgjax", "ffcgjax.api.environments"}  # the names, and `make_random`


def test_no_module_reads_anothers_private_member():
    for module, file in FILES.items():
        if module == "ffcgjax.formats.sheets":  # openpyxl has no public way to merged cells there
            continue
        text = file.read_text("utf-8")
        for node in ast.walk(ast.parse(text)):
            name = getattr(node, "attr", "")
            if not name.startswith("_") or name.endswith("__"):
                continue
            is_own = ast.unparse(node.value) in ("self", "cls", "super()", "os")
            is_own |= bool(re.search(rf"(self\.|def ){name}\b", text))  # of its own class
            of_a_named_tuple = name in ("_replace", "_asdict", "_fields", "_make")
            assert is_own or of_a_named_tuple, (module, ast.unparse(node))
