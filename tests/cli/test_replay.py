"""`jpc replay`, and the other commands on the trace file that it writes."""

import csv
import lzma
import random
import re
from pathlib import Path

import pytest

from jpc_cli.output import episode
from jpc_env import Chain, Trace
from support import FIXTURES, assert_holds_all_of, python, read_json

pytestmark = pytest.mark.usefixtures("rough_figures")

KEYS = [f"k{key}" for key in random.Random(0).choices(range(30), range(30, 0, -1), k=200)]
OWN = """
from pathlib import Path

calls = 0

def first_ten(observation):
    global calls
    calls += 1
    return [28, 28, 28] if calls > 10 else [0, 28, 28]

def learn(make_env, steps, seed):
    env = make_env()
    env.reset()
    slots, done = 0, False
    while not done:
        slots, done = slots + 1, any(env.step([28, 28, 28])[2:4])
    with Path("runs.txt").open("a") as file:
        print(env.unwrapped.scenario.buffer_size, slots, steps, seed, file=file)
    return lambda observation: [28, 28, 28]
"""


@pytest.fixture(autouse=True)
def _files():
    Path("keys.txt").write_text("\n".join(KEYS) + "\n")
    Path("own.py").write_text(OWN)
    Trace(KEYS, 4, 0.25, 80, "saved").save("saved.json")


def lru_hits(keys, size, warmup):
    recent, hits = [], 0
    for at, key in enumerate(keys):
        hits += key in recent and at >= warmup
        recent = [*(each for each in recent if each != key), key][-size:]
    return hits


def rows_of(folder="out"):
    rows = read_json(f"{folder}/replay.json")["rows"]
    return {(row["buffer_size"], row["policy"]): row for row in rows}


def test_a_file_of_keys_gives_a_table_its_files_and_a_trace(jpc):
    flags = "--buffer-size", "6,10%,3", "--push-cost", 0.25, "--warmup", "25%", "--out", "out"
    printed, rows = jpc("replay", "keys.txt", *flags), rows_of()
    first = len(set(KEYS) - set(KEYS[:50]))
    assert "200 requests for 28 items" in printed
    assert f"are {first} of them, so no hit ratio can pass {1 - first / 150:.2%}" in printed
    assert list(dict.fromkeys(size for size, _ in rows)) == [3, 6]
    for size in 3, 6:
        hits, best = lru_hits(KEYS, size, 50), rows[size, "noncausal"]
        assert rows[size, "lru"]["hits"] == hits
        assert best["hits"] == 150 - first
        assert best["reward"] == best["best"] == best["hits"] - best["pushes"] / 4
        assert re.search(
            rf" lru +{hits / 150:.2%} +{hits}.00 +0 +- +{150 - hits} +{hits / best['best']:.2%}",
            printed,
        )
    assert set(re.findall(r"(\S+) \* ", printed)) == {"belady", "noncausal"}
    assert printed.count("does not push") == 1
    table = csv.DictReader(Path("out/replay.csv").read_text().splitlines())
    assert [float(row["reward"]) for row in table] == [row["reward"] for row in rows.values()]
    assert Trace.load("out/trace.json") == Trace(KEYS, 6, 0.25, 50, "keys")
    assert "holds a buffer of 6" in printed


def test_several_files_are_one_trace_and_dropped_rows_are_told(jpc):
    for name, keys in ("a.csv", KEYS[:120]), ("b.csv", KEYS[120:]):
        Path(name).write_text("op,key\nwrite,x\n" + "".join(f"read,{key}\n" for key in keys))
    printed = jpc("replay", "a.csv", "b.csv", "--item", "key", "--where", "op=read", "--out", "out")
    assert re.search("Dropped 2 rows.*op", printed)
    assert {size for size, _ in rows_of()} == {1, 3}
    assert rows_of()[3, "lru"]["hits"] == lru_hits(KEYS, 3, 0)
    assert "does not push" not in printed


def test_json_lines_with_a_format_field_are_no_trace_file(jpc):
    lines = (f'{{"format": 1, "requests": 2, "key": "{key}"}}\n' for key in KEYS)
    Path("log.json").write_text("".join(lines))
    assert "200 requests for 28 items" in jpc("replay", "log.json", "--item", "key")


@pytest.mark.slow
def test_a_trace_file_has_its_own_defaults_which_flags_replace(jpc):
    Path("saved.json.xz").write_bytes(lzma.compress(Path("saved.json").read_bytes()))
    printed = jpc("replay", "saved.json.xz")
    assert all(part in printed for part in ("buffer of 4 ", "minus 0.25", "warm-up of 80"))
    jpc("replay", "saved.json", "--push-cost", "none", "--warmup", 0, "--limit", 90, "--out", "out")
    assert Trace.load("out/trace.json") == Trace(KEYS[:90], 4, name="saved")
    assert "share of bound" in jpc("replay", "saved.json", "--push-cost", 0.75)
    assert "sqlite: 300 requests" in jpc("replay", "sqlite", "--limit", 300)


@pytest.mark.slow
def test_policies_are_made_and_algorithms_trained_anew_for_each_size(jpc):
    own = "--policy", "own.py:first_ten", "own.py:learn", "--steps", 500, "--seed", 3
    flags = "--buffer-size", "2,5", "--no-baselines", "--out", "out"
    printed = jpc("replay", "saved.json", *own, *flags)
    assert Path("runs.txt").read_text() == "2 79 500 3\n5 79 500 3\n"
    assert {name for _, name in rows_of()} == {"own.py:first_ten", "own.py:learn"}
    assert rows_of()[5, "own.py:learn"]["steps"] == 79
    assert "belady" not in printed
    assert "belady (noncausal)" in Path("out/miss_ratio.svg").read_text("utf-8")
    jpc("replay", "saved.json", "--warmup", 0, *own[:2], *flags)
    assert [row["pushes"] for row in rows_of().values()] == [10, 10]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("saved.json --item key", "--item is for a file of requests"),
        ("sqlite --no-header", "--no-header is for a file of requests"),
        ("saved.json keys.txt", "cannot be joined"),
        ("saved.json --buffer-size 2,048", "write 2048"),
        ("saved.json --buffer-size 0.1", "percentage like 10%"),
        ("saved.json --push-cost free", "--push-cost is a number"),
        ("saved.json --push-cost 0,25", "write 0.25"),
        ("saved.json --push-cost none --push-delay 4", "give a --push-cost"),
        ("saved.json --warmup 100%", "leave requests to score"),
        ("saved.json --warmup 1.0", "leave requests to score"),
        ("saved.json --steps 9", "--steps needs a --policy that learns"),
        ("saved.json --policy own.py:learn --warmup 0", "--warmup 0.5"),
        ("saved.json --policy own.py:learn --env own.py:learn", "--env does not apply"),
        ("saved.json --rdi noncausal", "--rdi needs a --policy of your own"),
        ("saved.json --no-baselines", "name a --policy"),
        ("sqlite --policy lry", "noncausal, reuse-forecast"),
        ("saved.json --out keys.txt", "cannot write in keys.txt"),
        ("trace.json --out .", "overwrite the input"),
    ],
)
def test_what_cannot_apply_is_refused(jpc, arguments, said):
    Path("trace.json").symlink_to("saved.json")
    assert said in jpc("replay", *arguments.split(), fails=True)


@pytest.mark.slow
def test_a_replay_needs_no_torch():
    python(
        "import sys; sys.modules['torch'] = None; from jpc_cli import main;"
        "sys.exit(main('replay saved.json --no-baselines --policy own.py:learn lru'.split()))"
    )


def test_score_prints_a_traces_counts_as_counts(jpc):
    Trace(KEYS, 4).save("plain.json")
    printed = jpc("score", "--scenario", "plain.json", "--buffer-size", 7)
    assert re.search(rf" lru +{lru_hits(KEYS, 7, 0)} +[\d.]+% +[\d.]+% +0\n", printed)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("score --scenario keys.txt", "give it to jpc replay"),
        ("score --scenario saved.json --regret", "a trace has no --regret"),
        ("score --scenario saved.json --bound b.npz", "a trace has no --bound"),
        ("bound --scenario saved.json", "jpc replay give its hindsight optimum"),
    ],
)
def test_other_commands_say_what_to_do_with_a_trace(jpc, arguments, said):
    assert said in jpc(*arguments.split(), fails=True)


def test_a_panel_shows_what_it_holds_of_the_items_that_only_another_pushes():
    trace = Trace(["old", *"ab" * 30], 3, 0.25)
    policies = {"lru": "lru", "pusher": lambda observation: [0, 3, 3]}
    lru, _ = episode.record(trace, policies, 0, None).values()
    assert lru.items.tolist() == [0, 1, 2]
    assert lru.cached.all()


def test_a_chains_replays_say_what_they_leave_out(jpc):
    Chain([[0, 1], [1, 0]], 1, 2, replays=[[0, 1, 0], [1, 0, 1]]).save("chain.json")
    assert "jpc replay" in jpc("score", "--scenario", "chain.json", "--episodes", 2)


@pytest.mark.slow
def test_the_stored_formats_open_whole(jpc):
    folder = FIXTURES / "v6"
    keys = ["/", "=1+1", "/", "né", "007", "=1+1", "/", "7", "né", "007"]
    assert Trace.load(folder / "trace.json") == Trace(keys, 2, 0.25, 2, "small")
    keys = [f"page {at * at % 2003}" for at in range(2500)]
    assert Trace.load(folder / "packed_trace.json") == Trace(keys, 40, name="packed")
    jpc("replay", folder / "trace.json", "--buffer-size", "1,2", "--out", "out")
    stored, written = read_json(folder / "replay.json"), read_json("out/replay.json")
    policies = {row["policy"] for row in stored["rows"]}
    written["rows"] = [row for row in written["rows"] if row["policy"] in policies]
    assert_holds_all_of(written, stored | {"format": 2})


def test_other_commands_take_a_percentage_and_a_factory_of_the_trace(jpc):
    Trace([n * n % 40 for n in range(99)], 1).save("squares.json")  # of 9 items
    Path("own.py").write_text(
        "import jpc_env\n"
        "def env(trace): return jpc_env.wrappers.Candidates(jpc_env.JPCTraceEnv(trace))\n"
        "def act(observation): return 6, 0\n"
    )
    flags = "--buffer-size", "34%", "--policy", "own:act", "--env", "own:env", "--out", "s.json"
    assert "buffer of 3," in jpc("score", "--scenario", "squares.json", *flags)
    assert read_json("s.json")["model"]["own:act"]["mean"] > 0
    assert "buffer_size" in jpc("score", "--scenario", "mixed", *flags[:2], fails=True)


def test_the_preset_experts_credits_its_model(jpc):
    assert "Granite" in jpc("replay", "experts", "--limit", 500)
    assert "Granite" not in jpc("replay", "sqlite", "--limit", 500)
