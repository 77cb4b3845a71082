"""From a request log to a chain: visits, their counts, and how far to trust those."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import polars as pl

from jpc_env.chain import greedy
from jpc_env.chain.counts import best_smoothing, chances_of
from jpc_env.chain.dynamics import ChainEpisodes
from jpc_env.chain.fields import MAX_ITEMS
from jpc_env.chain.model import Chain
from jpc_env.core.checks import check_limit, unsupported
from jpc_env.core.fields import MAX_REPLAY_ENTRIES
from jpc_env.core.types import FloatArray, IntArray
from jpc_env.fitting.account import Account, with_users
from jpc_env.fitting.assessment import FOLDS, Trust, differ, hits_of, trust_note
from jpc_env.fitting.choices import Choices, as_width, microseconds
from jpc_env.fitting.result import Fit
from jpc_env.logs import ids
from jpc_env.logs.log import naming, read_log
from jpc_env.logs.log_format import LogFormat

_MOST_PLAYED = 2_000_000  # slots, for each figure of the trust
_MOST_VISITS = 5_000
_MOST_TIES = 0.25


def fit(sources: list[Any], options: LogFormat, choices: Choices) -> Fit:
    """The chain of these logs, as `jpc_env.fit` describes it."""
    types = None if choices.types in (1, "1") else choices.types
    unused = {"slot-length": choices.slot_length, "clock": choices.clock}
    for flag, value in (unused | {"published": options.published, "types": types}).items():
        if value is not None:
            raise unsupported("chain", f"--{flag}", "its slots count a visit's requests")
    gap = microseconds("30m" if choices.visit_gap is None else choices.visit_gap, "visit_gap")
    rng = np.random.default_rng(choices.seed)
    rules = Chain(
        [[0]],
        choices.buffer_size,
        choices.num_slots,
        push_cost=choices.push_cost,
        name=choices.name,
    )
    check_limit("a chain's number of items", choices.num_items, MAX_ITEMS)
    smoothing = as_width("auto" if choices.smoothing is None else choices.smoothing)
    log = read_log(sources, options)
    account = Account(log.notes, {"rows": log.dropped, "visits": Counter(), "items": Counter()})
    with naming(sources):
        rows = _with_visits(with_users(log.rows, account), gap, account.notes)
    count = rows["visit"].n_unique()
    latest = count - min(round(choices.holdout * count), count - 1) if choices.by_time else count
    items = _most_requested(rows.filter(pl.col("visit") < latest), choices.num_items, account)
    account.rest("items", len(ids.distinct(log.rows["item"])), "fewer requests")
    episodes, visits = _episodes(rows, items, rules.num_slots, account)
    out = visits >= latest
    if not choices.by_time:
        held_out = min(round(choices.holdout * len(out)), len(out) - 1)
        out[rng.permutation(len(out))[:held_out]] = True
    for fate, part in ("kept in the chain", episodes[~out]), ("kept in replays", episodes[out]):
        account.counts["rows"][fate] = int((part < len(items)).sum())
        account.counts["visits"][fate] = len(part)
    account.rest("visits", count, "no request for a kept item")

    known = episodes[~out]
    held = episodes[out]
    if (known[:, 1] == len(items)).all():
        raise ValueError(
            "no visit has two requests for the kept items, so nothing is seen to follow anything; "
            "give a longer --visit-gap or more --items, or check --user"
        )
    strength = best_smoothing(known, len(items)) if smoothing is None else smoothing
    if strength:
        account.notes.append(
            f"Smoothing: {strength:.3g} requests in each row, spread by popularity."
        )

    def model_of(some: IntArray) -> Chain:
        chances = chances_of(some, len(items), strength) | {"resume": np.zeros(len(items))}
        return rules.replace(**chances, hit_values=1, item_costs=0, items=items.to_list())

    trust = _assess(model_of, rng.permutation(known), rng.permutation(held), choices.by_time, rng)
    chain = model_of(known).replace(replays=held)
    return Fit(chain, account.notes + trust.notes, account.closed(), strength, trust)


def _with_visits(rows: pl.DataFrame, gap: int, notes: list[str]) -> pl.DataFrame:
    """Rows by visit and time, with ties in the log's order. Visits are numbered as they begin."""
    rows = rows.sort("user", "time", maintain_order=True)
    same_user = pl.col("user") == pl.col("user").shift()
    pauses = rows.select(pl.when(same_user).then(pl.col("time").diff())).to_series()
    begins = (pauses > gap).fill_null(True)
    within = pauses.filter(~begins)
    if len(within):
        median = round(float(np.median(within.to_numpy())) / 1e6, 3)
        notes.append(
            f"The median pause within a visit is {median:,} s. "
            "A chain allows one push between any two requests, however close in time."
        )
        if (ties := (within == 0).sum() / len(within)) > _MOST_TIES:
            notes.append(
                f"Warning: {ties:.0%} of the requests in visits have the time of the one before, "
                "so they are taken in the log's order, with no time to push between them."
            )
    numbers = rows["time"].filter(begins).rank("ordinal").cast(pl.Int64) - 1
    rows = rows.with_columns(visit=numbers.gather(begins.cum_sum() - 1))
    return rows.sort("visit", maintain_order=True)


def _most_requested(rows: pl.DataFrame, num_items: int, account: Account) -> pl.Series:
    ranked = rows.group_by("item").len().sort("len", "item", descending=[True, False])
    if len(ranked) < num_items:
        account.notes.append(f"Warning: only {len(ranked)} items qualify, not {num_items}.")
    account.counts["items"]["kept"] = min(len(ranked), num_items)
    return ranked["item"].head(num_items)


def _episodes(
    rows: pl.DataFrame, items: pl.Series, num_slots: int, account: Account
) -> tuple[IntArray, IntArray]:
    """The requests of each visit that has any for these items, and its number."""
    ranks = ids.look_up(rows["item"], items, pl.Series(np.arange(len(items))))
    rows = rows.with_columns(rank=ranks)
    rows = account.keep("rows", rows, pl.col("rank").is_not_null(), "for a dropped item")
    rows = rows.with_columns(place=pl.int_range(pl.len()).over("visit"))
    rows = account.keep("rows", rows, pl.col("place") <= num_slots, "after the visit's last slot")
    visits, numbers = np.unique(rows["visit"].to_numpy(), return_inverse=True)
    size = len(visits) * (num_slots + 1)
    check_limit("visits x (slots + 1)", size, MAX_REPLAY_ENTRIES, "Lower --slots.")
    episodes = np.full((len(visits), num_slots + 1), len(items), np.int32)
    episodes[numbers, rows["place"].to_numpy()] = rows["rank"].to_numpy()
    return episodes, visits


def _assess(
    model_of: Callable[[IntArray], Chain],
    known: IntArray,
    held: IntArray,
    by_time: bool,
    rng: np.random.Generator,
) -> Trust:
    """The promise of the model of the `known` visits, beside what unseen ones give."""
    model = model_of(known)
    most = min(max(_MOST_PLAYED // model.num_slots, 2 * FOLDS), _MOST_VISITS)
    promised = hits_of(_play(model, model.draw(rng, most)))
    crossed = None
    if len(known) > 1:
        fold = np.arange(len(known)) % FOLDS
        parts = ((known[fold != each], known[fold == each]) for each in np.unique(fold))
        rewards = [_play(model_of(others), own[: most // FOLDS]) for others, own in parts]
        crossed = hits_of(np.concatenate(rewards))
    replayed = hits_of(_play(model, held[:most])) if len(held) > 1 else None
    notes = [trust_note(model, "visit", promised, crossed, replayed)]
    if crossed is None:
        notes.append("Warning: one visit is too few to test the model; try a shorter --visit-gap.")
    elif differ(promised, crossed):
        notes.append(
            f"Warning: the model promises {promised.mean:.3g} hits and unseen visits give "
            f"{crossed.mean:.3g}. It has learnt noise, or a request depends on more than the one "
            "before. Go by scores on replays, and try fewer --items or --slots, or "
            "another --smoothing."
        )
    if crossed and replayed and differ(crossed, replayed):
        cause = "the latest, so demand may have moved" if by_time else "few, so this is chance"
        notes.append(
            f"Warning: held-out visits give {replayed.mean:.3g} hits and the others "
            f"{crossed.mean:.3g}. They are {cause}."
        )
    return Trust(promised, crossed, replayed, notes)


def _play(model: Chain, rows: IntArray) -> FloatArray:
    """Each episode's reward, under the policy that looks one request ahead."""
    episodes = ChainEpisodes(model, "causal", rows)
    total = np.zeros(len(rows))
    while not episodes.over:
        total += episodes.step(greedy.myopic_actions(model, episodes.batch()))
    return total
