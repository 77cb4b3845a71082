"""The agents that come with the package. No torch, so that commands know their names at once.

A released agent keeps its actions. A better one for the same preset is named PRESET-v2.
"""

from pathlib import Path

_FOLDER = Path(__file__).parent.parent / "shipped"
NAMES = tuple(sorted(each.stem for each in _FOLDER.glob("*.safetensors")))


def path(name: str) -> Path:
    """The file of this name."""
    return _FOLDER / f"{name}.safetensors"
