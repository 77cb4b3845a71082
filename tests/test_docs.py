"""Runs each page's examples in order. `print(...)  # text` must print that text.

A `jpc` command must show what it names, and write what it is to write: see `CHECKS`.
"""

import csv
import re
import shlex
import sys
import time
from pathlib import Path
from xml.etree import ElementTree

import gymnasium
import jupytext
import numpy as np
import pytest
from PIL import Image

import jpc_agents
from jpc_agents.training import loop
from jpc_baselines import TightBound
from jpc_cli.bench import standings, tracks
from jpc_cli.trace.tasks import Task
from jpc_env import Chain, Scenario, Trace
from jpc_env.trace import public
from support import ROOT, read_json
from trace_support import skewed

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BRIEF = {
    "train": ["--episodes", 50],
    "score": ["--episodes", 50],
    "paper": ["--episodes", 5],
    "bound": ["--episodes", 100],
    "bench": ["--episodes", 5, "--seeds", 1, "--steps", 1],
}
ESTIMATE = r"-?\d+\.\d+ (± \d+\.\d+|\(\S+ to \S+\))"
BY_SEED, EXACT = r"-?\d+\.\d+ \(\S+, \S+\)", r"[\d,.]+%? "
LOG_ROWS, LOG_ITEMS = 3000, 12


def examples(page):
    return re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def flags_of(arguments):
    """The words that follow each flag. Of a repeated flag, the last counts."""
    flags, words = {}, []
    for word in map(str, arguments):
        if word.startswith("--"):
            words = flags[word[2:]] = []
        else:
            words.append(word)
    return flags


def one(flags, name, default=None):
    return flags.get(name, [default])[0]


def assert_has_rows(printed, names, figure=ESTIMATE):
    """Each name starts a row, or follows its RDI, and such a figure comes next."""
    for name in names:
        row = rf"^(\w+)? *{re.escape(name)}( [†‡*]| \(this run\))* +(\d+ +)?({figure})"
        assert re.search(row, printed, re.MULTILINE), (name, printed)


def assert_describes_the_scenario(printed, flags):
    name = Path(one(flags, "scenario", "")).stem
    found = re.search(rf"^{name}.*: .*\d+ items, \d+ slots, buffer of .*", printed, re.MULTILINE)
    assert found, printed
    phrases = {"buffer-size": "buffer of {}", "cell": "{} users", "fading": "{} channel states"}
    for flag, phrase in (phrases | {"episodes": "{} episodes", "seed": "seed {}"}).items():
        if flag in flags:
            assert re.search(rf"\b{phrase.format(one(flags, flag))}\b", found[0]), (flag, printed)


def assert_is_a_picture(path):
    if path.suffix == ".svg":
        assert ElementTree.parse(path).findall(".//{*}path")
    else:
        with Image.open(path) as image:
            assert image.format == path.suffix[1:].upper()
            assert len(image.convert("L").getcolors()) > 2


def check_score(flags, printed):
    if "figures are exact" in printed:
        return assert_has_rows(printed, [*flags.get("policy", []), "arc", "belady"], EXACT)
    assert_describes_the_scenario(printed, flags)
    baselines = [] if "no-baselines" in flags else ["index", "random"]
    names = [*flags.get("policy", []), *baselines]
    assert_has_rows(printed, names)
    if "regret" in flags:
        for name in flags.get("policy", []):
            assert f"of {name} by slot" in printed
        assert_has_rows(printed, ["0", "1"])
    if "bound" in flags:
        assert f"{TightBound.load(one(flags, 'bound')).lowest()[0]:.4f}" in printed
    if "out" in flags:
        scores = read_json(one(flags, "out"))["model"]
        assert all(f"{scores[name]['mean']:.4f} " in printed for name in names)


def check_train(flags, printed):
    folder = Path(re.search(r"^Saved .* in (\S+?)(\. |$)", printed, re.MULTILINE)[1])
    assert folder == Path(one(flags, "out", folder))
    agent = jpc_agents.load(folder)
    for name, value in vars(agent.settings).items():
        assert one(flags, name.replace("_", "-"), str(value)) == str(value)
    if "figures are exact" in printed:
        return assert_has_rows(printed, ["agent", "belady"], EXACT)
    assert_is_a_picture(folder / "curve.png")
    assert any(folder.glob("tensorboard/events.*")) == ("tensorboard" in flags)
    if one(flags, "scenario") == "generated":
        assert agent.general
    else:
        assert_describes_the_scenario(printed, flags | {"seed": [0]})  # that of the final table
        assert_has_rows(printed, ["agent", "random"])
        assert f"{read_json(folder / 'scores.json')['model']['agent']['mean']:.4f} " in printed


def check_show(flags, printed):
    titles = re.findall(r"^(\S+).*: .*hits \d+, misses \d+, pushes \d+", printed, re.MULTILINE)
    assert titles
    assert titles == flags.get("policy", titles)
    assert_is_a_picture(Path(one(flags, "out", "episode.png")))


def check_bound(flags, printed):
    assert_describes_the_scenario(printed, flags)
    bound = TightBound.load(one(flags, "out", re.search(r"Wrote (\S+\.npz)", printed)[1]))
    assert re.search(rf"^tight bound +{bound.mean:.4f} ± {bound.margin:.4f}", printed, re.MULTILINE)
    assert re.search(rf"^linear program +{bound.linear_program:.4f}", printed, re.MULTILINE)


def check_bench(flags, printed):
    folder, stem = Path(one(flags, "out", "bench")), "track" if "track" in flags else "results"
    rows = read_json(folder / f"{stem}.json")["rows"]
    assert rows
    names = {*flags.get("policy", []), *(row["policy"] for row in rows)}
    if one(flags, "track", "").startswith("traces"):  # whose baselines are exact
        names = flags["policy"]
    assert_has_rows(printed, names, BY_SEED if "quick" in flags else ESTIMATE)
    assert_is_a_picture(folder / f"{stem}.png")
    if "track" in flags:
        assert f"Track {one(flags, 'track').removesuffix('-v2')} " in printed
        assert {row["policy"] for row in rows if not row["published"]} == {*flags.get("policy", [])}
    for name in flags.get("scenario", []):
        assert Path(name).stem in printed.splitlines()
        scored = {row["policy"] for row in rows if row["scenario"] == Path(name).stem}
        assert scored >= {*flags.get("policy", [])}


def check_fit(flags, printed):
    out = Path(one(flags, "out", re.search(r"Wrote (\S+\.json)", printed)[1]))
    scenario = (Chain if "chain" in flags else Scenario).load(out)
    assert (scenario.transitions if "chain" in flags else scenario.q).sum() > 0
    assert re.search(rf"^\w+ read +{LOG_ROWS:,}$", printed, re.MULTILINE)
    assert_describes_the_scenario(printed.replace(f"Wrote {out}. ", ""), {"scenario": [out]})
    assert scenario.num_items == min(int(one(flags, "items", scenario.num_items)), LOG_ITEMS)
    assert scenario.num_slots == int(one(flags, "slots", scenario.num_slots))
    assert scenario.buffer_size == int(one(flags, "buffer-size", scenario.buffer_size))


def check_replay(flags, printed):
    assert_has_rows(printed, [*flags.get("policy", []), "lru", "s3-fifo", "belady"], EXACT)
    assert "Warning" not in printed
    assert printed.count("\nbuffer of ") >= len(one(flags, "buffer-size", "").split(","))
    if "out" in flags:
        assert_is_a_picture(Path(one(flags, "out"), "miss_ratio.png"))


def check_paper(flags, printed):
    folder = Path(one(flags, "out", "paper"))
    for name in "throughput_vs_slots", "throughput_vs_buffer":
        assert_is_a_picture(folder / f"{name}.png")
        assert len((folder / f"{name}.csv").read_text("utf-8").splitlines()) > 2
    claims = list(csv.DictReader((folder / "claims.csv").read_text("utf-8").splitlines()))
    assert len(claims) == len(re.findall(r" (holds|FAILS) *$", printed, re.MULTILINE)) > 0


def check_help(flags, printed):
    for command in CHECKS.keys() - {"--help"}:
        assert re.search(rf"^\W*{command}  +\w", printed, re.MULTILINE), (command, printed)


CHECKS = {
    "score": check_score,
    "train": check_train,
    "show": check_show,
    "bound": check_bound,
    "bench": check_bench,
    "fit": check_fit,
    "replay": check_replay,
    "paper": check_paper,
    "--help": check_help,
}


def made_up_trace(name, limit=None):
    """In place of a public trace, with its fields."""
    fields = {
        "adaptsize": {"item_sizes": {key: 10_000 * (1 + key) for key in range(210)}},
        "mooncake": {"groups": np.arange(600) // 3, "prefix": True},
    }
    return Trace(skewed(600, 200), "10%", 0.25, 0.5, name, **fields.get(name, {}))


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_examples_run(page, jpc, capsys, monkeypatch, default_steps):
    default_steps(100)
    monkeypatch.setattr(loop, "VALIDATION_SEEDS", (0, 23))
    monkeypatch.setitem(gymnasium.registry, "MyProject-v0", None)  # so that it is taken out again
    del gymnasium.registry["MyProject-v0"]
    for module in "my_policies", "my_algorithm":
        sys.modules.pop(module, None)
    monkeypatch.setattr(tracks, "ONLINE_BUDGET", 512)
    rows = np.random.default_rng(0).integers(0, [300, LOG_ITEMS, 10, 9_000_000], (LOG_ROWS, 4))
    Path("ratings.dat").write_text(
        "".join(f"{u}::{i}::{r}::{t + 1_400_000_000}\n" for u, i, r, t in rows)
    )
    with Path("access.log").open("w") as log:
        for user, item, _, second in rows:
            when = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(second + 1_400_000_000))
            client = f"10.0.{user // 256}.{user % 256}"
            log.write(f'{client} - - [{when}] "GET /{item} HTTP/1.1" 200 512 "-" "agent"\n')
    Path("keys.txt").write_text("".join(f"key{user}\n" for user in rows[:1200, 0]))
    lines = (f"{item},{user},{'read' if kind else 'write'}\n" for user, item, kind, _ in rows)
    Path("disk.csv").write_text("volume,block,op\n" + "".join(lines))
    Path("demand.csv").write_text("item;0;1;2\nnews;10%;50%;20%\nclip;0;0,1;0,6\n")
    for matrix in "trans.csv", "trans4_maxp70.csv":  # made up
        np.savetxt(matrix, np.random.default_rng(0).dirichlet([1] * 4, 4), delimiter=",")
    Path("examples").symlink_to(ROOT / "examples")
    monkeypatch.setattr(public, "load", made_up_trace)
    monkeypatch.setattr(
        Task, "load", lambda task, name: made_up_trace(task.trace).replace(name=name)
    )
    monkeypatch.setattr(tracks, "_TRACES_BUDGET", 1024)
    names = {}
    for language, code in examples(page):
        if language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True) or [""]
                if program == "jpc":
                    brief = ["--quick"] if "--track" in arguments else BRIEF.get(arguments[0], [])
                    brief = brief[:4] if "--budget" in arguments else brief  # it takes no --steps
                    arguments += brief if "--quick" not in arguments else []
                    output = jpc(*arguments)
                    assert not re.search(r"\b(nan|inf)\b", output), output
                    CHECKS[arguments[0]](flags_of(arguments), output)
        elif module := re.match(r"# (\w+\.py)\n", code):
            Path(module[1]).write_text(code)
        else:
            capsys.readouterr()
            exec(code, names)
            printed = capsys.readouterr().out.splitlines()
            for expected in re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE):
                assert any(line.endswith(expected) for line in printed), (expected, printed)


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


@pytest.mark.slow
def test_the_readmes_results_are_the_tracks_rows():
    """A column is a track, and a row is the policy that its first cell names in code font."""
    readme = (ROOT / "README.md").read_text("utf-8")
    header, _, *rows = re.search(r"(?m)^\| policy \|.*\n(\|.*\n)+", readme)[0].splitlines()
    shown = {}
    for row in rows:
        label, *cells = (cell.strip() for cell in row.strip("|").split("|"))
        policy = re.search("`(.+?)`", label)[1]
        for track, cell in zip(re.findall("`(.+?)`", header), cells, strict=True):
            if cell:
                shown[track, policy] = [float(number) for number in cell.split("±")]
    assert len(shown) > 10
    ranked = {name: standings.rank(tracks.track(name, quick=False), []) for name, _ in shown}
    for (track, policy), figures in shown.items():
        (mean,) = (each.mean for each in ranked[track] if each.policy == policy)
        expected = [mean.mean, mean.margin] if mean.margin > 1e-9 else [mean.mean]
        assert figures == [round(100 * each, 2) for each in expected], (track, policy)


def test_the_tutorials_notebook_has_the_code_that_is_tested():
    page = ROOT / "docs" / "tutorial.md"
    cells = [cell.source for cell in jupytext.read(page).cells if cell.cell_type == "code"]
    assert cells == [code.strip() for _, code in examples(page)]
    assert len(cells) > 5


def test_the_files_that_the_pages_name_exist():
    for page in PAGES:
        for name in re.findall(
            r"`((?:tests|benchmarks|docs|examples)/[\w/]+\.py)", page.read_text("utf-8")
        ):
            assert (ROOT / name).exists(), (page.name, name)
