"""Imports run one way, and shared code asks the tables and not a problem's class."""

import ast
import importlib
import re
from graphlib import TopologicalSorter

import pytest

from jpc_env.families import FAMILIES
from support import ROOT

FOLDERS = ["jpc_env", "baselines/jpc_baselines", "agents/jpc_agents", "jpc_cli"]
# From the bottom up. A room is a folder or a single module, and imports only from those before it.
ROOMS = [
    f"{package}.{room}"
    for package, rooms in {
        "jpc_env": "core storage lookup scenario cell chain families generated pictures envs "
        "registration stacks wrappers vector_wrappers logs fitting moved __init__",
        "jpc_baselines": "core scenario cell chain families theory trellis playing scoring online "
        "moved __init__",
        "jpc_agents": "settings adapter core general forecast scenario cell chain families saved "
        "training moved __init__ learners algorithms",
        "jpc_cli": "inputs output bench paper commands app moved __init__ __main__",
    }.items()
    for room in rooms.split()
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
    room = ".".join(module.split(".")[:2])
    if room not in ROOMS:
        pytest.fail(f"{module} has no room; give it one here and in docs/architecture.md")
    return ROOMS.index(room)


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


def test_shared_code_never_asks_for_a_problems_class_or_family():
    classes = "|".join(family.model.__name__ for family in FAMILIES.values())
    names = "|".join(FAMILIES)
    asking = rf"isinstance\([^()]*\b({classes})\w*[^()]*\)|\.family (==|!=|in) .?\W({names})\b"
    shared = [module for module in MODULES if module.split(".")[1] not in FAMILIES]
    assert re.search(asking, 'x.family == "cell"') and re.search(asking, "isinstance(x, CellBatch)")
    assert [each for each in shared if re.search(asking, MODULES[each].read_text("utf-8"))] == []


@pytest.mark.parametrize("package", ["jpc_baselines", "jpc_agents"])
def test_every_layer_has_every_family(package):
    assert list(importlib.import_module(f"{package}.families").FAMILIES) == list(FAMILIES)


@pytest.mark.parametrize("package", [folder.rpartition("/")[2] for folder in FOLDERS])
def test_each_old_module_imports_and_has_what_its_homes_have(package):
    for old, homes in importlib.import_module(f"{package}.moved").HOMES.items():
        assert f"{package}.{old}" not in MODULES, "a present module would hide the old one"
        module = importlib.import_module(f"{package}.{old}")
        assert not hasattr(module, "no_such_name")
        for home in homes.split()[:1]:
            contents = vars(importlib.import_module(f"{package}.{home}"))
            for name in (name for name in contents if not name.startswith("__")):
                assert getattr(module, name) is contents[name]
