"""The public traces that `jpc fetch` downloads, and where they are kept. Nothing here connects."""

import hashlib
import os
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from platformdirs import user_cache_path

from jpc_env.trace.model import Trace

BASE_URL = "https://raw.githubusercontent.com/"
CREDIT = (
    "The traces web07, web12, orm-busy and orm-night are copyright headissue GmbH, Jens Wilke, "
    "under CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/). Credit them wherever their "
    "figures appear."
)
_OPENING = 1_000  # requests


class Origin(NamedTuple):
    """A folder at a fixed commit, as a path under `BASE_URL`, and its traces' credit and terms."""

    folder: str
    credit: str


class Entry(NamedTuple):
    """A public trace.

    Attributes:
        about: What its requests are for.
        file: Its maker's name for the file, which it keeps here.
        opening: The CRC-32 of its first ids.
        reading: The arguments of its `TraceFormat`.
    """

    about: str
    origin: Origin
    file: str
    sha256: str
    opening: int
    reading: Mapping[str, Any]


_CAFFEINE = (
    "ben-manes/caffeine/ccef95542a9181182a60f5c6c33d2a0642c73574/"
    "simulator/src/main/resources/com/github/benmanes/caffeine/cache/simulator/parser/"
)
_IN_CAFFEINE = "by way of Caffeine (Apache License 2.0), which states no other terms for it."
_CACHE2K = Origin(f"{_CAFFEINE}cache2k/", CREDIT)
_SCARAB = Origin(f"{_CAFFEINE}scarab/", f"The trace scarab is from Scarab Research, {_IN_CAFFEINE}")
_CLOUD_PHYSICS = Origin(
    f"{_CAFFEINE}cloud_physics/", f"The trace w106 is from CloudPhysics, {_IN_CAFFEINE}"
)
_ADAPT_SIZE = Origin(
    f"{_CAFFEINE}adapt_size/", f"The trace adaptsize is AdaptSize's sample, {_IN_CAFFEINE}"
)
_ARC = Origin(
    "moka-rs/cache-trace/ef0a9de8cf0202a1f2fee186a0af497774b0f0a9/arc/",
    'For the traces oltp and p3, cite Megiddo and Modha, "ARC: A Self-Tuning, Low Overhead '
    'Replacement Cache", FAST 2003.',
)
_MOONCAKE = Origin(
    "kvcache-ai/Mooncake/3b5a594133958449a1feaf1c9e0fc1b553e34a28/FAST25-release/traces/",
    "The trace mooncake is from Mooncake (FAST 2025), under the Apache License 2.0.",
)
CATALOGUE = {
    "web07": Entry(
        about="a site's product pages, July 2013",
        origin=_CACHE2K,
        file="web07.trace.xz",
        sha256="e50bb13aa66d1cc71877c8ea92c577be0d0ab5b2b4f7a16c87046af1097bd46a",
        opening=0x60A20CA9,
        reading={"dtype": ">i4"},
    ),
    "web12": Entry(
        about="a site's product pages, December 2013",
        origin=_CACHE2K,
        file="web12.trace.xz",
        sha256="a76c78e129a982fe17055d0a291ebf385e7a0aa7964bd091d006bcde862bcdad",
        opening=0x5503ABD2,
        reading={"dtype": ">i4"},
    ),
    "orm-busy": Entry(
        about="a shop's database objects, by day",
        origin=_CACHE2K,
        file="orm-busy.trace.xz",
        sha256="0b1d6593387d713c98cc20a5b8c4128eaa983f94dcd70069b032dc1af9c2ceb3",
        opening=0x7F7DD11D,
        reading={"dtype": ">i4"},
    ),
    "orm-night": Entry(
        about="a shop's database objects, at night",
        origin=_CACHE2K,
        file="orm-night.trace.xz",
        sha256="144cc3050f79b202c70d4fb4b69023a485126adcd0ad2758fb4f5cc1ef0573b1",
        opening=0x57982293,
        reading={"dtype": ">i4"},
    ),
    "scarab": Entry(
        about="a recommender's cache",
        origin=_SCARAB,
        file="scarab-recs.trace.xz",
        sha256="abf86a7eef62e1e5ed93afe318168bb72a575c6d552e9904426711039c05ede3",
        opening=0x2BF2AF07,
        reading={"dtype": ">i8"},
    ),
    "w106": Entry(
        about="a virtual machine's disk",
        origin=_CLOUD_PHYSICS,
        file="w106.trace.xz",
        sha256="679615d555d3f0c26771b0afd859caeee54e236908cd60105d08b547abadba21",
        opening=0x5ED7EC69,
        reading={"dtype": "<u4"},
    ),
    "adaptsize": Entry(
        about="web objects with sizes",
        origin=_ADAPT_SIZE,
        file="request.trace.xz",
        sha256="92df6bf9efbc981856c1a4612de9b671d203a090f1f7cb74e94d1f2eee1675b6",
        opening=0x2CAA8711,
        reading={"format": "lrb", "size": "size"},
    ),
    "oltp": Entry(
        about="a database's pages",
        origin=_ARC,
        file="OLTP.lis.zst",
        sha256="2a81096104b6de28aae54558b764bb32fe2ac3beb8a7dcdee1259af8798d3531",
        opening=0xEFB13FF9,
        reading={"format": "arc"},
    ),
    "p3": Entry(
        about="a workstation's disk",
        origin=_ARC,
        file="P3.lis.zst",
        sha256="4110048c690756400675b14f200989fae351b62147705dac9637bbcff6d29751",
        opening=0xD08EF786,
        reading={"format": "arc"},
    ),
    "mooncake": Entry(
        about="an hour of a language model's chats",
        origin=_MOONCAKE,
        file="conversation_trace.jsonl",
        sha256="b8cbb061a85206d729d91cdc2981f43c9e0d99209dce588d3af5f7934408b9df",
        opening=0x75686091,
        reading={"format": "mooncake"},
    ),
}


def path(name: str) -> Path:
    """Where a trace's file belongs: in the folder that JPC_DATA names, or the user's cache."""
    if name not in CATALOGUE:
        raise ValueError(f"unknown trace {name!r}; the public traces are {', '.join(CATALOGUE)}")
    folder = Path(os.environ.get("JPC_DATA") or user_cache_path("jpc-env", appauthor=False))
    return folder.expanduser() / CATALOGUE[name].file


def load(name: str, limit: int | None = None) -> Trace:
    """A fetched trace, or its first `limit` requests.

    It has a buffer of 10% of its items or their bytes, a push cost of 0.25, no delay, and a warm-up
    of half its requests.

    Raises:
        FileNotFoundError: If it has not been fetched.
        ValueError: If its file is not the published one.
    """
    from jpc_env.trace.reading import TraceFormat, read_requests  # it loads polars

    file = path(name)
    if not file.is_file():
        raise FileNotFoundError(
            f"the trace {name} is not in {file.parent}; download it with 'jpc fetch {name}', or "
            f"set JPC_DATA to a folder that has {file.name}"
        )
    if hashlib.sha256(file.read_bytes()).hexdigest() != CATALOGUE[name].sha256:
        raise ValueError(
            f"{file} is cut off or changed: its SHA-256 is not the published one; replace it with "
            f"'jpc fetch {name}'"
        )
    options = TraceFormat(**CATALOGUE[name].reading, limit=limit)
    rules = {"buffer_size": "10%", "push_cost": 0.25, "warmup": 0.5, "name": name}
    return read_requests(file, options, (), (), **rules).trace


def by_name(name: str) -> Trace | None:
    """The whole trace, if this is the name of one."""
    return load(name) if name in CATALOGUE else None


def credits(names: Iterable[str]) -> list[str]:
    """The credit and the terms of these traces, each once."""
    return list(dict.fromkeys(CATALOGUE[name].origin.credit for name in names))


def credit(trace: Trace) -> str | None:
    """That of the public trace which this one starts as, whatever file it came from."""
    if len(trace.requests) < _OPENING:
        names = [name for name in CATALOGUE if name == trace.name]
    else:
        opening = zlib.crc32(trace.requests[:_OPENING].astype("<i4").data)
        names = [name for name, entry in CATALOGUE.items() if entry.opening == opening]
    return " ".join(credits(names)) or None
