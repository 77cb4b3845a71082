import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from jpc_baselines import score
from jpc_env import Scenario, fit, preset
from jpc_env.scenario.fitting.smoothing import blend, smooth
from support import shared

START = 1_700_000_000
SMALL = {"num_items": 3, "num_slots": 4, "slot_length": 10}


def write(rows, header="user,item,time"):
    Path("log.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return "log.csv"


def by_the_rule(rows, num_items, num_slots, slot_length, clock="item"):
    starts, firsts, side = {}, {}, clock == "item"
    for user, item, time in sorted(rows, key=lambda row: row[2]):
        start = starts.setdefault((user, item)[side], time)
        firsts.setdefault((user, item), (time - start) // slot_length)
    end = max(time for *_, time in rows) - num_slots * slot_length
    timely = {key: k for key, k in firsts.items() if k < num_slots and starts[key[side]] <= end}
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


@pytest.mark.slow
@pytest.mark.parametrize("clock", ["item", "user"])
@pytest.mark.parametrize(("seed", "holdout"), [(0, 0), (1, 0.3), (2, 0), (3, 0.3)])
def test_the_fit_follows_the_rule_and_accounts_for_everything(seed, holdout, clock):
    rows = random_rows(seed)
    items, episodes = by_the_rule(rows, **SMALL, clock=clock)
    result = fit(write(rows), holdout=holdout, clock=clock, **SMALL)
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
    assert (
        fit(write(rows[::-1] + rows[:9]), holdout=holdout, clock=clock, **SMALL).scenario
        == scenario
    )


def test_the_hold_out_is_on_by_default_and_seeded():
    log = write(random_rows(0, 600, 200))
    first, second = (fit(log, seed=seed, **SMALL) for seed in (0, 1))
    users = first.counts["users"]
    assert users["kept in replays"] == round(0.2 * (users["kept in q"] + users["kept in replays"]))
    assert first.scenario != second.scenario


def test_a_publish_column_sets_slot_zero():
    rows = [("a", "x", 25, 0), ("b", "x", 39, ""), ("c", "y", 5, 10), ("d", "z", 90, "")]
    log = write(rows, "user,item,time,out")
    result = fit(log, published="out", time_unit="s", holdout=0, **SMALL)
    assert result.scenario.q.tolist() == [[0, 0, 0.5, 0.5]]
    assert result.counts["rows"]["before the item was published"] == 1
    assert result.counts["items"]["no publish time"] == 1
    assert "only 1 items qualify" in " ".join(result.notes)


def test_smoothing_keeps_each_items_total():
    counts = np.eye(9)[[0, 4]] * 5
    smoothed = smooth(counts, 2)
    np.testing.assert_allclose(smoothed.sum(1), 5)
    np.testing.assert_allclose(blend(counts).sum(1), 5)
    assert smoothed[1, 6] / smoothed[1, 4] == pytest.approx(math.exp(-1))


@pytest.mark.slow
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
        ({"types": 0}, "types must be"),
        ({"types": "many"}, "types must be"),
        ({"types": 65}, "limit of 64"),
        ({"clock": "wall"}, "clock must be"),
        ({"split": "late"}, "split must be"),
        ({"push_cost": -1}, "push_cost"),
        ({"clock": "user", "published": 3}, "does not go with --clock user"),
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


@pytest.mark.slow
def test_types_gain_on_movietweetings_with_the_user_clock():
    log = shared("data/movietweetings/ratings.dat")
    sizes = {"num_items": 40, "buffer_size": 4, "holdout": 0.2}
    result = fit(log, user=1, item=2, time=4, clock="user", types="auto", **sizes)
    users, rows, scenario = result.counts["users"], result.counts["rows"], result.scenario
    assert users["kept in q"] + users["kept in replays"] == 7513
    assert rows["kept in q"] + rows["kept in replays"] == 11_457
    at_once = scenario.q[:, 0].sum() * users["kept in q"] + (scenario.replays == 0).sum()
    assert at_once == pytest.approx(7134)
    assert "62% of the kept requests fall in slot 0" in " ".join(result.notes)
    bayesian, causal = (
        score(name, scenario, replays=True, against=()).mean for name in ("bayesian", "causal")
    )
    assert bayesian > 1.25 * causal


def log_of(episodes, num_slots):
    """User n starts at time n, on a page of their own; the episodes' slots last 1,000 seconds."""
    rows = [(f"u{user:04}", f"own{user}", START + user) for user in range(len(episodes))]
    for user, item in np.argwhere(episodes < num_slots):
        rows.append((f"u{user:04}", f"i{item}", START + user + 1000 * episodes[user, item]))
    return write([*rows, ("last", "last", START + 10**6)])


def test_a_split_by_time_holds_out_the_latest_who_choose_nothing():
    def fitted(late):
        episodes = np.array([[1, 4, 4], [2, 3, 4]] * 3 + late)
        sizes = {"num_items": 2, "num_slots": 4, "slot_length": 1000}
        return fit(log_of(episodes, 4), clock="user", split="time", holdout=0.4, **sizes)

    # Their 4 requests for item 2 would beat the others' 3 for item 1.
    result, other = fitted([[3, 4, 1]] * 4), fitted([[4, 4, 1]] * 3 + [[4, 1, 4]])
    assert result.scenario.items == other.scenario.items == ("i0", "i1")
    assert result.scenario.q.tolist() == [[0, 0.5, 0.5, 0], [0, 0, 0, 0.5]]
    assert result.scenario.fingerprint == other.scenario.fingerprint
    assert result.scenario.replays.tolist() == [[3, 4]] * 4
    assert "only 1 of the 4 latest users" in " ".join(other.notes)


@pytest.mark.slow
def test_the_command_fits_types_as_the_function_does_and_ends_on_trust(jpc):
    log = log_of(preset("tastes").sample(500, 100).replays, 16)
    flags = "--clock user --types auto --slots 16 --slot-length 1000s --push-cost 0.05 --split time"
    printed = jpc("fit", log, *flags.split())
    same = {"clock": "user", "num_slots": 16, "slot_length": 1000, "push_cost": 0.05}
    typed, plain = fit(log, types="auto", split="time", **same), fit(log, split="time", **same)
    assert Scenario.load("log.json") == typed.scenario
    assert typed.scenario.push_cost == 0.05
    assert printed.splitlines()[-1] == typed.trust.notes[-1]
    assert "less push costs" in printed
    np.testing.assert_array_equal(typed.scenario.q, plain.scenario.q)
    assert typed.trust.held_out.mean > 1.2 * plain.trust.held_out.mean


@pytest.mark.slow
def test_trust_warns_only_of_a_model_that_does_not_hold():
    def trust(episodes, num_slots, **options):
        sizes = {"num_items": episodes.shape[1], "num_slots": num_slots, "slot_length": 1000}
        return fit(log_of(episodes, num_slots), clock="user", **sizes, **options).trust

    sound = trust(preset("mixed").sample(900, 100).replays, 16)
    assert len(sound.notes) == 1
    assert sound.model.mean == pytest.approx(sound.cross_validated.mean, rel=0.05)

    scattered = np.random.default_rng(0).integers(1, 200, (20, 5))
    assert "--smoothing auto" in trust(scattered, 200, buffer_size=1).notes[1]
    # Each user asks for everything in one slot, so one place gives one hit at most.
    bunched = trust(np.tile(np.arange(300)[:, None] % 6 + 1, 8), 7, buffer_size=1)
    assert bunched.cross_validated.mean <= 1 < bunched.model.mean
    assert "--types auto" in bunched.notes[1]

    moved = np.array([[1, 2]] * 80 + [[2, 1]] * 20)
    assert "demand may have moved" in trust(moved, 3, buffer_size=1, split="time").notes[-1]
    # One user in five misses, and some draw of two held-out users has both do so.
    drawn = (trust(moved[::10], 3, buffer_size=1, seed=seed).notes[-1] for seed in range(200))
    assert "drawn at random" in next(note for note in drawn if "held-out users give" in note)


@pytest.mark.parametrize(("first", "warned"), [(0, True), (500, False)])
def test_the_item_clock_warns_of_items_as_old_as_the_log(first, warned):
    rows = [(user, item, START + first + user) for user in range(9) for item in "abc"]
    log = write([(0, "opening", START), *rows, (0, "closing", START + 1000)])
    assert ("--clock user" in " ".join(fit(log, **SMALL).notes)) == warned


@pytest.mark.parametrize(
    ("keyword", "meant"), [("items", "num_items"), ("slots", "num_slots"), ("timezon", "timezone")]
)
def test_a_flags_name_or_a_typo_is_pointed_to_the_keyword(keyword, meant):
    with pytest.raises(TypeError, match=f"'{keyword}'; did you mean '{meant}'"):
        fit("log.csv", **{keyword: 40})
