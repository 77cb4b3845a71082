"""Imports run one way, and shared code asks the tables and not a problem's class."""

import ast
import importlib
import re
from graphlib import TopologicalSorter

import pytest

from jpc_env.families import FAMILIES
from support import ROOT

FOLDERS = ["jpc_env", "baselines/jpc_baselines", "agents/jpc_agents", "jpc_cli"]
PACKAGES = "jpc_env", "jpc_baselines", "jpc_agents"
# From the bottom up. A layer is a folder or a single module, and imports only from those before it.
LAYERS = [
    f"{package}.{layer}"
    for package, layers in {
        "jpc_env": "core storage lookup families pictures envs registration stacks logs fitting "
        "FAMILIES generated expected_reward wrappers vector_wrappers __init__",
        "jpc_baselines": "core FAMILIES families theory trellis playing scoring online __init__",
        "jpc_agents": "families settings adapter core general forecast FAMILIES saved training "
        "__init__ learners algorithms",
        "jpc_cli": "inputs output trace bench paper commands app __init__ __main__",
    }.items()
    for layer in layers.replace("FAMILIES", " ".join(FAMILIES)).split()
]
# The tables, and the lists of public names.
TABLES = {f"{package}.{name}" for package in PACKAGES for name in ("families", "__init__")}
TABLES |= {"jpc_env.wrappers", "jpc_env.vector_wrappers"}
ONLY_IN_STORED_SPECS = {"jpc_baselines.scoring.record_score"}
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
    layer = ".".join(module.split(".")[:2])
    if layer not in LAYERS:
        pytest.fail(f"{module} has no layer; give it one here and in docs/architecture.md")
    return LAYERS.index(layer)


def test_layers_import_one_way():
    assert len(MODULES) > 50
    layered = set(MODULES) - ONLY_IN_STORED_SPECS
    pairs = [(module, other) for module in layered for other in imports(module) & set(MODULES)]
    assert [(module, other) for module, other in pairs if level(other) > level(module)] == []


@pytest.mark.slow
def test_no_modules_import_each_other_in_a_circle():
    order = TopologicalSorter({module: imports(module) & set(MODULES) for module in MODULES})
    assert set(order.static_order()) == set(MODULES)  # a circle raises, and is named


def test_heavy_libraries_stay_in_their_folders():
    homes = {
        "torch": ("jpc_agents",),
        "stable_baselines3": ("jpc_agents",),
        "sb3_contrib": ("jpc_agents",),
        "polars": (
            "jpc_env.logs",
            "jpc_env.fitting",
            *(f"jpc_env.{f}.{job}" for f in FAMILIES for job in ("fitting", "reading")),
        ),
        "matplotlib": ("jpc_env.pictures", "jpc_cli", *(f"jpc_env.{f}.drawing" for f in FAMILIES)),
        "rich": ("jpc_cli",),
    }
    for module in MODULES:
        for library in {name.split(".")[0] for name in imports(module)} & set(homes):
            assert module.startswith(homes[library]), f"{module} imports {library}"


def names_of_families(source, families):
    """Those of these families whose modules, classes or keys a module's syntax tree holds."""
    words = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            dotted = [getattr(node, "module", ""), *(alias.name for alias in node.names)]
            dotted = dotted if "jpc_" in ast.unparse(node) else []
            words |= {word for name in dotted for word in re.findall("[A-Z]?[a-z]+|[A-Z]+", name)}
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            words |= set(node.value.split(".") if re.fullmatch(r"[\w.]+", node.value) else ())
    return set(map(str.lower, words)) & set(families)


def shared_modules():
    shared = (name for name in MODULES if name.split(".")[1] not in FAMILIES)
    return {name: MODULES[name].read_text("utf-8") for name in shared if name not in TABLES}


@pytest.mark.parametrize(
    "source",
    [
        "from jpc_env import Cell",
        "from jpc_env import CELL_PRESETS",
        "import jpc_env.cell.model",
        "def f():\n from jpc_env.cell import spaces",
        "STEPS = {'cell': 1}",
        "load('jpc_env.cell.fitting')",
    ],
)
def test_the_search_finds_each_way_to_name_a_family(source):
    assert names_of_families(source, ["cell", "chain"]) == {"cell"}


def test_only_commands_and_tracks_name_a_later_family():
    later = list(FAMILIES)[1:]  # "scenario" is also the keyword for any problem
    naming = {name for name, source in shared_modules().items() if names_of_families(source, later)}
    assert naming <= {
        "jpc_env.fitting.from_log",  # `jpc fit --chain`, in Python
        "jpc_cli.inputs.arguments",
        "jpc_cli.commands.bench",
        "jpc_cli.commands.fetch",
        "jpc_cli.commands.fit",
        "jpc_cli.commands.replay",
        "jpc_cli.bench.tracks",
    }


def test_shared_code_never_asks_for_a_problems_class_or_family():
    classes = tuple(family.model.__name__ for family in FAMILIES.values())
    for name, source in shared_modules().items():
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance":
                assert not any(each in ast.unparse(node.args[1]) for each in classes), name
            if isinstance(node, ast.Compare) and ast.unparse(node.left).endswith(".family"):
                constants = (getattr(each, "value", None) for each in ast.walk(node))
                assert not any(each in list(FAMILIES) for each in constants), name


def test_every_family_has_baselines():
    assert list(importlib.import_module("jpc_baselines.families").FAMILIES) == list(FAMILIES)
