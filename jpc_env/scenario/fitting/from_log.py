"""From a request log to a scenario."""

from collections import Counter
from typing import Any

import numpy as np
import polars as pl

from jpc_env.core.checks import check_limit, unsupported
from jpc_env.core.fields import MAX_REPLAY_ENTRIES
from jpc_env.core.labels import Axis
from jpc_env.core.types import BoolArray
from jpc_env.fitting.account import Account
from jpc_env.fitting.assessment import FOLDS
from jpc_env.fitting.choices import Choices, as_width, microseconds
from jpc_env.fitting.result import Fit
from jpc_env.logs import ids
from jpc_env.logs.log import naming, read_log
from jpc_env.logs.log_format import LogFormat
from jpc_env.scenario.fields import as_push_cost, check_size
from jpc_env.scenario.fitting import selection
from jpc_env.scenario.fitting.assessment import assess
from jpc_env.scenario.fitting.estimator import Estimator, as_count
from jpc_env.scenario.fitting.smoothing import choose_width
from jpc_env.scenario.fitting.visits import Visits
from jpc_env.scenario.model import Scenario


def fit(sources: list[Any], options: LogFormat, choices: Choices) -> Fit:
    """The scenario of these logs, as `jpc_env.fit` describes it."""
    if choices.visit_gap is not None:
        raise unsupported("scenario", "--visit-gap", "that goes with --chain")
    num_items, num_slots, buffer_size, push_cost, name, holdout, by_time, *_ = choices
    check_size(num_items, num_slots)
    as_push_cost(push_cost, Axis(num_slots, None))
    clock = choices.clock or "item"
    smoothing = 0 if choices.smoothing is None else choices.smoothing
    given = choices.slot_length
    length = microseconds("1d" if given is None else given, "slot_length")
    width = as_width(smoothing)
    count = as_count(choices.types, num_items * num_slots)
    check_limit("num_slots x slot_length in microseconds", num_slots * length, 10**18)

    read = read_log(sources, options)
    rows = read.rows
    notes = read.notes
    account = Account(notes, {"rows": read.dropped, "users": Counter(), "items": Counter()})
    with naming(sources):
        requests = selection.timely(rows, clock, num_slots, length, account)
    latest = rows["user"].clear()
    if by_time:
        latest = selection.latest_users(rows, requests, holdout)
    requests, items = selection.most_wanted(requests, latest, num_items, account)
    notes += selection.doubts(rows, requests, clock, length)

    rng = np.random.default_rng(choices.seed)
    everyone, out = _shuffled(requests, latest, (len(items), num_slots), rng)
    if not by_time:
        out[: min(round(holdout * len(out)), len(out) - 1)] = True
    elif out.mean() < holdout / 2 and len(latest):
        notes.append(
            f"Warning: only {out.sum():,} of the {len(latest):,} latest users request a kept item "
            f"in time, so {out.mean():.0%} of the episodes are held out and not {holdout:.0%}."
        )
    check_limit(
        "held-out users x items", out.sum() * len(items), MAX_REPLAY_ENTRIES, "Lower holdout."
    )
    visits = everyone.where(~out)
    held = everyone.where(out)

    if width is None:
        width = choose_width(visits, np.flatnonzero(~out) % FOLDS)
    if smoothing not in (0, "0"):
        notes.append(f"Smoothing: {width:g} slots.")
    template = Scenario(np.zeros(visits.shape), buffer_size, name, items, push_cost=push_cost)
    estimator = Estimator(template, width, choices.seed)
    replays = held.replays()
    model = estimator.fit(visits, count or _choose_types(estimator, visits, notes))
    other_clock = "--clock item" if clock == "user" else "--clock user"
    other_clock += " without --published" if options.published is not None else ""
    trust = assess(
        estimator,
        model,
        visits,
        replays,
        tried_types=count is None,
        by_time=by_time,
        other_clock=other_clock,
    )
    counts = _close(account, rows, visits, held)
    return Fit(model.replace(replays=replays), notes + trust.notes, counts, width, trust)


def _shuffled(
    requests: pl.DataFrame, latest: pl.Series, shape: tuple[int, int], rng: np.random.Generator
) -> tuple[Visits, BoolArray]:
    """The users, numbered by id and then shuffled, and which of them are among the `latest`."""
    users, by_id = np.unique(requests["user"].to_physical().to_numpy(), return_inverse=True)
    numbers = rng.permutation(len(users))
    late = np.zeros(len(users), bool)
    late[numbers] = np.isin(users, latest.to_physical().to_numpy())
    item, slot = (requests[column].to_numpy().astype(np.int64) for column in ("rank", "slot"))
    order = np.argsort(numbers[by_id] * shape[0] + item)
    return Visits(numbers[by_id[order]], item[order], slot[order], len(users), shape), late


def _choose_types(estimator: Estimator, visits: Visits, notes: list[str]) -> int:
    best, tried = estimator.choose_types(visits)
    figures = ", ".join(f"{hits:.3f} with {types}" for types, hits in tried.items())
    costs = " less push costs" if estimator.template.has_costs else ""
    why = (
        f"A greedy policy's cross-validated hits{costs}: {figures}." if tried else "Too few users."
    )
    why += " More do not clearly win." if tried and max(tried) > best else ""
    notes.append(f"Types: {best}{', which is none' if best == 1 else ''}. {why}")
    return best


def _close(
    account: Account, rows: pl.DataFrame, visits: Visits, held: Visits
) -> dict[str, dict[str, int]]:
    """The finished counts, with what was kept first."""
    for fate, kept in ("kept in q", visits), ("kept in replays", held):
        account.counts["rows"][fate] = len(kept.user)
        account.counts["users"][fate] = kept.count
    account.rest("users", len(ids.distinct(rows["user"])), "no request for a kept item in time")
    account.rest("items", len(ids.distinct(rows["item"])), "fewer requests")
    return account.closed()
