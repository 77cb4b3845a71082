"""A policy's colour and marker, which are the same in every plot of traces."""

import zlib
from collections.abc import Iterable, Sequence
from typing import Any

Style = dict[str, Any]
"""Arguments of Matplotlib's `plot`."""

_BASELINES = {
    "lru": ("#0072B2", "o"),
    "fifo": ("#999999", "s"),
    "lfu": ("#7A5200", "v"),
    "arc": ("#009E73", "^"),
    "s3-fifo": ("#E69F00", "D"),
    "sieve": ("#56B4E9", "<"),
    "gdsf": ("#CC79A7", ">"),
    "w-tinylfu": ("#6A3D9A", "p"),
    "leaf-lru": ("#005050", "h"),
    "belady": ("black", "x"),
}
_LEARNERS = {
    "reuse-forecast": ("#D55E00", "o"),
    "reuse-forecast-no-push": ("#F4A27A", "s"),
    "hindsight-ppo": ("#808000", "^"),
    "maskable-ppo": ("#5B6C8F", "v"),
    "candidates-rule": ("#8FBF60", "d"),
}
_OURS: dict[str, Style] = {
    **{name: {"color": c, "marker": m, "mfc": "none"} for name, (c, m) in _BASELINES.items()},
    **{
        f"{name}+follower": {"color": colour, "marker": "P", "ls": "-."}
        for name, (colour, _) in _BASELINES.items()
    },
    **{name: {"color": colour, "marker": marker} for name, (colour, marker) in _LEARNERS.items()},
    "lru-prefetch": {"color": _BASELINES["lru"][0], "marker": "X", "ls": "-."},
    "noncausal": {"color": "black", "marker": "*", "mfc": "none", "ls": ":", "ms": 9},
}
_OURS["belady"]["ls"] = "--"
_HATCHES = {"-.": "//", ":": ".."}
_SPARE = [
    ("#E6002E", "D"),
    ("#D000D0", "s"),
    ("#00B000", "p"),
    ("#2020F0", "H"),
    ("#800020", ">"),
    ("#00B8B8", "<"),
    ("#FF5FA0", "^"),
    ("#A060FF", "v"),
]


def of(names: Iterable[str]) -> dict[str, Style]:
    """No two are alike. A user's policy has its name's style, unless another of these took it."""
    styles = {}
    taken: set[int] = set()
    for name in sorted(set(names)):
        if name in _OURS:
            styles[name] = _OURS[name]
            continue
        wish = zlib.crc32(name.encode(errors="replace"))
        places = ((wish + step) % len(_SPARE) for step in range(len(_SPARE)))
        place = next((each for each in places if each not in taken), len(taken))
        taken.add(place)
        colour, marker = _SPARE[place % len(_SPARE)]
        styles[name] = {"color": colour, "marker": marker if place < len(_SPARE) else f"${place}$"}
    return styles


def of_bars(styles: Sequence[Style]) -> dict[str, Any]:
    """Arguments of `barh`. A bar has no marker, so a hatch tells apart those of one colour."""
    return {
        "color": [each["color"] for each in styles],
        "hatch": [_HATCHES.get(each.get("ls", "-"), "") for each in styles],
        "edgecolor": "white",
    }
