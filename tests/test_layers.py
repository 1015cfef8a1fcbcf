"""Imports run down the layers and never in a circle, lazy ones and those for types included."""

import ast
from graphlib import TopologicalSorter

from tests.support import ROOT

LAYERS = [
    {"ffcg_kernels"},
    {"errors", "atomic", "spreadsheet"},
    {"colgen"},
    {"problems"},
    {"envs"},
    {"learning"},
    {"selectors"},
    {"formats"},
    {"plotting"},
    {"planning", "batches"},
    {"batching"},
    {"solving", "training", "conformance"},
    {"evaluation"},
    {"cli"},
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
