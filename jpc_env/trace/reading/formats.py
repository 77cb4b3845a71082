"""The public formats of text, as their makers describe them. `records` has the binary ones."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from jpc_env.logs.names import key_of
from jpc_env.storage.separators import QUOTED, SPACES

TABLE = "table"
LIRS = "lirs"
ORACLE = "oracleGeneral"
LCS = "lcs"
VSCSI = "vscsi"
SECTOR = 512  # bytes
_SECOND = 10**9  # nanoseconds
_MEMCACHED_WRITES = "set|add|replace|cas|append|prepend|delete|incr|decr"
_META_WRITES = "SET|SET_LEASE|DELETE"


@dataclass(frozen=True)
class Format:
    """What a row means. Columns are given by name, and a `+` joins them as in the flags.

    Attributes:
        columns: Their names in order, if the files have no header.
        header: If they have one, the names by which it is known.
        item: The key. With a `length`, its last column starts a range.
        op: The column of operations.
        reads: Those of its values that are reads.
        others: A pattern of its other values, whose rows are no requests.
        size: The columns whose sum is the item's size in bytes.
        repeat: How many requests the row stands for.
        start_bytes: The bytes in a unit of a range's start.
        length_bytes: The bytes in a unit of its length.
        block_size: The default of `--block-size`.
        tick: The nanoseconds in a unit of `time`.
        suffix: The ending by which a file's name tells the format.
        shape: What a line looks like, with commas for separators.
        rising: A column that never falls, where the shape alone says little.
        mend: Gives lines the usual number of fields.
        remark: A sentence for the user.
    """

    name: str
    item: str
    columns: str = ""
    header: str = ""
    separator: str = ","
    op: str = "op"
    reads: tuple[str, ...] = ()
    others: str = "[wW]|[wW]rite|WRITE"
    size: str | None = None
    repeat: str | None = None
    length: str | None = None
    start_bytes: int = 1
    length_bytes: int = 1
    block_size: int = 4096
    prefix: bool = False
    time: str | None = "time"
    tick: int = _SECOND
    suffix: str = ""
    shape: str = ""
    rising: str = ""
    mend: Callable[[pl.Expr], pl.Expr] | None = None
    remark: str = ""


def _with_header(bare: Format, header: str) -> Format:
    """The layout of copies that start with the maker's names of the columns."""
    names = dict(zip(bare.columns.split(), header.split(), strict=True))
    return replace(
        bare,
        header=header,
        item="+".join(names[part] for part in bare.item.split("+")),
        op=names[bare.op],
        length=names[str(bare.length)],
        time=names[str(bare.time)],
        columns="",
        suffix="",
        shape="",
        mend=None,
    )


def _with_quoted_key(line: pl.Expr) -> pl.Expr:
    """Twitter's keys may hold commas and quotes, and are written as they are."""
    parts = line.str.extract_groups(r'^(\d+),(.*[,"].*)((?:,\d+){3},\w+,\d+)$')
    time, key, rest = (parts.struct[n] for n in range(3))
    quoted = pl.format('{},"{}"{}', time, key.str.replace_all('"', '""'), rest)
    return pl.when(~key.str.contains(f"^{QUOTED}$")).then(quoted).otherwise(line)


_ARC = Format(
    "arc",
    columns="block blocks unused number",
    separator=SPACES,
    item="block",
    length="blocks",
    start_bytes=SECTOR,
    length_bytes=SECTOR,
    block_size=SECTOR,
    time=None,
    suffix=".lis",
    shape=r"\d+,[1-9]\d{0,5},\d+,\d+",
    rising="number",
)
_SPC = Format(
    "spc",
    columns="volume sector bytes op time",
    item="volume+sector",
    reads=("r", "R"),
    length="bytes",
    start_bytes=SECTOR,
    suffix=".spc",
    shape=r"\d+,\d+,\d+,[rwRW],\d+\.?\d*(,.*)?",
    mend=lambda line: line.str.replace(r"^((?:[^,]*,){4}[^,]*),.*", "$1"),  # more are optional
)
_MSR = Format(
    "msr",
    columns="time host disk op offset bytes latency",
    item="host+disk+offset",
    reads=("Read", "read", "READ"),
    length="bytes",
    tick=100,
    shape=r"\d+,[^,]+,\d+,(Read|Write),\d+,\d+,\d+",
)
_ALIBABA = Format(
    "alibaba",
    columns="volume op offset bytes time",
    item="volume+offset",
    reads=("R", "r"),
    length="bytes",
    tick=1000,
    shape=r"\d+,[RW],\d+,\d+,\d+",
)
_TENCENT = Format(
    "tencent",
    columns="time sector sectors op volume",
    item="volume+sector",
    reads=("0",),
    others="1",
    length="sectors",
    start_bytes=SECTOR,
    length_bytes=SECTOR,
    shape=r"\d{10},\d+,\d+,[01],\d+",
)
_TWITTER = Format(
    "twitter",
    columns="time key key_size size client op ttl",
    item="key",
    reads=("get", "gets"),
    others=_MEMCACHED_WRITES,
    size="size+key_size",
    shape=rf"\d+,.+,\d+,\d+,\d+,(gets?|{_MEMCACHED_WRITES}),\d+",
    mend=_with_quoted_key,
)
_LRB = Format(
    "lrb",
    columns="time key size",
    separator=SPACES,
    item="key",
    size="size",
    shape=r"\d+,\d+,[1-9]\d*(,\d+)*",
    rising="time",
)
_META = Format(
    "meta-kv",
    item="key",
    reads=("GET", "GET_LEASE"),
    others="[A-Z_]+",
    size="size+key_size",
    repeat="op_count",
    time="op_time",
)
_META_OP = f"(GET|GET_LEASE|{_META_WRITES})"
_WIKIMEDIA = Format(
    "wikimedia",
    header="hashed_path_query",
    separator="\t",
    item="hashed_path_query",
    size="response_size",
    time="relative_unix",
)
_MOONCAKE = Format(
    "mooncake",
    header="hash_ids",
    item="hash_ids",
    prefix=True,
    time="timestamp",
    tick=_SECOND // 1000,
)

# Of the layouts of one name, the first whose header fits is taken, or else one with no header.
FORMATS = (
    _ARC,
    _SPC,
    _with_header(_SPC, "ASU LBA Size Opcode Timestamp"),
    _MSR,
    _with_header(_MSR, "Timestamp Hostname DiskNumber Type Offset Size ResponseTime"),
    _ALIBABA,
    _with_header(_ALIBABA, "device_id opcode offset length timestamp"),
    _TENCENT,
    _with_header(_TENCENT, "Timestamp Offset Size IOType VolumeID"),
    _TWITTER,
    _LRB,
    replace(_META, header="op_time key key_size op op_count size"),
    replace(_META, header="key op size op_count key_size", time=None),
    replace(
        _META,
        columns="op_time key key_size op op_count size",
        shape=rf"\d+,\w+,\d+,{_META_OP}(,\d+){{4,6}}",
    ),
    replace(
        _META,
        columns="key op size op_count key_size",
        time=None,
        shape=rf"\w+,{_META_OP}(,\d+){{3,4}}",
    ),
    replace(_WIKIMEDIA, header="hashed_host_path_query", item="hashed_host_path_query"),
    _WIKIMEDIA,
    replace(
        _MOONCAKE,
        header="hash_ids chat_id",
        tick=_SECOND,
        remark="This is Bailian's layout, in which one id may follow several prefixes. It is one "
        "item, whatever its prefix.",
    ),
    _MOONCAKE,
)
NAMES = (*dict.fromkeys(each.name for each in FORMATS), LIRS, ORACLE, LCS, VSCSI, TABLE)


def pick(name: str | None, suffix: str, rows: Sequence[Sequence[str]]) -> Format | None:
    """The format of this name, or with none the one that a suffix or a header tells.

    Any of the top `rows` may be the header.
    """
    layouts = [each for each in FORMATS if name in (None, each.name)]
    headed = [each for each in layouts if each.header]
    for row in rows:
        keys = set(map(key_of, row))
        for each in headed:
            if keys.issuperset(map(key_of, each.header.split())):
                return each
    bare = [each for each in layouts if each.columns]
    if name is None:
        return next((each for each in bare if suffix and each.suffix == suffix), None)
    if len(bare) > 1:
        lines = [",".join(row) for row in rows]
        bare = [each for each in bare if any(re.fullmatch(each.shape, line) for line in lines)]
    if headed and not bare:
        raise ValueError(
            f"the format {name} has a header that names {headed[-1].header.replace(' ', ', ')}, "
            "and this has none; put its first line back"
        )
    return bare[0] if bare else None
