"""The public formats, on small invented files and, where they are at hand, on real ones."""

import gzip
import json
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

from jpc_cli.trace.flags import _TraceFlags
from jpc_env import read_trace
from jpc_env.storage import text
from jpc_env.trace.reading import TraceFormat, formats, read_requests
from support import shared

FILES = Path(__file__).parent / "formats"
EXPECTED = json.loads((FILES / "expected.json").read_text())
TWITTER = "0,a,1,9,7,get,0\n0,b,1,5,7,set,60\n1,x,y,3,0,7,gets,0\n2,a,1,4,8,get,0\n"


def saved(content, name="t.csv"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


@pytest.mark.parametrize("name", EXPECTED)
def test_each_format_gives_its_requests_and_sizes(name):
    case = EXPECTED[name]
    content = (FILES / name).read_bytes()
    if not name.startswith("disk"):
        content = content.replace(b"\n", b"\r\n")
    for path in FILES / name, saved(gzip.compress(content), f"{name}.gz"):
        trace = read_trace(path, "1KB" if "item_sizes" in case else 2, **case["options"])
        assert trace.requests.tolist() == case["requests"]
        assert case.get("item_sizes") == (
            (trace.item_sizes is not None and trace.item_sizes.tolist()) or None
        )
    assert read_trace(path, 2, limit=5, **case["options"]).requests.tolist() == case["requests"][:5]


@pytest.mark.parametrize(
    ("name", "nanoseconds"),
    [
        ("umass.spc", 13_000_000),
        ("msr.csv", 700_100),
        ("alibaba.csv", 311_000),
        ("tencent_cbs.csv", 10**9),
        ("mooncake.jsonl", 250_000_000),
        ("meta_kvcache.csv", 10**9),
        ("wiki_upload.tsv", 10**9),
        ("disk.vscsi", 997_000),
    ],
)
def test_a_format_has_its_own_times(name, nanoseconds):
    trace = read_trace(FILES / name, 2, push_delay="1ms", **EXPECTED[name]["options"])
    assert np.unique(trace.times)[:2].tolist() == [0, nanoseconds]


def test_a_disk_read_is_a_group_of_the_blocks_that_it_touches():
    rows = "0,7,1024,R,0.1\n0,8,512,w,0.2,more\n1,8,4096,r,0.3,more,fields\n0,8,0,r,0.4\n"
    found = read_requests(saved(rows, "t.spc"), TraceFormat(), ["1MB"])
    assert found.trace.labels == ("0 0", "0 1", "1 1")
    assert found.trace.groups.tolist() == [0, 0, 1]
    assert found.trace.item_sizes.tolist() == [4096] * 3
    assert (found.dropped["not a read"], found.dropped.total()) == (1, 2)
    assert "in the format spc" in found.notes[0]
    assert len(read_trace("t.spc", 1, where="op=*").requests) == 4
    assert read_trace("t.spc", 1, where="volume=0").labels == ("0 0", "0 1")


def test_a_prompt_is_a_group_under_the_prefix_rule_also_in_a_frame():
    trace = read_trace(FILES / "mooncake.jsonl", 2, name="t")
    assert (trace.prefix, trace.groups[:8].tolist()) == (True, [0, 0, 0, 1, 1, 1, 2, 2])
    assert read_trace(pl.read_ndjson(FILES / "mooncake.jsonl"), 2, name="t") == trace
    assert not read_trace(FILES / "mooncake.jsonl", 2, prefix=False).prefix


@pytest.mark.parametrize(
    ("content", "name", "keys", "sizes"),
    [
        (TWITTER, "twitter", ["a", "x,y", "a"], [10, 3]),
        ('0,"a,b,1,9,7,get,0\n1,c"d,1,1,7,get,0\n', "twitter", ['"a,b', 'c"d'], [10, 2]),
        ("5,GET,0,2,4\n6,SET,8,1,4\n", "meta-kv", ["5", "5"], [4]),
        ("9,f5,4,GET,2,1,1,0,7,8\n9,f6,4,SET,1,8,0,60,7,8\n", "meta-kv", ["f5", "f5"], [5]),
        ("1 7 30 2 2\n2 8 0 1 1\n3 7 30 2 2\n", "lrb", ["7", "8", "7"], [30, 1]),
        ("key,op,size,op_count,key_size\n5,GET,0,2,4\n6,SET,8,1,4\n", None, ["5", "5"], [4]),
        (
            "relative_unix\thashed_host_path_query\tresponse_size\n0\t-5\t9\n1\t6\t8\n",
            None,
            ["-5", "6"],
            [9, 8],
        ),
        (
            "v,o,start,n,t\n3,R,4095,2,5\n3.0,R,0,1,6\n",
            "alibaba",
            ["3 0", "3 1", "3 0"],
            [4096] * 2,
        ),
    ],
)
def test_layouts_that_vary(content, name, keys, sizes):
    trace = read_trace(saved(content), "1KB", format=name)
    assert [trace.labels[n] for n in trace.requests] == keys
    assert trace.item_sizes.tolist() == sizes


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("umass.spc", "ASU,LBA,Size,Opcode,Timestamp"),
        ("msr.csv", "Timestamp,Hostname,DiskNumber,Type,Offset,Size,ResponseTime"),
        ("alibaba.csv", "device_id,opcode,offset,length,timestamp"),
        ("tencent_cbs.csv", "Timestamp,Offset,Size,IOType,VolumeID"),
    ],
)
def test_the_makers_header_tells_a_format_in_any_order(name, header):
    frame = pl.read_csv(saved(f"{header}\n{(FILES / name).read_text()}"))
    for each in "t.csv", frame.select(reversed(frame.columns)):
        assert read_trace(each, 2, block_size=512).requests.tolist() == EXPECTED[name]["requests"]


def test_a_users_own_ranges_keep_their_unit_under_a_makers_header():
    table = saved("Timestamp,Offset,Size,IOType,VolumeID\n1500000000,8,16,0,1\n")
    assert read_trace(table, 1, item="Offset", length="Size", block_size=8).labels == ("1", "2")


def test_a_formats_small_blocks_have_their_own_size():
    trace = read_trace(FILES / "msr.csv", "1KB", format="msr", block_size=256)
    assert set(trace.item_sizes) == {256}


def test_a_format_is_refused_if_sorted_by_key_or_if_a_volume_is_no_number():
    by_key = pl.read_csv(FILES / "meta_kvcache.csv").sort("key", maintain_order=True)
    with pytest.raises(ValueError, match="--time op_time"):
        read_trace(by_key, 1)
    with pytest.raises(ValueError, match="line 2 has no number of a volume"):
        read_trace(saved("1,R,0,9,5\nNaN,R,0,9,6\n"), 1, format="alibaba")


def test_first_bytes_tell_records_under_any_name():
    for name in "disk.vscsi", "disk.lcs":
        trace = read_trace(saved((FILES / name).read_bytes(), "t.bin"), 1)
        assert trace.requests.tolist() == EXPECTED[name]["requests"]


def test_a_formats_shape_is_seen_in_a_frame_and_in_a_late_row(monkeypatch):
    monkeypatch.setattr(text, "_CHUNK", 2048)
    rows = "".join(f"{n % 7} 1 0 {n}\n" for n in range(300))
    assert len(read_trace(saved(rows), 1, item=1).requests) == 300
    for each, item in (
        (saved(rows + "5 2 0 300\n"), 1),
        (pl.read_csv(FILES / "arc.lis", has_header=False, separator=" "), "column_1"),
        (pd.read_csv(FILES / "arc.lis", header=None, sep=" "), "1"),
    ):
        with pytest.raises(ValueError, match="--format arc"):
            read_trace(each, 1, item=item)


@pytest.mark.parametrize("name", ["msr", "alibaba", "tencent", "spc", "arc", "twitter"])
def test_a_table_with_a_formats_shape_is_refused_by_that_name(name):
    files = {"tencent": "tencent_cbs.csv", "spc": "umass.spc", "arc": "arc.lis"}
    content = TWITTER if name == "twitter" else (FILES / files.get(name, f"{name}.csv")).read_text()
    for item in None, 1, 2:
        with pytest.raises(ValueError, match=f"--format {name}.*--format table"):
            read_trace(saved(content), 1, item=item)


def test_a_shape_that_changes_nothing_and_a_plain_table_are_read():
    assert read_trace(saved("1 7 30\n2 8 9\n3 7 30\n"), 1, item=2).labels == ("7", "8")
    assert len(read_trace(FILES / "arc.lis", 1, item=1, format="table").requests) == 14
    assert "*" in read_requests(FILES / "lirs.trc", TraceFormat(format="table")).trace.labels


@pytest.mark.parametrize(
    ("name", "options", "causes"),
    [
        ("meta_block.csv", {}, ["rs_shard_id", "op_name", "op_count", "io_offset"]),
        ("baleen.trace", {}, ["rs_shard_id", "op_name", "op_count", "io_offset"]),
        ("lfs_pointer.jsonl", {}, ["Git LFS pointer"]),
        ("lfs_pointer.jsonl", {"format": "vscsi"}, ["Git LFS pointer"]),
        ("meta_kvcache.csv", {"format": "table"}, ["op=GET,GET_LEASE", "--repeat op_count"]),
        ("msr.csv", {"format": "spc"}, ["line 1 has an operation that spc does not have"]),
        ("umass.spc", {"item": 2}, ["--item volume"]),
        ("arc.lis", {"format": "lirs"}, ["line 1, '104 2 0 0', is neither"]),
        ("disk.vscsi", {"dtype": "<u8"}, ["--dtype does not go with records of the format vscsi"]),
        ("alibaba.csv", {"format": "msr"}, ["has 7 columns"]),
        ("alibaba.csv", {"format": "meta-kv"}, ["has a header"]),
        ("disk.lcs", {"format": "vscsi"}, ["not vscsi"]),
        ("disk.vscsi", {"format": "lcs"}, ["no whole lcs header"]),
        ("arc.lis", {"format": "ARC2"}, ["--format is one of arc"]),
    ],
)
def test_what_cannot_be_read_is_refused_with_every_cause(name, options, causes):
    with pytest.raises(ValueError, match=causes[0]) as caught:
        read_trace(FILES / name, 1, **options)
    assert all(cause in str(caught.value) for cause in causes)


def lcs(version, records, count=3):
    magic = struct.pack("<Q", 0x123456789ABCDEF0)
    return (magic + struct.pack("<3q", version, 1, count)).ljust(8184, b"\0") + magic + records


def test_records_of_every_version():
    rows = (5, 100, True), (6, 200, False), (7, 300, True)
    files = {
        "2.lcs": lcs(2, b"".join(struct.pack("<IQIIq", 0, k, s, 13 - r, -1) for k, s, r in rows)),
        "3.lcs": lcs(
            3, b"".join(struct.pack("<IQqIIq", 0, k, s, 13 - r, 0, -1) for k, s, r in rows)
        ),
        "5.lcs": lcs(5, b"".join(struct.pack("<IQqI20x", 0, k, s, 13 - r) for k, s, r in rows)),
        "2.vscsi": b"".join(
            struct.pack("<HHIIIQQQ", 40 if r else 42, 0x200, 0, s, 1, k, 0, 0) for k, s, r in rows
        ),
    }
    for name, content in files.items():
        trace = read_trace(saved(content, name), "1KB")
        assert (trace.labels, trace.item_sizes.tolist()) == (("5", "6", "7"), [100, 200, 300])
        assert read_trace(name, 1, where="op=read").labels == ("5", "7")
    with pytest.raises(ValueError, match="holds 2 records, and its header says 3"):
        read_trace(saved(files["2.lcs"][:-28]), 1)


def test_oracle_general_skips_size_0_and_takes_an_unknown_next_access():
    records = b"".join(struct.pack("<IQIq", 0, key, key % 2, -2) for key in (1, 2, 3))
    found = read_requests(saved(records, "t.oracleGeneral"), TraceFormat())
    assert (found.trace.labels, found.dropped.total()) == (("1", "3"), 1)


def test_keys_of_64_bits_are_not_read_as_halves():
    rng = np.random.default_rng(0)
    ids = rng.integers(300, size=3000)
    for keys in ids, rng.integers(2**62, size=300)[ids]:
        with pytest.raises(ValueError, match="--dtype '<i8'"):
            read_trace(saved(keys.astype("<i8").tobytes()), 1, dtype="<i4")
    for keys in ids, np.arange(3000) % 100, (2 * ids[:, None] + [0, 1]).ravel():
        assert len(read_trace(saved(keys.astype("<i4").tobytes()), 1, dtype="<i4").requests) >= 3000


def test_files_of_several_formats_make_one_trace():
    files = saved("5 2 0 0\n", "a.lis"), saved("6\n*\n7\n", "b.trc"), saved("key,n\n5,1\n7,1\n")
    trace = read_trace(list(files), 1)
    assert trace.requests.tolist() == [0, 1, 1, 2, 0, 2]
    assert trace.groups.tolist() == [0, 0, 1, 2, 3, 4]


def test_the_help_names_every_format():
    assert all(name in _TraceFlags.__doc__ for name in formats.NAMES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "requests", "items"),
    [
        ("P3.lis.zst", 3_912_296, 762_543),
        ("OLTP.lis.zst", 914_145, 186_880),
        ("conversation_trace.jsonl", 288_500, 182_790),
    ],
)
def test_real_traces_have_their_makers_counts(name, requests, items):
    trace = read_trace(shared("data") / "traces-v2" / name, 1)
    assert (len(trace.requests), trace.num_items) == (requests, items)
