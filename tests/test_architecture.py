import ast

import pytest

from support import ROOT

LAYERS = ["jpc_env", "baselines/jpc_baselines", "agents/jpc_agents", "jpc_cli"]


@pytest.mark.parametrize("level", range(3))
def test_imports_run_one_way_and_only_the_cli_prints(level):
    barred = {layer.split("/")[-1] for layer in LAYERS[level + 1 :]} | {"rich"}
    barred |= {"torch", "stable_baselines3", "sb3_contrib"} if level < 2 else set()
    paths = list((ROOT / LAYERS[level]).rglob("*.py"))
    assert paths
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) else []
            assert not barred & {name.split(".")[0] for name in names}, path
