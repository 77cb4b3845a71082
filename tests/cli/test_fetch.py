"""`jpc fetch` against a server on loopback, and the names that it makes known."""

import hashlib
import lzma
import re
import threading
import zlib
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest

from jpc_baselines import score
from jpc_env import Trace
from jpc_env.trace import public
from support import read_json, shared

KEYS = np.arange(1200) * 7 % 50 + 300
CONTENT = lzma.compress(KEYS.astype(">i4").tobytes())
FILE = Path("data/web12.trace.xz")
CATALOGUE = public.CATALOGUE
CACHE2K = CATALOGUE["web12"].origin.folder


@pytest.fixture
def server(monkeypatch):
    """It stands in for the real one. Its `body` and `length` are what it sends and promises."""
    state = SimpleNamespace(body=CONTENT, length=len(CONTENT), status=200, busy=0, asked=[])
    monkeypatch.setattr("pooch.core.time", SimpleNamespace(sleep=lambda seconds: None))

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            self.send_response(503 if len(state.asked) <= state.busy else state.status)
            if state.length:
                self.send_header("Content-Length", state.length)
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *_):
            pass

    opening = zlib.crc32((np.arange(1000) % 50).astype("<i4"))
    stand_in = {"sha256": hashlib.sha256(CONTENT).hexdigest(), "opening": opening}
    catalogue = {name: public.CATALOGUE[name]._replace(**stand_in) for name in ("web07", "web12")}
    with HTTPServer(("127.0.0.1", 0), Handler) as running:
        monkeypatch.setattr(public, "BASE_URL", f"http://127.0.0.1:{running.server_port}/")
        monkeypatch.setattr(public, "CATALOGUE", catalogue)
        monkeypatch.setenv("JPC_DATA", "data")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=running.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        running.shutdown()


def test_a_fetched_trace_is_known_by_name_and_not_fetched_again(jpc, server):
    assert "'jpc fetch web12'" in jpc("score", "--scenario", "web12", fails=True)
    assert "neither a file nor" in jpc("replay", "web13", fails=True)
    assert "web07, web12" in jpc("fetch", "web12", "web13", fails=True)
    assert server.asked == []
    assert "CC BY 4.0" in jpc("fetch", "web12")
    assert "already" in jpc("fetch")
    assert server.asked == [f"/{CACHE2K}{name}.trace.xz" for name in ("web12", "web07")]
    expected = Trace(KEYS, 5, 0.25, 600, "web12")
    assert gymnasium.make("JPC-Trace-v0", trace="web12").unwrapped.scenario == expected
    assert score("belady", "web12", against=()).mean == score("belady", expected, against=()).mean
    assert public.load("web12", 20) == Trace(KEYS[:20], 2, 0.25, 10, "web12")


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"body": CONTENT[:-9]}, "could not download"),
        ({"body": CONTENT[:-9], "length": None}, "cut off or changed"),
        ({"body": CONTENT[::-1]}, "cut off or changed"),
        ({"status": 404}, "404"),
        ({"busy": 99}, "503"),
    ],
)
def test_a_bad_download_leaves_nothing(jpc, server, fault, said):
    vars(server).update(fault)
    assert said in jpc("fetch", "web12", fails=True)
    assert list(FILE.parent.glob("*")) == []


def test_a_busy_server_is_asked_again_and_the_file_is_as_readable_as_any(jpc, server):
    server.busy = 2
    jpc("fetch", "web12")
    assert (len(server.asked), FILE.read_bytes()) == (3, CONTENT)
    Path("usual").touch()
    assert FILE.stat().st_mode == Path("usual").stat().st_mode


def test_a_changed_file_is_refused_on_use_and_fetched_anew(jpc, server):
    FILE.parent.mkdir()
    FILE.write_bytes(lzma.compress(KEYS[:-1].astype(">i4").tobytes()))
    assert "changed: its SHA-256" in jpc("replay", "web12", fails=True)
    jpc("fetch", "web12")
    assert FILE.read_bytes() == CONTENT


@pytest.mark.slow
@pytest.mark.usefixtures("rough_figures")
def test_the_credit_follows_the_requests_and_not_the_name(jpc, server):
    jpc("fetch", "web12")
    assert public.CREDIT in jpc("replay", "web12", "--limit", 50, "--out", "out")
    assert read_json("out/replay.json")["credit"] == public.CREDIT
    assert "headissue" in Path("out/miss_ratio.svg").read_text("utf-8")
    public.load("web12").replace(name="mine").save("mine.json")
    for command in "score", "show":
        assert public.CREDIT in jpc(command, "lru", "--scenario", "mine.json")
    assert public.credit(Trace(KEYS % 7, 1, name="web12")) is None


def test_a_trace_comes_from_its_makers_folder_with_their_terms_and_fields(jpc, server):
    server.body = (
        b'{"timestamp": 0, "hash_ids": [0, 1]}\n' * 2 + b'{"timestamp": 1, "hash_ids": [0, 2]}\n'
    )
    server.length = len(server.body)
    checksum = hashlib.sha256(server.body).hexdigest()
    public.CATALOGUE["mooncake"] = CATALOGUE["mooncake"]._replace(sha256=checksum)
    printed = jpc("fetch", "mooncake")
    assert "Mooncake (FAST 2025), under the Apache License 2.0" in printed
    assert "headissue" not in printed
    (asked,) = server.asked
    assert re.fullmatch(r"/kvcache-ai/Mooncake/[0-9a-f]{40}/.+/conversation_trace\.jsonl", asked)
    trace = public.load("mooncake")
    assert (trace.groups.tolist(), trace.prefix, trace.warmup) == ([0, 0, 1, 1, 2, 2], True, 2)


@pytest.mark.parametrize("name", list(CATALOGUE))
def test_the_catalogue_fits_the_real_files(name, monkeypatch):
    entry = CATALOGUE[name]
    folder = "cache2k" if entry.origin.folder == CACHE2K else "traces-v2"
    monkeypatch.setenv("JPC_DATA", str(shared(f"data/{folder}")))
    assert public.credit(public.load(name, 1000).replace(name="mine")) == entry.origin.credit
