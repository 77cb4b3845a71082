"""An output replaces only a file of its own kind, and a set of them changes whole or not at all."""

import shutil
from itertools import count
from pathlib import Path

import pytest
from matplotlib import rc_context
from matplotlib.figure import Figure
from PIL import Image

from jpc_cli import main
from jpc_cli.output import figures, kinds
from jpc_cli.output.destinations import check_file
from jpc_env import Chain, Scenario
from jpc_env.storage.files import replacing_set
from support import FIXTURES

pytestmark = pytest.mark.usefixtures("rough_figures")


@pytest.fixture(autouse=True)
def _files():
    Path("keys.txt").write_text("a\nb\na\nc\nb\na\n")
    Scenario.uniform(2, 3, 1).save("site.json")


def contents(folder):
    return {each.name: each.is_file() and each.read_bytes() for each in Path(folder).iterdir()}


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("score --out out/a.json", "a.json"),
        ("score --out out/a.csv", "a.csv"),
        ("show --out out/a.png", "a.png"),
        ("show --out out/a.svg", "a.svg"),
        ("show --out out/a.gif", "a.gif"),
        ("bound --scenario site.json --out out/a.npz", "a.npz"),
        ("fit keys.txt --chain --out out/a.json", "a.json"),
        ("replay keys.txt --out out", "trace.json"),
        ("replay keys.txt --out out", "replay.json"),
        ("replay keys.txt --out out", "replay.csv"),
        ("paper --out out", "claims.csv"),
    ],
)
def test_no_command_replaces_a_file_of_another_kind(jpc, command, name):
    Path("out").mkdir()
    shutil.copy("site.json", Path("out", name))
    assert f"overwrite out/{name}" in jpc(*command.split(), fails=True)
    assert contents("out") == {name: Path("site.json").read_bytes()}


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "score --scenario site.json --episodes 2 --out a.json",
        "score --scenario site.json --episodes 2 --out a.csv",
        "show --scenario site.json --out a.png",
        "show --scenario site.json --out a.svg",
        "show --scenario site.json --out a.gif",
        "replay keys.txt --out .",
    ],
)
def test_a_command_replaces_its_own_output(jpc, command):
    assert jpc(*command.split()) == jpc(*command.split())


@pytest.mark.parametrize(
    ("kind", "stored"),
    [
        (kinds.SCORES, "v1/scores.json"),
        (kinds.BOUND, "v2/bound.npz"),
        (kinds.problem("scenario"), "v1/scenario.json"),
        (kinds.problem("chain"), "v4/chain.json"),
        (kinds.problem("trace"), "v6/packed_trace.json"),
    ],
)
def test_the_files_of_earlier_releases_are_of_their_kinds(kind, stored):
    assert kind.fits(FIXTURES / stored)
    Chain([[1]], 1, 1).save("chain.json")
    assert not kinds.SCORES.fits(Path("chain.json"))


@pytest.mark.parametrize("suffix", [".png", ".svg"])
def test_a_picture_replaces_none_that_shows_something_else(suffix):
    figure = Figure((1, 1))
    figure.text(0, 0, "words")
    figure.savefig(f"users{suffix}")
    figures.save(figure, Path(f"chart{suffix}"))
    Image.new("RGB", (1, 1)).save(f"photo{suffix}", "PNG")
    for name in "users", "chart", "photo":
        with pytest.raises(FileExistsError):
            check_file(Path(name + suffix), {suffix: kinds.EPISODE})
    with rc_context({"svg.fonttype": "none"}):
        figure.savefig(f"unstamped{suffix}", dpi=110)
    assert kinds.EPISODE.fits(Path(f"unstamped{suffix}"))


@pytest.mark.slow
def test_an_interrupted_replay_leaves_the_last_runs_files(jpc, monkeypatch):
    jpc("replay", "keys.txt", "--out", "out")
    before = contents("out")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(figures, "save", interrupt)
    assert main(["replay", "keys.txt", "--buffer-size", "2", "--out", "out"]) == 130
    assert contents("out") == before


@pytest.mark.parametrize("moved", [False, True], ids=["before a move", "after a move"])
def test_a_set_is_whole_wherever_an_interrupt_comes(monkeypatch, moved):
    folder = Path("out")
    folder.mkdir()
    old = {"both": b"old", "stale": b"old", "users": b"mine"}
    for name, content in old.items():
        (folder / name).write_bytes(content)
    move = Path.replace

    def write_set(interrupted_at):
        moves = count()

        def replace(source, target):
            if next(moves) != interrupted_at:
                move(source, target)
                assert not {b"old", b"new"} <= set(contents(folder).values())
                return
            if moved:
                move(source, target)
            raise KeyboardInterrupt

        monkeypatch.setattr(Path, "replace", replace)
        with replacing_set(folder, ["both", "stale", "fresh"]) as drafts:
            (drafts / "both").write_bytes(b"new")
            (drafts / "fresh").write_bytes(b"new")

    for number in range(4):
        with pytest.raises(KeyboardInterrupt):
            write_set(number)
        assert contents(folder) == old
    write_set(None)
    assert contents(folder) == {"both": b"new", "fresh": b"new", "users": b"mine"}
