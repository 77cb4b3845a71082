"""The public formats of text, as their makers describe them. `records` has the binary ones."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

from jpc_env.logs.names import key_of
from jpc_env.storage.separators import SPACES

TABLE = "table"
LIRS = "lirs"
ORACLE = "oracleGeneral"
LCS = "lcs"
VSCSI = "vscsi"
SECTOR = 512  # bytes
_SECOND = 10**9  # nanoseconds


@dataclass(frozen=True)
class Format:
    """What a row means. Columns are given by name, and a `+` joins them as in the flags.

    Attributes:
        columns: Their names in order, if the files have no header.
        header: If they have one, the names by which it is known.
        item: The key. With a `length`, its last column starts a range.
        reads: The values of the column `op` that are reads. Other rows are no requests.
        size: The columns whose sum is the item's size in bytes.
        repeat: How many requests the row stands for.
        start_bytes: The bytes in a unit of a range's start.
        length_bytes: The bytes in a unit of its length.
        block_size: The default of `--block-size`.
        tick: The nanoseconds in a unit of `time`.
        suffix: The ending by which a file's name tells the format.
        shape: What a line looks like, with commas for separators.
        rising: A column that never falls, where the shape alone says little.
        mend: A pattern and its replacement, which give a line the usual number of fields.
        remark: A sentence for the user.
    """

    name: str
    item: str
    columns: str = ""
    header: str = ""
    separator: str = ","
    reads: tuple[str, ...] = ()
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
    mend: tuple[str, str] | None = None
    remark: str = ""


_META = Format(
    "meta-kv",
    header="key op op_count size key_size",
    item="key",
    reads=("GET", "GET_LEASE"),
    size="size+key_size",
    repeat="op_count",
    time=None,
)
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

# Of the layouts of one name, the first whose header fits is taken.
FORMATS = (
    Format(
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
    ),
    Format(
        "spc",
        columns="volume sector bytes op time",
        item="volume+sector",
        reads=("r", "R"),
        length="bytes",
        start_bytes=SECTOR,
        suffix=".spc",
        shape=r"\d+,\d+,\d+,[rwRW],\d+\.?\d*(,.*)?",
        mend=(r"^((?:[^,]*,){4}[^,]*),.*", "$1"),  # a row may have any more fields
    ),
    Format(
        "msr",
        columns="time host disk op offset bytes latency",
        item="host+disk+offset",
        reads=("Read", "read", "READ"),
        length="bytes",
        tick=100,
        shape=r"\d+,[^,]+,\d+,(Read|Write),\d+,\d+,\d+",
    ),
    Format(
        "alibaba",
        columns="volume op offset bytes time",
        item="volume+offset",
        reads=("R", "r"),
        length="bytes",
        tick=1000,
        shape=r"\d+,[RW],\d+,\d+,\d+",
    ),
    Format(
        "tencent",
        columns="time sector sectors op volume",
        item="volume+sector",
        reads=("0",),
        length="sectors",
        start_bytes=SECTOR,
        length_bytes=SECTOR,
        shape=r"\d{10},\d+,\d+,[01],\d+",
    ),
    Format(
        "twitter",
        columns="time key key_size size client op ttl",
        item="key",
        reads=("get", "gets"),
        size="size+key_size",
        shape=r"\d+,.+,\d+,\d+,\d+,(gets?|set|add|replace|cas|(ap|pre)pend|delete|(in|de)cr),\d+",
        mend=(r'^([^,]*),([^"]*,[^"]*)((?:,[^,]*){5})$', '$1,"$2"$3'),  # keys have bare commas
    ),
    Format(
        "lrb",
        columns="time key size",
        separator=SPACES,
        item="key",
        size="size",
        shape=r"\d+,\d+,[1-9]\d*(,\d+)*",
        rising="time",
    ),
    replace(_META, header=f"{_META.header} op_time", time="op_time"),
    _META,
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


def pick(name: str | None, suffix: str, headers: Iterable[Collection[str]]) -> Format | None:
    """The format of this name, or with none the one that a suffix or a possible header tells."""
    layouts = [each for each in FORMATS if name in (None, each.name)]
    for header in headers:
        keys = set(map(key_of, header))
        for each in layouts:
            if each.header and keys.issuperset(map(key_of, each.header.split())):
                return each
    if name is None:
        return next((each for each in layouts if suffix and each.suffix == suffix), None)
    if layouts and layouts[-1].header:
        raise ValueError(
            f"the format {name} has a header that names {layouts[-1].header.replace(' ', ', ')}, "
            "and this has none; put its first line back"
        )
    return layouts[0] if layouts else None
