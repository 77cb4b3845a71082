"""How one source is read: the user's options, what the trace needs, and any named format.

The readers of logs call a plan as they choose columns, and it adds the roles that a trace has.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from jpc_env.logs import columns, outcomes, where
from jpc_env.logs.choice import Choice, mostly
from jpc_env.logs.names import key_of
from jpc_env.trace.reading import cells, formats, unaccounted
from jpc_env.trace.reading.formats import SECTOR, Format
from jpc_env.trace.reading.options import TraceFormat

_SIZE_NAMES = (  # those of an earlier set are preferred
    {"objsize", "objectsize", "itemsize", "filesize"},
    {"size", "bytes", "sizebytes", "sizeinbytes", "bodybytessent", "responsesize", "scbytes"},
    {"bytessent", "contentlength"},
)
NOT_A_READ = "not a read"
NEEDS_SIZES = "a buffer in bytes, or --objective bytes, needs the items' sizes"
NEEDS_TIMES = "a --push-delay with a unit needs the requests' times"


@dataclass(frozen=True)
class Plan(TraceFormat):
    """A `TraceFormat` whose `time` is a column or None.

    Attributes:
        keeps_order: Whether the user has said that the file's order is right.
        needs_sizes: Whether the trace is to have sizes.
        needs_times: Whether a delay needs the requests' times.
        named: The source's format, if it has a name.
    """

    keeps_order: bool = False
    needs_sizes: bool = False
    needs_times: bool = False
    named: Format | None = None

    def for_rows(self, rows: Sequence[Sequence[str]], suffix: str = "") -> "Plan":
        """The plan for a table with these top rows, from a file whose name has this `suffix`."""
        if self.format is None and self.length is not None:  # the user states the ranges' units
            return self
        return self.for_format(formats.pick(self.format, suffix, rows))

    def for_format(self, named: Format | None) -> "Plan":
        """The plan with the format's columns in the roles that no flag has given."""
        if named is None:
            return self
        roles = {"item": named.item, "repeat": named.repeat, "length": named.length}
        if self.needs_sizes:
            roles["size"] = named.size
        if named.length:
            roles["block_size"] = named.block_size  # type: ignore[assignment]
        unset = {role: value for role, value in roles.items() if getattr(self, role) is None}
        return replace(self, named=named, **unset)  # type: ignore[arg-type]

    def refuse_needs(self, form: str) -> None:
        """Refuse a form of input that has keys alone, if more is needed."""
        if self.needs_sizes:
            raise ValueError(f"{NEEDS_SIZES}, and {form} has none; give a number of items")
        if self.needs_times:
            raise ValueError(f"{NEEDS_TIMES}, and {form} has none; give a number of requests")

    def name_columns(self, header: Sequence[str] | None, width: int) -> Sequence[str] | None:
        """The format's names by position, unless the table has them all as its own."""
        names = self.named.columns.split() if self.named else []
        if not self.named or set(map(key_of, names)) <= set(map(key_of, header or ())):
            return header
        if width < len(names):
            raise ValueError(
                f"the format {self.named.name} has {len(names)} columns ({', '.join(names)}), and "
                f"this has {width}; name another with --format, or give --format table"
            )
        return [*names, *[""] * (width - len(names))]

    def add_roles(self, choice: Choice, aliases: Mapping[str, int]) -> None:
        """Fill in `choice.more`, and add the rules that tell a trace's requests."""
        for role in "size", "group", "repeat", "length":
            if (given := getattr(self, role)) is not None:
                choice.more[role] = columns.find_all(role, given, choice, aliases)
        self._add_ranges_or_lists(choice)
        if self.needs_sizes and self.size is None and not self._has_blocks_in_bytes:
            choice.more["size"] = (_own_size(choice),)
        if self.named:
            self._add_format(choice, self.named)
        else:
            _drop_failures(choice)
        unaccounted.watch(choice, looks_at_order=self.time is None and not self.keeps_order)
        if self.needs_times and "time" not in choice.at and "ticks" not in choice.more:
            raise ValueError(f"{NEEDS_TIMES}; name their column with --time ({choice.listing()})")

    @property
    def has_numbered_volumes(self) -> bool:
        """Whether the column before a range's start holds numbers, as in every named format."""
        return self.named is not None and self.item == self.named.item

    @property
    def _has_blocks_in_bytes(self) -> bool:
        """A table's smaller blocks are taken to be counted in sectors or pages."""
        return bool(self.named and self.named.length) or (self.block_size or 0) >= SECTOR

    def _add_ranges_or_lists(self, choice: Choice) -> None:
        """The item's last column gives several keys, and those before it name their volume."""
        if self.length is None:
            self.refuse("rows that are no ranges; name their lengths with --length", "block_size")
        elif self.block_size is None:
            raise ValueError(
                "--length needs --block-size, in the unit of the starts and the lengths: such as "
                "4096 if they are bytes, or 1 if they are blocks"
            )
        *leading, last = choice.at["item"]
        if self.length is None and cells.holds_lists(choice.sample[last]):
            choice.more["list"] = ()
        if leading and ("length" in choice.more or "list" in choice.more):
            choice.more["volume"] = tuple(leading)
            choice.at["item"] = (last,)

    def _add_format(self, choice: Choice, named: Format) -> None:
        if named.reads:
            reads = where.Condition(named.op, named.reads, equal=True, fate=NOT_A_READ)
            operations = columns.find_all("where", named.op, choice, {})
            if _add_unless_listed(choice, operations[0], [reads]):
                choice.more["op"] = operations
        if named.time and (self.needs_times or self.time is not None):
            own = columns.find_all("time", named.time, choice, {})
            if choice.at.get("time", own) == own and self.time_unit is None:
                choice.at.pop("time", None)
                choice.more["ticks"] = own


def _own_size(choice: Choice) -> int:
    for names in _SIZE_NAMES:
        found = [n for n, name in enumerate(choice.header) if key_of(name) in names]
        if len(found) == 1 and tuple(found) != choice.more.get("length"):
            return found[0]
    raise ValueError(
        f"{NEEDS_SIZES}; name their column with --size ({choice.listing()}), or give a number of "
        "items"
    )


def _drop_failures(choice: Choice) -> None:
    """Give the first column of HTTP statuses the rules of a server's log, unless one has them.

    If only its values say that it holds statuses, the user is asked instead.
    """
    rules = [rule for rule in where.USUAL if rule.column == "status"]
    if any(rule in rules for _, rule in choice.rules):
        return
    has_urls = mostly(choice.sample[choice.at["item"][-1]], outcomes.TARGET)
    for n in choice.spare:
        name = choice.header[n]
        is_likely = re.search("status|code", key_of(name)) or (has_urls and not name)
        if is_likely and outcomes.kind_of(name, choice.sample[n]) == "statuses":
            _add_unless_listed(choice, n, rules)
            return


def _add_unless_listed(choice: Choice, position: int, rules: list[where.Condition]) -> bool:
    """Add a column's usual rules, unless `--where` lists its values. Returns whether it did."""
    if any(n == position and rule.equal for n, rule in choice.rules):
        return False
    choice.rules += [(position, rule) for rule in rules]
    return True
