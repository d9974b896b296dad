"""Imports run one way: each layer uses only those listed before it."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "lomp_planner"

LAYERS = [
    "errors",
    "spelling",
    "files",
    "budget",
    "workers",
    "cluster",
    "logic",
    "mission",
    "plans",
    "geometry",
    "paper",
    "explain",
    "engine.kernels",
    "engine.parameters",  # After the kernels, whose cache would not notice a change in it.
    "engine.polish",
    "engine.runtime",
    "engine.portfolio",
    "engine.statespace",
    "engine.problem",
    "engine.model",
    "engine.mapf",
    "engine.bounds",
    "engine.repair",
    "engine.exact",
    "engine.periodic",
    "engine.patrol",
    "engine.schedule",
    "engine.mapd",
    "engine",
    "best_effort",
    "lateness",
    "planner",
    "execution",
    "drivers",
    "dispatching",
    "sizing",
    "views",
    "fleet",
    "simulation",
    "web",
    "cli",
    "ros",
    "__main__",
]
NOT_OURS = ("msg", "srv", "action")  # ROS generates them.


def layer_of(module):
    return next((name for name in LAYERS if f"{module}.".startswith(f"{name}.")), None)


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        if path != PACKAGE / "__init__.py":
            yield ".".join(path.relative_to(PACKAGE).with_suffix("").parts), path


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def layers_used(path):
    ours = (name.partition(".")[2] for name in imports(path) if name.startswith("lomp_planner."))
    return {layer_of(name) for name in ours if not name.startswith(NOT_OURS)} - {None}


def test_every_module_is_in_a_layer_and_imports_only_from_earlier_ones():
    upward = [
        (module, used)
        for module, path in modules()
        for used in layers_used(path)
        if LAYERS.index(used) > LAYERS.index(layer_of(module))
    ]
    assert upward == []


@pytest.mark.parametrize("layer", ["plans", "geometry", "execution"])
def test_the_verifier_and_the_executor_use_no_part_of_a_search(layer):
    used = set().union(*(layers_used(path) for name, path in modules() if layer_of(name) == layer))
    assert used
    assert not {name for name in used if name.startswith(("engine", "paper", "planner"))}
