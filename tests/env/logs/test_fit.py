import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from jpc_env import Scenario, fit
from jpc_env.logs.smoothing import smooth
from support import shared

START = 1_700_000_000
SMALL = {"num_items": 3, "num_slots": 4, "slot_length": 10}


def write(rows, header="user,item,time"):
    Path("log.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return "log.csv"


def by_the_rule(rows, num_items, num_slots, slot_length):
    published, firsts = {}, {}
    for user, item, time in sorted(rows, key=lambda row: row[2]):
        firsts.setdefault((user, item), (time - published.setdefault(item, time)) // slot_length)
    end = max(time for *_, time in rows) - num_slots * slot_length
    timely = {key: k for key, k in firsts.items() if k < num_slots and published[key[1]] <= end}
    wanted = Counter(item for _, item in timely)
    items = sorted(wanted, key=lambda item: (-wanted[item], item))[:num_items]
    users = sorted({user for user, item in timely if item in items})
    return items, np.array([[timely.get((u, i), num_slots) for i in items] for u in users])


def counts_of(episodes, num_slots):
    return (episodes.T[:, :, None] == np.arange(num_slots)).sum(1)


def random_rows(seed, count=60, users=20):
    rng = np.random.default_rng(seed)
    columns = rng.integers(0, [users, 6, 100], (count, 3)).tolist()
    return [(f"u{user}", f"0{item}", START + time) for user, item, time in columns]


@given(st.integers(0, 9999), st.sampled_from([0, 0.3]))
def test_the_fit_follows_the_rule_and_accounts_for_everything(seed, holdout):
    rows = random_rows(seed)
    items, episodes = by_the_rule(rows, **SMALL)
    result = fit(write(rows), holdout=holdout, **SMALL)
    scenario, held = result.scenario, round(holdout * len(episodes))
    assert list(scenario.items) == items
    replayed = counts_of(scenario.replays, 4) if held else 0
    np.testing.assert_allclose(
        scenario.q * (len(episodes) - held) + replayed, counts_of(episodes, 4)
    )
    if held:
        assert not Counter(map(tuple, scenario.replays)) - Counter(map(tuple, episodes))
    totals = {kind: sum(fates.values()) for kind, fates in result.counts.items()}
    users, all_items, _ = map(set, zip(*rows, strict=True))
    assert totals == {"rows": len(rows) + 1, "users": len(users), "items": len(all_items)}
    assert fit(write(rows[::-1] + rows[:9]), holdout=holdout, **SMALL).scenario == scenario


def test_the_hold_out_is_on_by_default_and_seeded():
    log = write(random_rows(0, 600, 200))
    first, second = (fit(log, seed=seed, **SMALL) for seed in (0, 1))
    users = first.counts["users"]
    assert users["kept in replays"] == round(0.2 * (users["kept in q"] + users["kept in replays"]))
    assert first.scenario != second.scenario


def test_a_publish_column_sets_slot_zero():
    rows = [("a", "x", 25, 0), ("b", "x", 39, ""), ("c", "y", 5, 10), ("d", "z", 90, "")]
    result = fit(write(rows, "user,item,time,out"), published="out", holdout=0, **SMALL)
    assert result.scenario.q.tolist() == [[0, 0, 0.5, 0.5]]
    assert result.counts["rows"]["before the item was published"] == 1
    assert result.counts["items"]["no publish time"] == 1
    assert "only 1 items qualify" in result.notes[-1]


def test_smoothing_keeps_each_items_total():
    counts = np.eye(9)[[0, 4]] * 5
    smoothed = smooth(counts, 2)
    np.testing.assert_allclose(smoothed.sum(1), 5)
    assert smoothed[1, 6] / smoothed[1, 4] == pytest.approx(math.exp(-1))


def test_auto_smoothing_suits_the_data_and_ignores_held_out_users():
    def fitted(slots):
        rows = [(f"u{user:03}", "x", START + int(slot), START) for user, slot in enumerate(slots)]
        log = write([*rows, ("z", "y", START + 999, START)], "user,item,time,out")
        return fit(
            log, num_slots=200, slot_length=1, published="out", smoothing="auto", holdout=0.5
        )

    assert fitted([7, 90] * 30).smoothing == 0
    slots = np.random.default_rng(0).permutation(150)[:60]
    sparse = fitted(slots)
    assert sparse.smoothing >= 4
    moved = fitted(np.where(np.isin(slots, sparse.scenario.replays), 199, slots))
    assert set(moved.scenario.replays.ravel()) == {199}
    assert (moved.smoothing, moved.scenario.fingerprint) == (
        sparse.smoothing,
        sparse.scenario.fingerprint,
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slot_length": "1 month"}, "slot_length"),
        ({"slot_length": 0}, "slot_length"),
        ({"slot_length": "1d"}, "lower --slots"),
        ({"holdout": 1}, "holdout"),
        ({"smoothing": "lots"}, "smoothing"),
        ({"num_items": 0}, "num_items"),
        ({"timezone": "Mars/Olympus"}, "timezone"),
        ({"encoding": "utf-9"}, "encoding"),
        ({"user": "who"}, "the columns are user, item, time"),
        ({"user": 0}, "count from 1"),
        ({"user": 2}, "two roles"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        fit(write(random_rows(0)), **SMALL | options)


def test_movietweetings_gives_the_movies_case(jpc):
    log = shared("data/movietweetings/ratings.dat")
    flags = "--user 1 --item 2 --time 4 --items 10 --slots 28 --slot-length 1d --buffer-size 2"
    printed = jpc("fit", log, *flags.split(), "--holdout", 0, "--out", "movies.json")
    assert Scenario.load("movies.json") == Scenario.load(shared("cases/movies.json"))
    assert all(figure in printed for figure in ("'::'", "100,000", "8,409", "4,638"))
