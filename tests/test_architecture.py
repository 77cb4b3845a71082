"""Imports run one way: between the packages, between the rooms of each, and never in a circle."""

import ast
from graphlib import TopologicalSorter

import pytest

from support import ROOT

FOLDERS = ["jpc_env", "baselines/jpc_baselines", "agents/jpc_agents", "jpc_cli"]
# From the bottom up. A module may import from its own line and from those above it in this list.
ROOMS = [
    "jpc_env: types checks jit cores user_types fields draws",
    "jpc_env: storage",
    "jpc_env: scenario hidden_demand presets generated dynamics spaces look_ahead",
    "jpc_env: cell",
    "jpc_env: problems",
    "jpc_env: pictures",
    "jpc_env: base env vector generated_demand generated_env cell.env registration",
    "jpc_env: stacks mask_styles wrappers vector_wrappers",
    "jpc_env: logs",
    "jpc_env: fitting",
    "jpc_env: __init__",
    "jpc_baselines: seeding solvers cell.optimum cell.penalties",
    "jpc_baselines: theory trellis policies cell",
    "jpc_baselines: playing",
    "jpc_baselines: scoring",
    "jpc_baselines: __init__",
    "jpc_agents: settings adapter network inference shortlist teaching",
    "jpc_agents: general cell training saved agent",
    "jpc_agents: __init__ learners algorithms",
    "jpc_cli: errors text options inputs user_modules policies",
    "jpc_cli: scorecard regrets figures episode",
    "jpc_cli: bench paper",
    "jpc_cli: commands",
    "jpc_cli: app __init__ __main__",
]
MODULES = {
    ".".join(path.relative_to((ROOT / folder).parent).with_suffix("").parts): path
    for folder in FOLDERS
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module):
    """Every module that this one imports, at its top or inside a function."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                found.add(name if {name, f"{name}.__init__"} & set(MODULES) else node.module)
    return {f"{name}.__init__" if f"{name}.__init__" in MODULES else name for name in found}


def level(module):
    package, *parts = module.split(".")
    for room in ".".join(parts), parts[0]:  # a module may be listed apart from its folder
        for number, line in enumerate(ROOMS):
            if line.startswith(f"{package}:") and room in line.split():
                return number
    pytest.fail(f"{module} has no room; give it one here and in docs/architecture.md")


def test_rooms_import_one_way():
    assert len(MODULES) > 50
    pairs = [(module, other) for module in MODULES for other in imports(module) & set(MODULES)]
    assert [(module, other) for module, other in pairs if level(other) > level(module)] == []


def test_no_modules_import_each_other_in_a_circle():
    order = TopologicalSorter({module: imports(module) & set(MODULES) for module in MODULES})
    assert set(order.static_order()) == set(MODULES)  # a circle raises, and is named


def test_heavy_libraries_stay_in_their_rooms():
    homes = {
        "torch": ("jpc_agents",),
        "stable_baselines3": ("jpc_agents",),
        "sb3_contrib": ("jpc_agents",),
        "polars": ("jpc_env.logs", "jpc_env.fitting"),
        "matplotlib": ("jpc_env.pictures", "jpc_cli"),
        "rich": ("jpc_cli",),
    }
    for module in MODULES:
        for library in {name.split(".")[0] for name in imports(module)} & set(homes):
            assert module.startswith(homes[library]), f"{module} imports {library}"
