"""Where the modules of earlier releases went. See `jpc_env.core.moved`."""

import sys
from typing import Any

HOMES = {
    "agent": "core.agent scenario.agent cell.agent",
    "inference": "core.inference",
    "network": "core.network",
    "shortlist": "general.shortlist",
    "teaching": "general.network",
    "training.recipes": "training.models core.recipes",
    "training.rng_guard": "core.rng_guard",
    "training.runs": "saved.runs",
    "training.shared_requests": "core.shared_requests",
}


class OnDemand:
    """A `Moved` that is made when an old name is imported, since `jpc --help` needs no jpc_env."""

    def __init__(self, package: str, homes: dict[str, str]) -> None:
        self._package = package
        self._homes = homes

    def find_spec(self, name: str, *_: Any) -> Any:
        """The spec of an old module, or None for any other name."""
        package, _dot, module = name.partition(".")
        if package != self._package or module not in self._homes:
            return None
        from jpc_env.core.moved import Moved

        return Moved(package, self._homes, {}).find_spec(name)


sys.meta_path.append(OnDemand("jpc_agents", HOMES))
