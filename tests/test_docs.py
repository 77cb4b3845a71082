"""Runs each page's examples in order. `print(...)  # text` must print that text."""

import re
import shlex
import sys
import time
from pathlib import Path

import gymnasium
import jupytext
import numpy as np
import pytest

from jpc_agents.training import recipes
from jpc_cli.bench import tracks
from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BRIEF = {
    "train": ["--episodes", 50],
    "score": ["--episodes", 50],
    "paper": ["--episodes", 5],
    "bound": ["--episodes", 100],
    "bench": ["--episodes", 5, "--seeds", 1, "--steps", 1],
}


def examples(page):
    return re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_the_examples_run(page, jpc, capsys, monkeypatch):
    monkeypatch.setattr(recipes, "_STEPS", dict.fromkeys(recipes._STEPS, 100))
    monkeypatch.setitem(gymnasium.registry, "MyProject-v0", None)  # so that it is taken out again
    del gymnasium.registry["MyProject-v0"]
    for module in "my_policies", "my_algorithm":
        sys.modules.pop(module, None)
    monkeypatch.setattr(tracks, "ONLINE_BUDGET", 512)
    rows = np.random.default_rng(0).integers(0, [300, 12, 10, 9_000_000], (3000, 4)).tolist()
    Path("ratings.dat").write_text(
        "".join(f"{u}::{i}::{r}::{t + 1_400_000_000}\n" for u, i, r, t in rows)
    )
    with Path("access.log").open("w") as log:
        for user, item, _, second in rows:
            when = time.strftime("%d/%b/%Y:%H:%M:%S +0000", time.gmtime(second + 1_400_000_000))
            client = f"10.0.{user // 256}.{user % 256}"
            log.write(f'{client} - - [{when}] "GET /{item} HTTP/1.1" 200 512 "-" "agent"\n')
    Path("demand.csv").write_text("item;0;1;2\nnews;10%;50%;20%\nclip;0;0,1;0,6\n")
    names = {}
    for language, code in examples(page):
        if language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True) or [""]
                if program == "jpc":
                    brief = ["--quick"] if "--track" in arguments else BRIEF.get(arguments[0], [])
                    brief = brief[:4] if "--budget" in arguments else brief  # it takes no --steps
                    assert jpc(*arguments, *(brief if "--quick" not in arguments else []))
        elif module := re.match(r"# (\w+\.py)\n", code):
            Path(module[1]).write_text(code)
        else:
            capsys.readouterr()
            exec(code, names)
            printed = capsys.readouterr().out.splitlines()
            for expected in re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE):
                assert any(line.endswith(expected) for line in printed), (expected, printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text("utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings
            ]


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
