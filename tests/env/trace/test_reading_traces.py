"""Every form of a trace gives the requests that were written, or an error that names the cause."""

import gzip
import json
import lzma
import os
import struct
import subprocess
import sys
import threading
from contextlib import nullcontext

import numpy as np
import pandas as pd
import polars as pl
import pytest

from jpc_env import Trace, read_trace
from jpc_env.core import progress
from jpc_env.storage import text
from jpc_env.trace.reading import TraceFormat, binary, read_requests

WIDE = [2**64 - 1, 0, 2**64 - 2, 2**53 + 1, 2**53, 0, 2**64 - 1]
BLOCKS = "t,volume,block,op,size\n3,a,1,read,512\n1,b,1,write,512\n2,a,2,read,9\n2,b,1,read,1\n"


def keys_of(trace):
    return [trace.labels[n] for n in trace.requests]


def oracle(keys, following=-1):
    return b"".join(struct.pack("<IQIq", n, key, 100, following) for n, key in enumerate(keys))


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a file, and gives the keys as text and the account."""

    def run(content, name="keys.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_requests(tmp_path / name, TraceFormat(**options))
        return keys_of(found.trace), found

    return run


def doubts(found):
    return " ".join(note for note in found.notes if note.startswith("Warning:"))


@pytest.mark.parametrize(
    ("content", "keys", "taken_as"),
    [
        ("0\n1\n0", "0 1 0", "a request"),
        ("key\n0\n1\n", "0 1", "a header"),
        ("sector\n0\n1\n", "0 1", "a header"),
        ("obj_id\nab\ncd\n", "ab cd", "a header"),
        ("a\nb\na\n", "a b a", "a request"),
        ("user7\nuser8\nuser9\n", "user7 user8 user9", "a request"),
        ("/a\n/b\n/c\n", "/a /b /c", "a request"),
        ("e3b0c442\n9f86d081\n", "e3b0c442 9f86d081", "a request"),
        ('\ufeff# made by hand\r\n\r\n "5" \r\n6\r\n', "5 6", "a request"),
        ("# key\n5\n6\n", "5 6", "a header"),
    ],
)
def test_a_first_line_is_decided_and_said_where_the_file_shows_it(read, content, keys, taken_as):
    got, found = read(content)
    assert got == keys.split()
    assert f"is taken as {taken_as}" in " ".join(found.notes)


@pytest.mark.parametrize(
    "content",
    ["apple\npear\nplum", "video\nnews\nsport", "NaN\n1\n2", "cafe\n12\n34", "sha1\nab12\ncd34"],
)
def test_a_first_line_that_could_be_either_is_a_question(read, content):
    with pytest.raises(ValueError, match=r"--header .* --no-header"):
        read(content)
    assert read(content, header=False)[0] == content.split()
    assert read(content, header=True)[0] == content.split()[1:]


@pytest.mark.parametrize("first", ["abc", "#tag", "//cdn/a"])
def test_a_table_with_no_header_keeps_its_first_row(read, first):
    assert read(f"{first},R\n17,R\n18,R\n", item=1, header=False)[0] == [first, "17", "18"]


def test_a_header_below_a_title_or_further_down_never_counts_silently(read):
    keys, found = read("Report,\nkey,n\nkey,1\nb,2\nkey,n\nc,3\n", item="n")
    assert keys == ["1", "2", "3"]
    assert found.dropped == {"title or header": 2, "repeats of the header": 1}
    assert "'Report, '" in doubts(found)
    with pytest.raises(ValueError, match="'key' may be a header"):
        read("Report\nkey\n1\n2\n")
    assert "'key' recurs" in doubts(read("key\na\nkey\nb\n", header=True)[1])
    assert "whole numbers but 'Total'" in doubts(read("1\n2\n3\nTotal\n")[1])
    assert "row of sums" in doubts(read("key,n\na1,1\nb2,2\nTotal,3\n")[1])
    assert "only one field" in doubts(read("key,n\na1,1\nb2,2\nend\n")[1])
    assert read("block,op\nNaN,R\n5,R\n6,R\n")[0] == ["NaN", "5", "6"]


def test_odd_keys_come_through_with_a_warning(read):
    keys = ["0", "-", "NaN", "None", "007", "7", "0"]
    got, found = read("\n".join(keys))
    assert got == keys
    assert "'-' may stand for none" in doubts(found)
    assert "'007'" in doubts(found)
    assert read("n,key\n" + "".join(f"1,{key}\n" for key in keys))[0] == keys


def test_ids_of_64_bits_are_exact_in_every_format(read, tmp_path):
    array, expected = np.array(WIDE, np.uint64), list(map(str, WIDE))
    np.save(tmp_path / "a.npy", array.astype(">u8"))
    pl.DataFrame({"key": array, "n": 1}).write_parquet(tmp_path / "a.parquet")
    Trace(array, 3).save(tmp_path / "a.json")
    files = {name: (tmp_path / name).read_bytes() for name in ("a.npy", "a.parquet", "a.json")}
    files["a.txt"] = "\n".join(expected).encode()
    files["a.csv"] = "".join(f"{key};1\n" for key in ["key", *WIDE]).replace("1", "n", 1).encode()
    files["a.jsonl"] = "".join(json.dumps({"key": key, "n": 1}) + "\n" for key in WIDE).encode()
    files["a.oracleGeneral.bin"] = oracle(WIDE)
    for name, content in files.items():
        assert read(content, name)[0] == expected, name
        assert read(gzip.compress(content), f"{name}.gz", limit=3)[0] == expected[:3], name
    assert read(lzma.compress(array.astype(">u8").tobytes()), dtype=">u8")[0] == expected
    assert read(oracle(WIDE), dtype="oracleGeneral")[0] == expected
    for frame in pd.DataFrame({"anything": array}), pl.LazyFrame({"key": array, "n": 1}):
        assert keys_of(read_trace(frame, 1)) == expected


@pytest.mark.parametrize(
    ("content", "options", "error"),
    [
        (np.arange(300, dtype=">i4").tobytes(), {}, "--dtype '>i4'"),
        (np.array([10, 65, 66] * 9, "<u8").tobytes(), {}, "--dtype '>i4'"),
        (lzma.compress(np.arange(300, dtype="<u2").tobytes()), {}, "--dtype '>i4'"),
        (bytes(range(10)), {"dtype": "<i4"}, "2 of its 4 bytes.*--dtype"),
        (bytes(range(8)), {"dtype": "f4"}, "type of integer"),
        (bytes(range(8)), {"dtype": "i4", "item": 1}, "--item does not go with --dtype"),
        ("1\n2\n3\n4\n", {"dtype": "<i4"}, "this is text"),
        (oracle([1, 2, 3])[:-1], {"dtype": "oracleGeneral"}, "23 of its 24 bytes"),
        (oracle([1, 2], 2**60), {"dtype": "oracleGeneral"}, "not oracleGeneral records"),
        (gzip.compress(b"1\n2\n" * 9999)[:-9], {}, "packed file is damaged or cut short"),
        ("1.23457E+18\n1.23458E+18\n", {}, "lost digits"),
        ('{"key": 18446744073709551616}\n{"key": 1}\n', {}, "needs quotes"),
        ('{"key": 1}\n{"key": 9007199254740993.0}\n', {}, "line 2 has a key that is a float"),
        ("video,x\nnews,y\nsport,z\n", {"item": 1}, "--no-header"),
        (",0\n0,5\n1,6\n", {"item": 2}, "--no-header"),
        ('{"key": 1}\n{"key": null}\n{"key": 2}\n', {}, "line 2 has no item"),
        ("key,op,size\n1,R,9\n2,R,9\n3", {}, "line 4 has too few fields"),
        ("v,b\n1,2\n,3\n1,4\n", {"item": "v+b"}, "line 3 has an empty part"),
        ('1\n"a\nb"\n', {}, "quote that does not close"),
        ("a::1,2\na::2,3\n", {"item": 1}, "'::' or ','; name it with --separator"),
        ("GET /a\nGET /b\nGET /a\n", {}, "--item.*--separator none"),
        ("1\n2\n", {"item": "block"}, "--item block matches no column"),
        ("1\n2\n", {"time": 1}, "--time does not go with one key a line"),
        ("1\n2\n", {"timezone": "UTC"}, "--timezone does not go .* --time"),
        (BLOCKS, {"where": "kind=read"}, "--where kind matches no columns"),
        (BLOCKS, {"where": "op=R"}, r"no row is a request \(.*4 left out"),
        ("\n\n", {}, "empty"),
    ],
    ids=lambda value: "content" if isinstance(value, bytes) else None,
)
def test_a_fault_is_refused_by_name(read, content, options, error):
    with pytest.raises(ValueError, match=error):
        read(content, **options)


@pytest.mark.parametrize(
    ("array", "cut", "error"),
    [
        (np.array([1, "a"], object), 0, "pickle"),
        (np.zeros((3, 2), int), 0, r"shape \(3, 2\)"),
        (np.array([2.0**60, 1]), 0, "lost digits"),
        (np.array([1, np.nan]), 0, "no key at index 1"),
        (np.array([1, 1.5]), 0, "fractions"),
        (np.arange(4, dtype="i8"), 8, "holds 3 keys, and its header says 4"),
    ],
)
def test_a_faulty_array_is_refused(read, tmp_path, array, cut, error):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match=error):
        read((tmp_path / "a.npy").read_bytes()[: -cut or None])


def test_time_orders_across_files_before_the_limit_and_keeps_ties(tmp_path):
    (tmp_path / "a.csv").write_text("t,key\n30,a\n20,b\n20,c\n")
    (tmp_path / "b.csv").write_text("t,key\n20,d\n10,e\n")
    files = sorted(tmp_path.iterdir())
    assert keys_of(read_trace(files, 1, time="none")) == list("abcde")
    assert keys_of(read_trace(files, 1, time="t", limit=4)) == list("ebcd")


def test_a_saved_trace_keeps_the_rules_that_no_argument_replaces(tmp_path):
    keys = [f"k{n}" for n in np.random.default_rng(0).integers(3000, size=9000)]
    Trace(keys, 7, push_cost=0.25, warmup=5).save(path := tmp_path / "saved.json")
    assert read_trace(path, 2) == Trace(keys, 2, 0.25, 5, name="saved")
    assert read_trace(path, 2, push_cost=None, warmup=0) == Trace(keys, 2, name="saved")
    with pytest.raises(ValueError, match="rules of its own"):
        read_trace([path, path], 2)


def test_files_of_different_formats_share_their_items(tmp_path):
    np.save(tmp_path / "a.npy", [5, 6])
    (tmp_path / "b.txt").write_text("6\n7\n5\n")
    assert read_trace(sorted(tmp_path.iterdir()), 1).requests.tolist() == [0, 1, 1, 2, 0]


def test_a_servers_log_needs_no_user_and_no_time(read):
    rows = ("GET /a", 200), ("POST /b", 200), ("GET /c", 404), ("GET /d", 200)
    common = '10.0.0.1 - - [01/Jan/2024:00:00:00 +0000] "{} HTTP/1.1" {} 5\n'
    assert read("".join(common.format(*row) for row in rows))[0] == ["/a", "/d"]
    bare = "".join('"{} HTTP/1.1" {}\n'.format(*row) for row in rows)
    assert read(bare, log_format='"$request" $status')[0] == ["/a", "/d"]
    w3c = "#Fields: cs-method cs-uri-stem sc-status\n" + "".join(f"{a} {b}\n" for a, b in rows)
    assert read(w3c)[0] == ["/a", "/d"]
    clocked = "#Fields: time cs-method cs-uri-stem\n10:00:00 GET /a\n10:00:01 GET /b\n"
    assert read(clocked)[0] == ["/a", "/b"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1252"])
def test_batches_change_nothing(read, monkeypatch, encoding):
    monkeypatch.setattr(text, "_CHUNK", 16)
    keys = [f"k{n % 7}" for n in range(40)] + ["é", "k1"]
    assert read("\r\n".join(["key", *keys]).encode(encoding))[0] == keys


def test_a_limit_stops_before_later_damage(read, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK", 64)
    monkeypatch.setattr(binary, "_BATCH_BYTES", 64)
    numbers = np.random.default_rng(0).integers(10**9, size=40_000)
    rows = "key,odd\n" + "".join(f"{key},{key % 2}\n" for key in numbers)
    for content, options, kept in [
        (numbers.astype("<i8").tobytes(), {"dtype": "<i8"}, numbers),
        ("\n".join(map(str, numbers)).encode(), {}, numbers),
        (rows.encode(), {"where": "odd=1"}, numbers[numbers % 2 == 1]),
    ]:
        damaged = gzip.compress(content, 1)[:-20]
        assert read(damaged, limit=20, **options)[0] == list(map(str, kept[:20]))


def test_rows_past_the_limit_are_neither_counted_nor_refused(read):
    assert read("1\n\n2\n\n3\n", limit=2)[1].dropped == {"blank": 1}
    rows = "n,key\n1,a\n2,b\n3,\n4,c\n"
    assert read(rows, limit=2)[0] == ["a", "b"]
    keys, found = read(rows, limit=3, skip_bad_rows=True)
    assert keys == ["a", "b", "c"]
    assert "dropped 1 with no item" in doubts(found)


def test_read_trace_takes_the_problems_fields_and_warns(tmp_path):
    (path := tmp_path / "day.1.trace.gz").write_bytes(gzip.compress(b"a 1\n-\na 1\nb 2\n"))
    with pytest.warns(UserWarning, match="^the key '-'"):
        trace = read_trace(path, "67%", separator="none", push_cost=0.25, warmup=0.5)
    assert trace == Trace(["a 1", "-", "a 1", "b 2"], 2, 0.25, 2, "day.1")
    with pytest.raises(ValueError, match=r"call Trace\(keys"):
        read_trace([1, 2, 1], 1)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes")
def test_a_pipe_is_opened_once_and_reports_progress(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["4\n5\n4\n"], daemon=True).start()
    tasks = []
    with progress.watched(lambda task: tasks.append(task) or nullcontext()):
        assert keys_of(read_trace(pipe, 1)) == ["4", "5", "4"]
    assert tasks[0].done == tasks[0].total == 6


@pytest.mark.slow
def test_polars_loads_on_first_use():
    code = "import sys, jpc_env; print('polars' in sys.modules); jpc_env.read_trace"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
