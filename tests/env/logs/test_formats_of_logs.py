"""Logs in the forms that users bring. Most of `samples/` hold the requests of `plain.csv`."""

import json
import os
from pathlib import Path
from threading import Thread

import numpy as np
import polars as pl
import pytest

from jpc_env import Scenario, fit
from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat

SAMPLES = Path(__file__).parent / "samples"
SIZES = {"num_slots": 4, "slot_length": "1h", "num_items": 3, "holdout": 0}
FLAGS = "--slots 4 --slot-length 1h --items 3 --holdout 0 --out s.json".split()  # noqa: SIM905
Q = (np.array([[3, 3, 1, 0], [1, 1, 2, 2], [6, 0, 0, 0]]) / 8).tolist()
PATHS, ITEMS = ("/p1", "/p0", "/p2"), ("item1", "item0", "item2")
MARCH = 1709251200 * 10**6


def fitted(name, **options):
    return fit(SAMPLES / name, **SIZES | options)


def read(*texts, **options):
    for number, text in enumerate(texts):
        Path(f"{number}.log").write_text(text)
    return read_log([f"{number}.log" for number in range(len(texts))], LogFormat(**options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options", "items"),
    [
        ("hash_header.txt", {}, ITEMS),
        ("hash_header2.txt", {}, ITEMS),
        ("w3c.log", {}, PATHS),
        ("clf_zone.log", {}, PATHS),
        ("clf_zone.log", {"user": 1, "item": 6, "time": 4}, PATHS),
        ("clf_request.log", {"item": 6, "time": "4+5", "separator": "space"}, PATHS),
        ("clf_zone.log", {"time": 4, "time_format": "[%d/%b/%Y:%H:%M:%S"}, PATHS),
        ("clf_agents.log", {}, PATHS),
        ("clf_escaped.log", {}, PATHS),
        ("reviews.jsonl", {}, ITEMS),
        ("recbole.inter", {}, ("1", "0", "2")),
        ("plain.csv.zst", {}, ITEMS),
        ("plain.zip", {}, ITEMS),
        ("kuairand.csv", {"time": "time_ms"}, ("11", "10", "12")),
        ("relative_ms.csv", {}, ITEMS),
        ("relative_ms_long.csv", {"slot_length": "30h"}, ITEMS),
        ("lastfm.tsv", {"user": 1, "item": 4, "time": 2}, ("Band1", "Band0", "Band2")),
        ("dash_user.log", {}, tuple(f"http://example.org{path}" for path in PATHS)),
    ],
)
def test_each_sample_gives_the_same_q(name, options, items):
    scenario = fitted(name, **options).scenario
    assert (scenario.q.tolist(), scenario.items) == (Q, items)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("kuairand.csv", {}, "--time time_ms or --time date"),
        ("one_user.csv", {}, "only one user, 'me'.*--user"),
        ("no_user.tr", {}, "model needs users"),
        ("no_user.tr", {"time": 1, "item": 2}, "model needs users"),
        ("clf_zone.log", {"user": "authuser"}, "no row has a user"),
        ("oracle.bin", {}, "binary"),
    ],
)
def test_a_sample_that_cannot_serve_gets_its_cause(name, options, cause):
    with pytest.raises(ValueError, match=f"{name}: .*{cause}"):
        fitted(name, **options)


def test_samples_that_mislead_get_a_warning():
    lists = fitted("mind.tsv", user=2, item=5, time=3, date_order="mdy")
    assert "Warning: users hardly share items" in " ".join(lists.notes)
    assert "hardly" not in " ".join(fitted("plain.csv").notes)
    sparse = fitted("sparse.csv", num_slots=28, num_items=5, buffer_size=1, holdout=0.5)
    assert sparse.trust.model.mean == pytest.approx(4.16, abs=0.05)
    assert sparse.trust.held_out.mean == 1.2
    assert sparse.trust.notes[1].startswith("Warning: the model promises")


def test_a_dash_is_no_user_but_its_row_still_dates_the_log():
    result = fitted("dash_user.log", user=8, item=7, time=1)
    assert result.counts["rows"]["no user"] == 10
    assert result.counts["users"] == {"kept in q": 4}
    assert (result.scenario.q * 4).tolist() == [[2, 2, 0, 0], [1, 1, 1, 0], [3, 0, 0, 0]]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe_loses_nothing(jpc):
    content = (SAMPLES / "plain.csv").read_bytes() + b"u7,item3,1709269200\n" * 5000
    os.mkfifo("pipe")
    Thread(target=Path("pipe").write_bytes, args=[content], daemon=True).start()
    assert "5,021" in jpc("fit", "pipe", *FLAGS)
    assert Scenario.load("s.json").q.tolist() == Q


def test_several_logs_of_any_format_make_one(jpc):
    Path("a.log").write_text("\n".join((SAMPLES / "w3c.log").read_text().split("\n")[:12]))
    Path("b.log").write_text("\n".join((SAMPLES / "clf_zone.log").read_text().split("\n")[9:]))
    Path("c.log").touch()
    assert "c.log is empty" in jpc("fit", "b.log", "a.log", "c.log", *FLAGS)
    assert Scenario.load("s.json").q.tolist() == Q


@pytest.mark.parametrize(
    ("time", "message"),
    [("2024-03-01 10:00", "1.log have no zone"), ("5", "1.log count from"), ("x", "1.log: line 2")],
)
def test_logs_whose_times_do_not_go_together_are_refused(time, message):
    with pytest.raises(ValueError, match=message):
        read("user,item,time\nu,i,1700000000", f"user,item,time\nv,i,{time}")


def test_frames_give_the_same_q():
    pd = pytest.importorskip("pandas")
    polars, plain = pl.read_csv(SAMPLES / "plain.csv"), pd.read_csv(SAMPLES / "plain.csv")
    dates = pd.to_datetime(plain["time"], unit="s", utc=True)
    numbered = plain.assign(user=plain["user"].str[1:].astype("Int64"), time=dates - dates[0])
    for frame in (
        polars.lazy(),
        [polars[:7], plain[7:]],
        plain.assign(time=dates.dt.tz_convert("Asia/Kolkata")).set_index("time"),
        numbered.astype({"item": "category"}),
    ):
        scenario = fit(frame, **SIZES).scenario
        assert (scenario.q.tolist(), scenario.items) == (Q, ITEMS)
    with pytest.raises(ValueError, match="row 4 has no user"):
        fit(numbered.assign(user=numbered["user"].mask(plain.index == 3)), **SIZES)
    with pytest.raises(ValueError, match="label or its position"):
        fit(plain.reset_index().set_axis(range(4), axis=1), user=1, item=2, time=3)
    with pytest.raises(ValueError, match="not a dict"):
        fit({})


REQUESTS = [
    ("GET", "/a?x=1", 200),
    ("GET", "/b", 206),
    ("POST", "/a", 200),
    ("GETS", "/a", 200),
    ("GET", "/a", 304),
    ("GET", "/a", 404),
]
COMMON = '{client} - - [01/Mar/2024:01:00:00 +0100] "{method} {target} HTTP/2.0" {status} -'
W3C = "#Fields: date time c-ip cs-method cs-uri-stem cs-uri-query sc-status\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        COMMON,
        COMMON.replace(" HTTP/2.0", "").replace("- -", "- jo"),
        COMMON.replace("01/Mar/2024:01:00:00 +0100", "2024-03-01T00:00:00+00:00"),
        "example.org:443 " + COMMON + r' "-" "a, \"b\" 404 c; d\\" 0.02',
        "192.0.2.9:443 " + COMMON,
        COMMON.replace("}", "}:40000", 1),
        COMMON.replace("}", "}, 192.0.2.9", 1),
        "1709251200.000     7 {client} TCP_HIT/{status} 9 {method} {target} - NONE/- text/html",
        W3C + "2024-03-01 00:00:00 {client} {method} {stem} {query} {status}",
        W3C + "2024-03-01\t00:00:00\t{client}\t{method}\t{stem}\t{query}\t{status}",
    ],
)
def test_a_web_log_keeps_successful_gets_by_client_and_target(line):
    lines = []
    for method, target, status in REQUESTS:
        stem, _, query = target.partition("?")
        fields = {"method": method, "target": target, "status": status, "stem": stem}
        lines.append(line.format(client="2001:db8::1", query=query or "-", **fields))
    log = read("\n".join(lines))
    assert log.rows.rows() == [("2001:db8::1", "/a?x=1", MARCH), ("2001:db8::1", "/b", MARCH)]
    assert [count for fate, count in log.dropped.items() if fate.startswith("not ")] == [2, 1, 1]
    with pytest.raises(ValueError, match="fields that do not fit"):
        read("\n".join([*lines, lines[0].split("\n")[-1][:25]]))


def test_odd_requests_are_counted_or_kept_whole():
    odd = ["-", r"\x16\x03", 'GET /a"b HTTP/1.0', "GET /a b HTTP/1.0", r"GET /\" 404 x HTTP/1.0"]
    log = read("".join(f'h - - [01/Mar/2024:00:00:00 +0000] "{each}" 200 1\n' for each in odd))
    assert log.rows["item"].to_list() == ['/a"b', "/a b", r"/\" 404 x"]
    assert log.dropped["not a GET"] == 2


def test_w3c_fields_may_change_and_hosts_may_be_told_apart():
    text = W3C + "2024-03-01 00:00:00 a GET /x - 200\n"
    text += "#Fields: cs-host cs-uri-stem c-ip date time\n"
    text += "one /y b 2024-03-01 00:00:00\ntwo /y c 2024-03-01 00:00:00\n"
    with pytest.raises(ValueError, match=r"--item cs-host\+cs-uri-stem"):
        read(text)
    log = read(text, item="cs-uri-stem")
    assert log.rows.rows() == [("a", "/x", MARCH), ("b", "/y", MARCH), ("c", "/y", MARCH)]
    apart = read(text.split("\n", 2)[2], item="cs-host+cs-uri-stem")
    assert apart.rows["item"].to_list() == ["one /y", "two /y"]


def test_request_lines_in_another_format_become_targets():
    rows = [("GET /a HTTP/1.0", 200), ("GET /a HTTP/2", 404), ("PUT /a HTTP/2", 200)]
    records = ({"remote_addr": "u", "request": r, "status": s, "time": 1} for r, s in rows)
    text = "\n".join(map(json.dumps, records))
    with pytest.raises(ValueError, match="--where status=2xx"):
        read(text)
    assert read(text, where="status=2xx").rows["item"].to_list() == ["/a"]


@pytest.mark.slow
def test_json_lines_may_be_nested_unordered_and_of_mixed_types():
    text = '{"user": {"id": 9007199254740993}, "item": "a,\\"b", "ts": 1709251200, "x": [1]}\n'
    text += '{"ts": "2024-03-01T00:00:00Z", "item": 7.0, "user": {"id": "007"}}\n'
    assert read(text).rows.rows() == [("9007199254740993", 'a,"b', MARCH), ("007", "7", MARCH)]
    for line, fault in (
        ('{"user": {"id": 1}, "item"', "line 3 has no valid JSON"),
        ('{"item": 1, "ts": 1709251200}', "line 3 has no user"),
        ('{"user": {"id": 1}, "item": 123456789012345678901234, "ts": 1709251200}', "too long"),
    ):
        with pytest.raises(ValueError, match=fault):
            read(text + line)
        assert len(read(text + line, skip_bad_rows=True).rows) == 2


@pytest.mark.parametrize("indent", [None, 1])
def test_a_json_document_is_told_from_json_lines(indent):
    with pytest.raises(ValueError, match="needs JSON Lines"):
        read(json.dumps([{"user": 1, "item": 2, "time": 3}] * 3, indent=indent))
