"""A user's own table: sizes, groups, times, lists, repeats and ranges, and columns left out."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from jpc_cli.trace import source
from jpc_cli.trace.flags import Reading
from jpc_env import TooLargeError, Trace, read_trace
from jpc_env.logs.readers import plain
from jpc_env.storage import text
from jpc_env.trace.reading import TraceFormat, read_requests

SIZED = "ts_ms,job,key,size\n0,a,x,10\n0,a,y,5\n3,b,x,30\n7,a,z,1\n"


def saved(content, name="t.csv"):
    Path(name).write_text(content)
    return name


def keys_of(content, **options):
    trace = read_trace(saved(content) if isinstance(content, str) else content, 1, **options)
    return [trace.labels[n] for n in trace.requests]


def test_sizes_count_only_with_bytes_or_a_flag_and_an_item_has_its_largest():
    assert read_trace(saved(SIZED), 2) == Trace(list("xyxz"), 2, name="t")
    expected = Trace(list("xyxz"), 1000, name="t", item_sizes=[30, 5, 1])
    assert read_trace("t.csv", "1KB") == read_trace("t.csv", 1000, size=4) == expected
    by_bytes = read_trace("t.csv", "50%", objective="bytes")
    assert (by_bytes.buffer_size, by_bytes.objective) == (18, "bytes")
    notes = read_requests("t.csv", TraceFormat(), ["1KB"]).notes
    assert any("1 of the 3 items change size" in note for note in notes)


def test_sizes_may_be_spelt_as_floats_and_are_no_statuses():
    trace = read_trace(saved("key,size\n1,1e+05\n2,30.0\n"), "1MB")
    assert trace.item_sizes.tolist() == [100_000, 30]
    assert keys_of("key,size\n1,200\n2,400\n") == ["1", "2"]


def test_a_servers_log_has_its_own_sizes():
    line = '10.0.0.1 - - [01/Jan/2024:00:00:00 +0000] "GET /{} HTTP/1.1" {} {}\n'
    rows = ("a", 200, 70), ("b", 404, 9), ("c", 200, "-")
    log = saved("".join(line.format(*row) for row in rows))
    assert read_trace(log, "1KB").item_sizes.tolist() == [70, 1]


def test_groups_are_runs_and_end_with_their_file():
    trace = read_trace([saved(SIZED), "t.csv"], 2, group="job", prefix=True)
    assert (trace.groups.tolist(), trace.prefix) == ([0, 0, 1, 2, 3, 3, 4, 5], True)
    assert read_trace("t.csv", 2, group="job+size").groups.tolist() == [0, 1, 2, 3]


def test_only_a_delay_with_a_unit_puts_times_in_the_trace():
    counted = read_trace(saved(SIZED), 2, time="ts_ms", push_delay="8")
    assert (counted.times, counted.push_delay) == (None, 8)
    timed = read_trace("t.csv", 2, time="ts_ms", push_delay="2.5ms")
    assert (timed.times / 10**6).tolist() == [0, 0, 3, 7]
    assert timed.push_delay == 2.5 * 10**6


def test_a_source_is_read_once_for_every_size_cost_and_delay():
    found = source.read([saved(SIZED)], Reading(time="ts_ms"), {}, ["1KB", "50%"], ["1", "2ms"])
    Path("t.csv").unlink()
    sized = {"name": "t", "item_sizes": [30, 5, 1]}
    assert found.at("1KB", 0.1, "1") == Trace(list("xyxz"), 1000, 0.1, push_delay=1, **sized)
    timed = {"times": np.array([0, 0, 3, 7]) * 10**6, "push_delay": 2 * 10**6}
    assert found.at("50%", None, "2ms") == Trace(list("xyxz"), 18, **timed, **sized)


@pytest.mark.parametrize(
    ("content", "buffer_size", "options", "error"),
    [
        (SIZED.replace("30", "0"), 9, {"size": 4}, "line 4 has a --size that is no whole"),
        (SIZED.replace("30", "1.5"), "9KB", {}, "line 4 has a --size .*'1.5'"),
        (SIZED.replace("30", "2.000"), "9KB", {}, "line 4 has a --size .*'2.000'"),
        ("key,size\n1,2\n", "9KB", {"length": "size", "block_size": 1}, "column with --size"),
        ("key,ms\n1,200\n2,400\n", 9, {}, "--where 'ms="),
        (SIZED.replace("size", "n"), "9KB", {}, "name their column with --size"),
        ("1\n2\n", "9KB", {}, "one key a line has none"),
        (SIZED, "9XB", {}, "unknown unit"),
        (SIZED, 9, {"objective": "bytes"}, "items or bytes"),
        (SIZED, 9, {"prefix": True}, "--group"),
        (SIZED.replace(",b,", ",,"), 9, {"group": "job"}, "line 4 has no group"),
        (SIZED, 9, {"push_delay": "2ms"}, "--time"),
        (SIZED, 9, {"push_delay": "2lightyears"}, "--push-delay 2lightyears has an unknown unit"),
        (SIZED.replace("ts_ms", "t"), 9, {"push_delay": "2s", "time": "t"}, "--time-unit"),
        (
            SIZED.replace(",b,", ",a,"),
            9,
            {"push_delay": "2ms", "time": "ts_ms", "group": "job"},
            "line 4 has a later time than the rest of its group",
        ),
        ("5 1 9\n4 2 9\n", 9, {"push_delay": "1s", "format": "lrb"}, "line 2 has an earlier time"),
        ("key,n\n1,2\n2,-1\n", 9, {"repeat": "n"}, "line 3 has a --repeat"),
        ("key,n\n1,2\n2,1\n", 9, {"length": "n"}, "--length needs --block-size"),
        ("key,n\n1,2\n2,1\n", 9, {"block_size": 1}, "--block-size does not go"),
        ("key,n\n1,2\nx,1\n", 9, {"length": "n", "block_size": 1}, "line 3 has a range whose"),
        ('{"key": [1, 2]}\n{"key": [[3]]}\n', 9, {}, "line 2 has an item that is no list"),
        ("key,n\n1,2\nNULL,1\n2,1\n", 9, {}, "line 3 has no item"),
        ("1\nNULL\n2\n", 9, {}, "line 2 has no key"),
    ],
)
def test_a_fault_names_its_row_or_its_flag(content, buffer_size, options, error):
    with pytest.raises(ValueError, match=error):
        read_trace(saved(content), buffer_size, **options)


@pytest.mark.parametrize(
    "lists", [[[1, 2], [], [2], [3, 1]], [["a b", "c"], [], ["c"], ["d", "a b"]]]
)
def test_a_column_of_lists_is_a_group_for_each_row_in_every_form(lists):
    frame = pl.DataFrame({"n": 1, "key": lists})
    frame.write_parquet("t.parquet")
    frame.write_ndjson("t.jsonl")
    pandas = pd.DataFrame({"n": 1, "key": lists})
    pandas.to_csv("t.csv", index=False)
    arrays = pandas.assign(key=list(map(np.array, lists)))
    expected = Trace([key for row in lists for key in row], 1, name="t", groups=[0, 0, 1, 2, 2])
    for each in frame, pandas, arrays, "t.parquet", "t.jsonl", "t.csv":
        assert read_trace(each, 1, name="t") == expected


def test_a_list_in_json_may_end_a_key_with_a_backslash():
    lines = json.dumps({"key": ["a\\", "b", "a\\"]}) + "\n"
    assert read_trace(saved(lines), 1).requests.tolist() == [0, 1, 0]


@pytest.mark.parametrize("odd", ["07", "+7", "-0"])
@pytest.mark.parametrize("row", range(4))
@pytest.mark.filterwarnings("ignore")
def test_a_number_spelt_oddly_stays_apart_wherever_it_stands(odd, row, monkeypatch):
    monkeypatch.setattr(plain, "_PIECE", 3)
    keys = ["7", "0", "7"]
    keys.insert(row, odd)
    assert keys_of("key,n\n" + "".join(f"{key},1\n" for key in keys)) == keys


def test_columns_before_a_list_tell_its_keys_apart():
    frame = pl.DataFrame({"layer": [0, 1, 0], "experts": [[4, 5], [4], [5]]})
    assert keys_of(frame, item="layer+experts") == ["0 4", "0 5", "1 4", "0 5"]


@pytest.mark.parametrize("limit", [None, 2, 7, 30])
def test_repeats_and_ranges_expand_as_loops_would(limit, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK", 64)
    rows = np.random.default_rng(0).integers(0, [2, 30, 12, 3], (20, 4)).tolist()
    groups = [
        [f"{volume} {block}" for block in sorted({at // 4 for at in range(start, start + length)})]
        for volume, start, length, repeat in rows
        for _ in range(repeat)
    ]
    keys = [key for group in groups for key in group][:limit]
    labels = [n for n, group in enumerate(groups) for _ in group][:limit]
    frame = pl.DataFrame(rows, ["volume", "start", "bytes", "n"], orient="row")
    options = {"item": "volume+start", "length": "bytes", "repeat": "n", "block_size": 4}
    for each in frame, saved(frame.write_csv()):
        trace = read_trace(each, 1, name="t", limit=limit, **options)
        assert trace == Trace(keys, 1, name="t", groups=labels)


@pytest.mark.parametrize("options", [{"repeat": "n"}, {"length": "n", "block_size": 1}])
def test_a_row_past_the_limit_on_requests_is_refused_unexpanded(options):
    content = f"key,n\n1,1\n2,{10**15}\n3,1\n"
    with pytest.raises(TooLargeError, match="line 3"):
        keys_of(content, **options)
    assert len(keys_of(content, limit=5, **options)) == 5


@pytest.mark.parametrize(
    ("name", "usual", "odd", "flag", "answer", "count"),
    [
        ("volume", "a", "b", r"--item volume\+key", {"item": "volume+key"}, 301),
        ("host", "a", "b", "--where host=a", {"where": "host=a"}, 300),
        ("shard_id", 0, 1, r"--where 'shard_id=\*'", {"where": "shard_id=*"}, 301),
        ("op", "GET", "SET", "--where op=GET", {"where": "op=GET"}, 300),
        ("kind", "Read", "Write", r"--where 'kind=\*'", {"where": "kind=*"}, 301),
        ("rw", 0, 1, "--where rw=VALUE", {"where": "rw=0"}, 300),
        ("op_count", 1, 3, "--repeat op_count", {"repeat": "op_count"}, 303),
        ("offset", 0, 512, r"--item key\+offset --length", {"where": "offset=*"}, 301),
    ],
)
def test_one_row_that_would_change_the_requests_is_refused(name, usual, odd, flag, answer, count):
    rows = [f"key,{name}\n", *(f"{n % 7},{usual}\n" for n in range(300))]
    assert len(keys_of("".join(rows))) == 300
    rows.insert(250, f"1,{odd}\n")
    with pytest.raises(ValueError, match=flag) as caught:
        keys_of("".join(rows))
    assert "HTTP" not in str(caught.value)
    assert len(keys_of("".join(rows), **answer)) == count


@pytest.mark.parametrize("spell", [lambda n: 1700000000 + n, "2024-03-01 10:00:{:02}".format])
def test_times_far_out_of_order_are_refused_and_a_little_is_not(spell):
    def table(seconds):
        return "key,time\n" + "".join(f"{n % 5},{spell(n)}\n" for n in seconds)

    assert len(keys_of(table(n ^ 1 for n in range(60)))) == 60
    by_key = table(sorted(range(60), key=lambda n: n % 5))
    with pytest.raises(ValueError, match=r"--time time, .* --time none"):
        keys_of(by_key)
    assert keys_of(by_key, time="time") == list("01234" * 12)
    assert keys_of(by_key, time="none") == sorted("01234" * 12)


def test_failed_statuses_are_dropped_unless_the_user_lists_others():
    content = "url,status\n/a,200\n/b,404\n/c,304\n/d,206\n"
    assert keys_of(content) == ["/a", "/d"]
    assert keys_of(content, where="status=*") == ["/a", "/b", "/c", "/d"]


@pytest.mark.parametrize(
    "times",
    [
        [1700000000000000003, 1700000000000000001, 1700000000000000002],
        ["1700000000.000000003", "1700000000.000000001", "1700000000.000000002"],
        [f"2024-03-01T10:00:00.00000000{n}Z" for n in (3, 1, 2)],
        pd.to_datetime([1700000000000000003, 1700000000000000001, 1700000000000000002]),
    ],
)
def test_times_keep_their_nanoseconds(times):
    frame = pd.DataFrame({"key": list("cab"), "time": times})
    for each in frame, saved(frame.to_csv(index=False)):
        trace = read_trace(each, 1, time="time", push_delay="1ns")
        assert (trace.labels, trace.times.tolist()) == (tuple("abc"), [0, 1, 2])


def test_keys_that_differ_stay_apart():
    assert len(set(keys_of("a,b\nx y,z\nx,y z\n", item="a+b", header=True))) == 2
    assert keys_of('key,n\n"a ",1\n"a",2\n') == ["a ", "a"]
    with pytest.warns(UserWarning, match="two ways"):
        assert keys_of("key,n\n7,1\n007,2\n") == ["7", "007"]
    floats = [2.0**53, float(2**53 + 1), 1.0]
    lines = "".join(json.dumps({"key": key}) + "\n" for key in floats)
    for each in pl.DataFrame({"key": floats}), pd.DataFrame({"key": floats}, dtype=object), lines:
        with pytest.raises(ValueError, match="float"):
            keys_of(each)


@pytest.mark.parametrize("note", ['"a\nb"', '"a\nb, c"', '"a\n\nb"', '"a\nb\nc\n"'])
@pytest.mark.parametrize("chunk", [16, 1000])
def test_a_quoted_field_of_several_lines_may_be_the_last(note, chunk, monkeypatch):
    monkeypatch.setattr(text, "_CHUNK", chunk)
    assert keys_of(f"key,note\n1,x\n2,{note}\n3,x\n4,{note}") == list("1234")


@pytest.mark.parametrize("odd", ["", "# a, b", "key,n", " 5 , 6", '"5",6', "05,6"])
@pytest.mark.filterwarnings("ignore")
def test_a_late_odd_line_is_read_as_an_early_one(odd, monkeypatch):
    content = "key,n\n" + "1,2\n" * 30 + f"{odd}\n" + "3,4\n" * 30
    whole = keys_of(content)
    monkeypatch.setattr(text, "_CHUNK", 64)
    assert keys_of(content) == whole
    assert whole[30:-30] == {" 5 , 6": ["5"], '"5",6': ["5"], "05,6": ["05"]}.get(odd, [])
    with pytest.raises(ValueError, match="line 63 has more fields"):
        keys_of(content + "1,2,3\n4\n")
