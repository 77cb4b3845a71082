"""`jpc replay` with lists of sizes, costs and delays, and the commands on a trace with sizes."""

import csv
import random
import re
import shutil
from collections import Counter
from itertools import product
from pathlib import Path

import pytest

from jpc_baselines import hindsight_bounds, score
from jpc_baselines.families import FAMILIES
from jpc_baselines.trace.policy import TracePolicy
from jpc_cli.output import figures, styles
from jpc_env import Trace
from jpc_env.core import cores
from support import FIXTURES, assert_holds_all_of, read_json

pytestmark = [pytest.mark.usefixtures("rough_figures"), pytest.mark.slow]

_RANDOM = random.Random(0)
KEYS = [start + step for start in _RANDOM.choices(range(0, 40, 8), k=30) for step in range(8)]
SIZES = {key: 100 + 20 * (key % 7) for key in KEYS}
TRACE = Trace(KEYS, 1000, 0.25, 40, "sized", item_sizes=SIZES, push_delay=2)
LISTS = "--buffer-size", "2KB,1000B", "--push-cost", "0.25,0.1", "--push-delay", "9,0,2"
OWN = """
class Recency:
    def __init__(self):
        self.order = {}

    def on_hit(self, item):
        self.order[item] = self.order.pop(item)

    def on_insert(self, item):
        self.order[item] = None

    def victim(self, item):
        oldest = next(iter(self.order))
        del self.order[oldest]
        return oldest

pushes = []

class Ahead(Recency):
    def prefetch(self, item):
        pushes.append(item)
        return max(item - 1, 0) if 100 < len(pushes) < 200 else None
"""


@pytest.fixture(autouse=True)
def _files():
    rows = (f"{at}000,{key},{SIZES[key]}\n" for at, key in enumerate(KEYS))
    Path("sized.csv").write_text("micros,key,bytes\n" + "".join(rows))
    Path("own.py").write_text(OWN)
    TRACE.save("sized.json")


@pytest.fixture
def drawn(monkeypatch):
    """The figures by their files' names. None is written."""
    saved = {}
    monkeypatch.setattr(figures, "save", lambda figure, path: saved.update({path.name: figure}))
    return saved


def rows_of(folder="out"):
    rows = read_json(f"{folder}/replay.json")["rows"]
    keys = "buffer_size", "push_cost", "push_delay", "policy"
    return {tuple(row[key] for key in keys): row for row in rows}


def legend_of(figure):
    (legend,) = figure.legends
    looks = ((line.get_color(), line.get_marker()) for line in legend.legend_handles)
    return dict(zip((label.get_text().split()[0] for label in legend.texts), looks, strict=True))


def test_each_row_is_the_score_of_that_combination_alone(jpc, monkeypatch, drawn):
    monkeypatch.setattr(cores, "count", lambda: 3)
    printed = jpc("replay", "sized.csv", "--size", "bytes", "--warmup", 40, *LISTS, "--out", "out")
    rows = rows_of()
    settings = [
        (size, *rules)
        for size in (1000, 2000)
        for rules in [(None, 0), *product((0.1, 0.25), (0, 2, 9))]
    ]
    assert list(dict.fromkeys(key[:3] for key in rows)) == settings
    for (size, cost, delay, name), row in rows.items():
        trace = TRACE.replace(buffer_size=size, push_cost=cost, push_delay=delay)
        alone = score(name, trace, against=())
        for field in "reward", "pushes", "late", "fetches", "byte_hit_ratio", "share":
            assert row[field] == getattr(alone, field).mean
        if name == "lru":
            bounds = hindsight_bounds(trace)
            assert (row["best_lower"], row["best"]) == pytest.approx((bounds.lower, bounds.upper))
    widest = max(1 - row["best_lower"] / row["best"] for row in rows.values())
    assert f"at most {widest:.2%} of the bound wide" in printed
    assert re.search("byte hit ratio.* late +fetches", printed)
    fetches = re.findall(r"^ fifo .* (\d+) +[\d.]+%$", printed, re.MULTILINE)
    assert fetches == [str(rows[size, None, 0, "fifo"]["fetches"]) for size in (1000, 2000)]
    table = csv.DictReader(Path("out/replay.csv").read_text().splitlines())
    assert [int(row["late"]) for row in table] == [row["late"] for row in rows.values()]

    def best(*setting, pushes):
        causal = (r for key, r in rows.items() if key[:3] == setting and r["rdi"] == "causal")
        return max((r for r in causal if bool(r["pushes"]) == pushes), key=lambda r: r["reward"])

    rival = best(1000, None, 0, pushes=False)
    assert rival["policy"] != "lru"
    assert (1000, 0.1, 9, f"{rival['policy']}+follower") in rows
    gains = [best(1000, 0.1, delay, pushes=True)["reward"] - rival["reward"] for delay in (0, 2, 9)]
    points = " +".join(re.escape(f"{100 * gain / 200:+.2f}") for gain in gains)
    assert re.search(
        rf"1000B +{rival['policy']} +{rival['reward'] / 200:.2%} +0.1 .*{points}", printed
    )
    lines = [list(line.get_ydata()) for line in drawn["delay.png"].axes[0].lines]
    assert [rival["reward"] / 200] * 3 in lines
    assert [rows[1000, 0.1, delay, "lru-prefetch"]["reward"] / 200 for delay in (0, 2, 9)] in lines


def test_a_policy_that_never_pushes_is_played_once_for_each_size(jpc, monkeypatch):
    plays = Counter()

    def counting(policy, row, tally=TracePolicy.tally):
        plays[type(policy).__name__, policy.pushes] += 1
        return tally(policy, row)

    monkeypatch.setattr(TracePolicy, "tally", counting)
    own = "--policy", "own:Recency", "own:Ahead", "arc", "--no-baselines"
    jpc("replay", "sized.json", *LISTS, *own)
    assert plays["OwnEvictor", False] == plays["Combined", False] == 2
    assert plays["OwnEvictor", True] == 12


def test_a_users_evictor_starts_anew_and_keeps_its_look_in_every_plot(jpc, drawn):
    own = "--policy", "own:Recency", "own:Ahead"
    jpc("replay", "sized.json", *LISTS, *own, "--out", "out")
    rows = rows_of()
    for *setting, name in rows:
        if name == "lru":
            assert rows[*setting, "own:Recency"] == rows[*setting, "lru"] | {
                "policy": "own:Recency"
            }
    pushes = {rows[1000, cost, 0, "own:Ahead"]["pushes"] for cost in (0.1, 0.25)}
    assert len(pushes) == 1
    assert pushes.pop() > 0
    by_size = legend_of(drawn["miss_ratio.png"])
    assert len(set(by_size.values())) == len(by_size) > 12
    assert legend_of(drawn["delay.png"]).items() <= by_size.items()
    ticks = drawn["miss_ratio.png"].axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["1000B", "2KB"]
    jpc("bench", "--scenario", "sized.json", "--seeds", 1, *own)
    lines = (line for axes in drawn["results.png"].axes for line in axes.lines)
    dots = {(line.get_color(), line.get_marker()) for line in lines}
    assert {by_size[name] for name in ("own:Ahead", "own:Recency", "arc", "gdsf")} <= dots


def test_no_two_policies_look_alike():
    names = [*FAMILIES["trace"].baselines, "reuse-forecast", *(f"own:{n}" for n in range(20))]
    looks = {(each["color"], each["marker"]) for each in styles.of(names).values()}
    assert len(looks) == len(names)


def test_the_plot_has_misses_and_beside_them_the_cost_of_pushes(jpc, drawn):
    TRACE.replace(name="$a_$", objective="bytes").save("odd.json")
    Path("$^$.py").write_text(OWN)
    own = "--policy", "$^$.py:Recency", "--no-baselines"
    jpc("replay", "odd.json", "--buffer-size", "1KB,2KB", *own, "--out", "out")
    figure = drawn["miss_ratio.png"]
    figure.draw_without_rendering()  # it would fail on those names as formulas
    assert next(iter(legend_of(figure))) == "$^$.py:Recency"
    assert "delay.png" not in drawn
    misses, missed_bytes, losses = ([line.get_ydata() for line in a.lines] for a in figure.axes)
    trace = Trace.load("odd.json")
    lru = score("lru", trace)
    assert misses[0][0] == pytest.approx(1 - lru.hit_ratio.mean)
    assert missed_bytes[0][0] == losses[0][0] == pytest.approx(1 - lru.byte_hit_ratio.mean)
    worth = sum(SIZES[key] for key in KEYS[40:])
    assert losses[1][0] == pytest.approx(1 - score("noncausal", trace).mean / worth)


def test_a_delay_with_a_unit_is_that_of_so_many_requests_at_even_times(jpc, drawn):
    reading = "--size", "bytes", "--time", "micros", "--time-unit", "us"
    rules = "--buffer-size", 1000, "--push-cost", 0.25, "--push-delay", "2,2ms"
    jpc("replay", "sized.csv", *reading, *rules, "--out", "out")
    bare, timed = (rows_of()[1000, 0.25, delay, "lru-prefetch"] for delay in (2, 2e6))
    assert (bare["delay_unit"], timed["delay_unit"]) == ("requests", "nanoseconds")
    assert (bare["reward"], bare["late"]) == (timed["reward"], timed["late"])


@pytest.mark.parametrize(
    ("delays", "said", "label"),
    [
        ("0,2ms", "0 or 2ms.\n", "delay"),
        ("0,2", "0 or 2, counted in requests.", "delay in requests"),
        (
            "2,2ms",
            "2 or 2ms. A number with no unit counts requests.",
            "delay (with no unit: requests)",
        ),
    ],
)
def test_a_time_is_not_said_to_count_requests(jpc, drawn, delays, said, label):
    reading = "--item", "key", "--time", "micros", "--time-unit", "us"
    rules = "--buffer-size", 8, "--push-cost", 0.25, "--push-delay", delays
    only = "--no-baselines", "--policy", "lru-prefetch"
    assert said in jpc("replay", "sized.csv", *reading, *rules, *only, "--out", "out")
    assert drawn["delay.png"].axes[0].get_xlabel() == label


def test_no_two_bars_look_alike(jpc, drawn):
    jpc("replay", "sized.json", "--out", "out")
    bars = drawn["miss_ratio.png"].axes[0].patches
    assert len({(bar.get_facecolor(), bar.get_hatch()) for bar in bars}) == len(bars) > 10


def test_score_says_how_wide_the_bracket_is(jpc):
    lower, upper = hindsight_bounds(TRACE)
    assert f"at most {1 - lower / upper:.2%} of" in jpc("score", "--scenario", "sized.json")


def test_score_show_and_bench_take_an_evictor_and_a_size_in_bytes(jpc):
    problem = "--scenario", "sized.json", "--buffer-size", "2KB", "--policy", "own:Recency"
    lru = score("lru", TRACE.replace(buffer_size=2000))
    figures = rf"{lru.byte_hit_ratio.mean:.2%} +0 +{lru.fetches.mean:.0f}\b"
    for command, *flags in [("score",), ("bench", "--seeds", 1, "--no-baselines")]:
        printed = jpc(command, *problem, *flags)
        assert re.search("byte hit ratio +late +fetches", printed)
        assert re.search(f"own:Recency .*{figures}", printed)
    shown = jpc("show", *problem, "lru").splitlines()
    own, ours = (line.partition("RDI)")[2] for line in shown[:2])
    assert own == ours != ""


def test_a_trace_with_no_sizes_and_no_pushes_has_none_of_those_columns(jpc):
    Trace(KEYS, 8).save("plain.json")
    for command in ["replay"], ["score", "--scenario"]:
        assert not re.search("byte|late|fetches", jpc(*command, "plain.json"))


def test_the_stored_results_of_lists_are_written_again(jpc, drawn):
    stored = read_json(FIXTURES / "v7/replay/replay.json")
    shutil.copytree(FIXTURES / "v7/replay", "out")
    shutil.copy("out/trace.json", "stored.json")
    lists = "--push-cost", "0.1,0.25", "--push-delay", "0,2"
    jpc(
        "replay",
        "stored.json",
        *lists,
        "--policy",
        "gdsf",
        "lru-prefetch",
        "--no-baselines",
        "--out",
        "out",
    )
    written = read_json("out/replay.json")
    for row, new in zip(stored["rows"], written["rows"], strict=True):
        for field in "best", "best_lower", "best_kind", "share":  # a search may get better
            row[field] = new[field]
    assert_holds_all_of(written, stored)
