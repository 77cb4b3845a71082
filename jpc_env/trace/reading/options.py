"""What a user can say about a trace's file."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from jpc_env.core.checks import check_count, check_limit
from jpc_env.logs.log_format import LogFormat
from jpc_env.trace.fields import as_flag, as_objective
from jpc_env.trace.reading import formats

NONE = "none"  # as a separator, each whole line is a key; as a time, the order is the file's
OF_TEXT = "separator", "encoding", "header", "log_format"
OF_ROWS = "repeat", "length", "block_size", "group"
OF_COLUMNS = "item", "time", "where", "size", *OF_ROWS
OF_TIMES = "date_order", "year", "timezone", "time_unit", "time_format"
_MAX_BLOCK_SIZE = 1 << 40


@dataclass(frozen=True)
class TraceFormat(LogFormat):
    """The flags of `jpc replay` that say how to read a file; see its `--help`. None: detect it."""

    user: None = field(default=None, init=False, repr=False)
    published: None = field(default=None, init=False, repr=False)
    format: str | None = None
    dtype: Any = None
    limit: int | None = None
    size: str | int | None = None
    repeat: str | int | None = None
    length: str | int | None = None
    block_size: int | None = None
    group: str | int | None = None
    prefix: bool | None = None
    objective: str | None = None

    needs = ("item",)
    more_names: ClassVar = {"item": "key cachekey obj object block blockid lba lbn"}
    trims_quoted = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.format not in (None, *formats.NAMES):
            raise ValueError(f"--format is one of {', '.join(formats.NAMES)}, not {self.format!r}")
        if self.format not in (None, formats.TABLE):
            self.refuse(f"--format {self.format}", "dtype", "log_format")
        if self.limit is not None:
            check_count("--limit", self.limit, 2)
        if self.block_size is not None:
            check_limit(
                "--block-size", check_count("--block-size", self.block_size), _MAX_BLOCK_SIZE
            )
        if self.prefix is not None:
            as_flag("prefix", self.prefix)
        if self.objective is not None:
            as_objective(self.objective)
        if self.time in (None, NONE):
            self.refuse("the file's own order; name a column with --time", *OF_TIMES)

    def refuse(self, form: str, *names: str) -> None:
        """Refuse any of these options that is given, as it means nothing for this form of input."""
        for name in names:
            if (value := getattr(self, name)) not in (None, [], ()):
                flag = f"no-{name}" if value is False else name.replace("_", "-")
                raise ValueError(f"--{flag} does not go with {form}")
