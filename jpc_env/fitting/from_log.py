"""From a request log to a problem."""

import inspect
from dataclasses import replace
from datetime import timedelta
from difflib import get_close_matches
from importlib import import_module
from typing import Any, Literal

from numpy.typing import ArrayLike

from jpc_env.core.access import Access
from jpc_env.core.checks import check_count
from jpc_env.families import FAMILIES
from jpc_env.fitting.choices import Choices
from jpc_env.fitting.result import Fit
from jpc_env.logs.log import path_of, sources_of
from jpc_env.logs.log_format import LogFormat


def fit(
    log: Any,
    *,
    num_items: int = 10,
    num_slots: int = 28,
    slot_length: str | float | timedelta | None = None,
    buffer_size: int = 2,
    push_cost: ArrayLike = 0.0,
    clock: Literal["item", "user"] | None = None,
    types: int | str = 1,
    holdout: float = 0.2,
    split: Literal["random", "time"] = "random",
    smoothing: float | str | None = None,
    seed: int = 0,
    name: str | None = None,
    chain: bool = False,
    visit_gap: str | float | timedelta | None = None,
    **reading: Any,
) -> Fit:
    """Fit a scenario, or a chain, to a log of (user, item, time) rows.

    A user's request slot is `floor((first request - start) / slot_length)`. Items or users whose K
    slots do not all end by the log's last row are dropped. The L items that most users request
    within K slots are kept, in that order, ties by id as text. An episode is a user with such a
    request; `q` is counts over users.

    With `chain`, a user's rows are cut into visits, and the L items of most rows are kept. An
    episode is a visit's first K + 1 requests for those, and the chances are counts over them.

    Args:
        log: A path, a pandas or polars frame, or a list of those. A file may be a web server's log,
            CSV or the like, JSON Lines or Parquet, and may be packed or a pipe.
        num_items: L.
        num_slots: K.
        slot_length: Seconds, a timedelta, or text such as "90s", "15m", "6h", "1d" or "1w". The
            default is a day. A chain has no such length, nor a `clock` or `types`.
        buffer_size: N.
        push_cost: What a push costs, in hits: one number, or for a scenario one for each slot.
        clock: Whose start is slot 0. An "item", the default, starts at its first row, or when a
            `published` column says. A "user" starts at their first row, of any item.
        types: How many user types; 1 is none. "auto" chooses by cross-validated hits among the
            users who are not held out.
        holdout: The share of users kept out of `q` and stored as `replays`.
        split: Hold out users at "random", or by "time": those whose first row is latest, who then
            have no say in the choice of items.
        smoothing: Spread each request over about this many slots. "auto" chooses by
            cross-validated likelihood among the users who are not held out. The default is 0. For a
            chain it is the requests that are added to each row, and the default is "auto".
        seed: Seeds the hold-out, the folds and the types. The order of the rows does not matter.
        name: The scenario's name; the first file's by default.
        chain: Fit a `Chain`. `holdout` and `split` are then of visits.
        visit_gap: For a chain, a longer pause than this starts a new visit. The default is "30m".
        reading: How to read the log, as `jpc fit --help` describes: `user`, `item`, `time`,
            `published`, `separator`, `encoding`, `header`, `date_order`, `year`, `timezone`,
            `time_unit`, `time_format`, `skip_bad_rows`, `log_format`, and `where`, which is a
            condition such as "status=2xx" or a list of them.
    """
    _check_keywords(reading)
    check_count("num_items", num_items)
    check_count("buffer_size", buffer_size)
    options = LogFormat(**reading)
    sources = sources_of(log)
    _check_choices(clock or "item", holdout, split, options)
    if name is None and (path := path_of(sources[0])):
        name = path.name.split(".")[0]
    choices = Choices(
        num_items, num_slots, buffer_size, push_cost, name, holdout, split == "time", smoothing,
        check_count("seed", seed, 0), slot_length, clock, types, visit_gap,
    )  # fmt: skip
    home = FAMILIES["chain" if chain else "scenario"].fitting
    fitted = import_module(str(home)).fit(sources, options, choices)
    access = Access.of(*filter(None, map(path_of, sources)))
    return replace(fitted, scenario=fitted.scenario.restricted_to(access))


def _check_keywords(reading: dict[str, Any]) -> None:
    """Refuse one that is neither `fit`'s own nor a way to read the log, such as a flag's name."""
    known = [*inspect.signature(fit).parameters, *LogFormat.__dataclass_fields__]
    if unknown := reading.keys() - known:
        word = min(unknown)
        matches = [f"num_{word}"] if f"num_{word}" in known else get_close_matches(word, known, n=1)
        advice = f"; did you mean {matches[0]!r}?" if matches else ""
        raise TypeError(f"fit() got an unexpected keyword argument {word!r}{advice}")


def _check_choices(clock: str, holdout: float, split: str, options: LogFormat) -> None:
    if not 0 <= holdout < 1:
        raise ValueError(f"holdout must be at least 0 and below 1, not {holdout!r}")
    if clock not in ("item", "user"):
        raise ValueError(f"clock must be 'item' or 'user', not {clock!r}")
    if split not in ("random", "time"):
        raise ValueError(f"split must be 'random' or 'time', not {split!r}")
    if clock == "user" and options.published is not None:
        raise ValueError("--published starts the item clock, so it does not go with --clock user")
