"""Packs a user's policy or env for workers, which share no files with the client."""

import hashlib
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from jpc_cli import policies


class Packed(NamedTuple):
    """`pickled` is by this client for its own workers, and is never stored.

    `source` is a hash of the files that it came from, so that a changed policy is run again.
    """

    pickled: bytes
    source: str

    def open(self) -> Any:
        """What was packed."""
        return cloudpickle.loads(self.pickled)


def pack(spec: str, found: Any) -> Packed:
    """`found` is what `spec` stands for: a name, a saved agent, or something in a module."""
    if isinstance(found, str):
        return Packed(cloudpickle.dumps(found), "")
    if ":" not in spec or Path(spec).exists():
        from jpc_agents.saved.loading import locate

        beside = getattr(found, "statistics", None) or b""
        return Packed(cloudpickle.dumps(found), _digest(locate(spec).read_bytes() + beside))
    module = policies.import_home(spec)
    source = _digest(Path(module.__file__ or sys.executable).read_bytes())
    # By value, so that remote workers need no copy of the module. If it holds something that
    # cannot be pickled, by name: then they do.
    cloudpickle.register_pickle_by_value(module)
    try:
        return Packed(cloudpickle.dumps(found), source)
    except Exception:
        return Packed(cloudpickle.dumps(_ByName(spec)), source)
    finally:
        cloudpickle.unregister_pickle_by_value(module)


@dataclass(frozen=True)
class _ByName:
    """Unpickles as what `spec` names."""

    spec: str

    def __reduce__(self) -> tuple[Any, ...]:
        return policies.find_policy, (self.spec, False)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
