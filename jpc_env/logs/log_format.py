"""What a user can say about a log where detection cannot settle it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from jpc_env.core.checks import check_count, check_limit
from jpc_env.logs.choice import Choice
from jpc_env.logs.names import listed
from jpc_env.logs.where import conditions

DATE_ORDERS = "dmy", "mdy", "ymd"
TIME_UNITS = "s", "ms", "us", "ns", "min", "h", "d", "excel", "compact", "ticks", "filetime"


@dataclass(frozen=True)
class LogFormat:
    """The flags of `jpc fit` that say how to read the file; see its `--help`. None: detect it."""

    user: str | int | None = None
    item: str | int | None = None
    time: str | int | None = None
    published: str | int | None = None
    separator: str | None = None
    encoding: str | None = None
    header: bool | None = None
    date_order: str | None = None
    year: int | None = None
    timezone: str | None = None
    time_unit: str | None = None
    time_format: str | None = None
    skip_bad_rows: bool = False
    log_format: str | None = None
    where: str | Sequence[str] | None = None

    needs: ClassVar[tuple[str, ...]] = "user", "item", "time"  # other roles are read only if named
    more_names: ClassVar[dict[str, str]] = {}  # usual names of a role, beside those in `columns`
    trims_quoted: ClassVar[bool] = True  # whether blanks at the ends of a quoted field are dropped

    def name_columns(self, header: Sequence[str] | None, width: int) -> Sequence[str] | None:
        """The names of a table's columns. A trace's format may give others than its header."""
        return header

    def add_roles(self, choice: Choice, aliases: Mapping[str, int]) -> None:
        """A log has no more roles than its fields name. A trace has."""

    @property
    def id_roles(self) -> list[str]:
        """The needed roles whose cells are ids."""
        return [role for role in self.needs if role != "time"]

    @property
    def flags(self) -> str:
        """The flags of the needed roles, as a sentence lists them."""
        return listed([f"--{role}" for role in self.needs])

    def __post_init__(self) -> None:
        for field, allowed in ("date_order", DATE_ORDERS), ("time_unit", TIME_UNITS):
            value = getattr(self, field)
            if value is not None and value not in allowed:
                raise ValueError(f"{field} must be one of {', '.join(allowed)}, not {value!r}")
        conditions(self.where)
        if not isinstance(self.log_format, str | None):
            raise ValueError(f"log_format must be one string, not {self.log_format!r}")
        for field in "separator", "header":
            if self.log_format is not None and getattr(self, field) is not None:
                raise ValueError(f"--log-format lays out a line, so it does not go with --{field}")
        if self.year is not None:
            check_limit("year", check_count("year", self.year, 1000), 9999)
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                advice = "give one like UTC or Europe/Paris"
                raise ValueError(f"unknown timezone {self.timezone!r}; {advice}") from None
