"""Tells a built-in policy's name from a user's agent of the same name. No torch."""

from pathlib import Path

from jpc_agents.saved.runs import AGENT_FILE, RUN_FILE

_LENGTH_BYTES = 8  # a safetensors file starts with its header's length, and then with that header


def refuse_if_also_an_agent(name: str) -> None:
    """Refuse a built-in name if the working folder has a run or a saved agent of that name."""
    path = Path(name)
    if path.is_file():
        with path.open("rb") as file:
            head = file.read(_LENGTH_BYTES + 2)
        is_agent = head.startswith(b"PK\x03\x04") or head[_LENGTH_BYTES:] == b'{"'
    else:
        is_agent = (path / AGENT_FILE).exists() or (path / RUN_FILE).exists()
    if is_agent:
        raise ValueError(
            f"{name!r} is both a built-in policy and an agent in this folder; write ./{name} for "
            "yours, or rename yours to get the built-in one"
        )
