"""What the commands' `--scenario`, `--policy` and `--out` stand for."""

import inspect
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryFile
from types import ModuleType
from typing import Any

import jpc_agents
from jpc_baselines import BASELINES
from jpc_env import PRESETS, Scenario, preset
from jpc_env.checks import noting
from jpc_env.presets import as_scenario

SHIPPED = "shipped"


def load_scenario(source: str, buffer_size: int | None) -> Scenario:
    """A preset or a file, with a name, and with `buffer_size` in place of its own if given."""
    is_file = source not in PRESETS and Path(source).is_file()
    found = Scenario.load(source, buffer_size) if is_file else as_scenario(source)
    size = found.buffer_size if buffer_size is None else buffer_size
    return found.replace(buffer_size=size, name=found.name or Path(source).stem)


def load_problem(
    source: str | None, buffer_size: int | None, specs: Sequence[str], allow_pickle: bool
) -> tuple[Scenario, dict[str, Any]]:
    """The scenario and the policies. With no scenario named, it is a saved agent's, or `mixed`."""
    found = {spec: find_policy(spec, allow_pickle) for spec in specs}
    own = [getattr(policy, "scenario", None) for policy in found.values()]
    scenario = next((each for each in own if isinstance(each, Scenario)), None)
    if source or scenario is None:
        scenario = load_scenario(source or "mixed", buffer_size)
    elif buffer_size is not None:
        raise ValueError("--buffer-size needs --scenario")
    return scenario, {spec: build_policy(policy, scenario) for spec, policy in found.items()}


def find_policy(spec: str, allow_pickle: bool) -> Any:
    """A baseline's name as it is, a saved agent, or what `module:name` names."""
    if spec in (*BASELINES, SHIPPED):
        return spec
    if spec in PRESETS or Path(spec).exists():
        return jpc_agents.load(spec, allow_pickle=allow_pickle)
    home, _, name = spec.rpartition(":")
    if not home or not name.isidentifier():
        raise ValueError(
            f"policy {spec!r} is not a baseline ({', '.join(BASELINES)}), {SHIPPED!r}, "
            "a saved agent's path or module:callable"
        )
    with noting(f"while importing {spec}"):
        return getattr(import_home(spec), name)


def import_home(spec: str) -> ModuleType:
    """The module of `module:name` or `path/file.py:name`. The working folder is searched too."""
    home = spec.rpartition(":")[0]
    folder, module = (
        (Path(home).parent, Path(home).stem) if home.endswith(".py") else (Path(), home)
    )
    if str(folder.resolve()) not in sys.path:
        sys.path.insert(0, str(folder.resolve()))
    return import_module(module)


def build_policy(found: Any, scenario: Scenario) -> Any:
    """The policy for a scenario. A callable whose first parameter is `scenario` makes it."""
    if isinstance(found, str):
        if found != SHIPPED:
            return found
        for name in PRESETS:
            if preset(name).fingerprint == scenario.fingerprint:
                return jpc_agents.load(name)
        raise ValueError(f"agents are shipped for the presets only, not for {scenario}")
    if not callable(found) or (hasattr(found, "predict") and not isinstance(found, type)):
        return found
    takes_scenario = list(inspect.signature(found).parameters)[:1] == ["scenario"]
    with noting(f"while making {getattr(found, '__name__', 'the policy')}"):
        return found(scenario) if takes_scenario else found() if isinstance(found, type) else found


def check_out(path: Path, source: str | Path | None, *suffixes: str) -> None:
    """Refuse, before any work is done, a file that could not be written or is the `source`."""
    if source and path.exists() and Path(source).exists() and path.samefile(source):
        raise ValueError(f"--out would overwrite the input, {source}; name another file")
    if path.suffix.lower() not in suffixes or path.is_dir():
        raise ValueError(f"--out must be a file ending in {' or '.join(suffixes)}, not {path}")
    check_folder(path.parent)


def check_folder(folder: Path) -> None:
    """Refuse, before any work is done, a folder that could not be made or written in."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if each.exists())
    try:
        TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(f"cannot write in {nearest}: {error.strerror}") from None
