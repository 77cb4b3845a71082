"""Logs and q tables as people save them: each gives what the clean file gives, or says why not."""

import csv
import gzip
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jpc_env import TooLargeError, fit
from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat
from jpc_env.storage import text as text_reader
from support import as_csv

MOMENTS = [datetime(2024, 3, 1, tzinfo=UTC) + timedelta(hours=61 * n, seconds=n) for n in range(14)]
ITEMS = ["007", "Amélie", 'a 5" disk', "Up, again; up", "two\nlines"]
ROWS = [(f"0{n % 4}", ITEMS[n % 5], moment) for n, moment in enumerate(MOMENTS)]
CLEAN = [(user, item, int(moment.timestamp()) * 10**6) for user, item, moment in ROWS]
INDIA = timezone(timedelta(hours=5, minutes=30))


def spelt(pattern, zone=UTC):
    return lambda moment: moment.astimezone(zone).strftime(pattern)


SPELLINGS = [
    lambda moment: int(moment.timestamp()),
    lambda moment: moment.timestamp(),
    lambda moment: int(moment.timestamp()) * 1000,
    lambda moment: int(moment.timestamp()) * 10**9,
    lambda moment: f"{int(moment.timestamp()):,}",
    lambda moment: moment.astimezone(INDIA).isoformat(),
    lambda moment: moment.astimezone(ZoneInfo("America/New_York")).isoformat(" "),
    spelt("%Y-%m-%dT%H:%M:%S.000Z"),
    spelt("%Y-%m-%d %H:%M:%S"),
    spelt("%Y/%m/%d %H:%M:%S UTC"),
    spelt("%d.%m.%Y %H:%M:%S"),
    spelt("%m/%d/%Y %I:%M:%S %p"),
    spelt("%d-%b-%y %H:%M:%S"),
    spelt("%B %d, %Y at %I:%M:%S%p"),
    spelt("%a, %d %b %Y %H:%M:%S %z", INDIA),
    spelt("%a %b %d %H:%M:%S %Z %Y", ZoneInfo("America/Los_Angeles")),
    spelt("%d/%b/%Y:%H:%M:%S %z", INDIA),
    spelt("%Y%m%d%H%M%S"),
    spelt("%Y%m%dT%H%M%SZ"),
]


def read(content, **options):
    Path("log").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_log(Path("log"), LogFormat(**options))


@pytest.mark.slow
@settings(max_examples=50)
@given(
    spell=st.sampled_from(SPELLINGS),
    separator=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    header=st.sampled_from([None, "userId movieId timestamp", "USER Item_ID Date", "wer was wann"]),
    title=st.sampled_from([None, ["Requests, March 2024"], ["Exported", "2024-04-30", ""]]),
    order=st.permutations(range(3)),
    blanks=st.booleans(),
    zipped=st.booleans(),
)
def test_any_way_of_saving_gives_the_same_rows(
    spell, separator, quoting, encoding, line_end, header, title, order, blanks, zipped
):
    rows = [header.split()] * 1 if header else []
    rows += [[user, item, spell(moment)] for user, item, moment in ROWS]
    rows = [[row[n] for n in order] for row in rows]
    if blanks:
        rows[3:3] = [[], ["", "", ""]]
    text = as_csv(([title, []] if title else []) + rows, separator, quoting)
    data = text.replace("\n", line_end).encode(encoding)
    roles = {role: order.index(n) + 1 for n, role in enumerate(["user", "item", "time"])}
    options = roles if header in (None, "wer was wann") else {}
    assert read(gzip.compress(data) if zipped else data, **options).rows.rows() == CLEAN


@pytest.mark.slow
@settings(max_examples=30)
@given(st.text('ab1,;"\n :-/.\t', max_size=60), st.booleans())
def test_junk_is_refused_clearly_or_accounted_for(junk, skip):
    try:
        log = read(f"user,item,time\nu,i,1700000000\nv,i,1700000001\n{junk}", skip_bad_rows=skip)
    except ValueError:
        return
    assert log.rows.rows()[:2] == [("u", "i", 1700000000 * 10**6), ("v", "i", 1700000001 * 10**6)]
    if '"' not in junk:
        assert len(log.rows) + log.dropped.total() == 3 + len(junk.splitlines())


def test_double_colons_blanks_and_a_hint_separate_too():
    expected = [("1", "0104257", 1365029107 * 10**6)]
    for line in (
        "1::0104257::7::1365029107",
        " 1  0104257 7 1365029107",
        "sep=~\n1~0104257~7~1365029107",
    ):
        assert read(line, user=1, item=2, time=4).rows.rows() == expected


@pytest.mark.parametrize(
    "time", [pl.col("ts"), pl.col("ts").dt.epoch("ms"), pl.col("ts").dt.replace_time_zone(None)]
)
def test_parquet_gives_the_same_scenario_as_csv(time):
    frame = pl.DataFrame(ROWS, ["user_id", "item_id", "ts"], orient="row")
    frame.write_csv("log.csv")
    frame.with_columns(time).write_parquet("log.parquet")
    assert fit("log.parquet", num_slots=15).scenario == fit("log.csv", num_slots=15).scenario


def test_another_code_page_takes_a_flag():
    data = "user,item,time\nu,Фильм,1700000000".encode("cp1251")
    assert read(data, encoding="cp1251").rows["item"][0] == "Фильм"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("times", "flag", "options", "first"),
    [
        (["01/02/2024", "03/02/2024"], "--date-order", {"date_order": "dmy"}, "2024-02-01"),
        (["01/02/2024", "03/02/2024"], "--date-order", {"date_order": "mdy"}, "2024-01-02"),
        (["24-02-13", "24-02-14"], "--date-order", {"date_order": "ymd"}, "2024-02-13"),
        (["Mar 5 10:00", "Mar 6 11:00"], "--year", {"year": 2021}, "2021-03-05T10:00"),
        (["45352.5", "45353"], "--time-unit", {"time_unit": "excel"}, "2024-03-01T12:00"),
        (["2024030112", "2024030113"], "--time-unit", {"time_unit": "compact"}, "2024-03-01T12:00"),
        (["2024-W09-5", "2024-W09-6"], "--time-format", {"time_format": "%G-W%V-%u"}, "2024-03-01"),
        (
            ["2024-03-01 13:00", "2024-03-01 12:00Z"],
            "--timezone",
            {"timezone": "Europe/Paris"},
            "2024-03-01T12:00",
        ),
    ],
)
def test_ambiguous_times_name_the_flag_that_settles_them(times, flag, options, first):
    text = "user,item,time\n" + "".join(f"u,i,{time}\n" for time in times)
    with pytest.raises(ValueError, match=flag):
        read(text)
    assert read(text, **options).rows["time"][0] == np.datetime64(first, "us").astype(int)


def test_a_date_and_a_time_of_day_are_joined_on_request():
    text = "user,item,date,time\nu,i,1970-01-02,00:01"
    with pytest.raises(ValueError, match=r"date\+time"):
        read(text)
    assert read(text, time="date+time").rows["time"][0] == 86_460 * 10**6


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("u,i,soon", "time that cannot be read: 'soon'"),
        ("u,i,2024-02-30", "time that cannot be read"),
        ("u,i,0", "time that cannot be read"),
        ("u,i,1.7E+09", "time that cannot be read"),
        ("u,i,nan", "time that cannot be read"),
        ("u,i", "time that cannot be read"),
        (",i,1700000000", "no user"),
        ("-,i,1700000000", "no user"),
        ("u,NULL,1700000000", "no item"),
        ("1.23E+11,i,1700000000", "spreadsheet has rounded"),
        ("u,Up, 2,1700000000", "more fields"),
    ],
)
def test_a_bad_row_is_an_error_with_its_line_or_is_counted(row, fault):
    text = f"user,item,time\nu,i,1700000000\n\n{row}\nv,i,1700000001\n"
    with pytest.raises(ValueError, match=f"line 4 has .*{fault}.*--skip-bad-rows"):
        read(text)
    log = read(text, skip_bad_rows=True)
    assert len(log.rows) == 2
    assert [count for reason, count in log.dropped.items() if "line 4" in reason] == [1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("user,item,time\n", "no rows"),
        ("1,2,1700000000\n", "--user, --item and --time"),
        ('user,item,time\nu,"a,17\nv,b,18\nw,c",19\n', "line 2 has a quote that does not close"),
        ("user,item,time\nu,i,13/01/2024\nu,i,01/13/2024\n", "--date-order"),
        (gzip.compress(b"user,item,time\n" * 999)[:-9], "cut short"),
        (b"PK\x03\x04rest", "zip file is damaged"),
        (b"user,item,time\nu,i\0,1\n", "line 2 has a NUL"),
        (b"PAR1junk", "Parquet"),
        ("user,item,time\nu,éèêë,1\n".encode() + b"v,\xe9,2", "line 3 has a byte"),
    ],
    ids=lambda value: "bytes" if isinstance(value, bytes) else None,  # gzip stamps the time
)
def test_an_unreadable_log_names_the_cause(content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_a_damaged_first_row_is_not_taken_for_a_header():
    with pytest.raises(ValueError, match="line 1 has a time"):
        read("u1,i1,oops\nu2,i1,1700000000\n", user=1, item=2, time=3)
    with pytest.raises(ValueError, match="line 1 has no item"):
        read("u1;i1;1700000000\n" + "u2,i1,1700000000\n" * 2, user=1, item=2, time=3)


@pytest.mark.parametrize("mark", ",. '")
def test_small_times_are_grouped_as_the_large_ones_are(mark):
    text = "user;item;time_s\nu;i;7\nu;i;35_000\nu;i;1_538_000".replace("_", mark)
    assert (read(text).rows["time"] // 10**6).to_list() == [7, 35_000, 1_538_000]
    if mark == ",":
        with pytest.raises(ValueError, match="decimals or thousands"):
            read(text.rpartition("\n")[0])


def test_ids_that_look_alike_stay_apart_with_a_warning():
    log = read("user,item,time\nu,007,1\nu,7,1\n")
    assert log.rows["item"].to_list() == ["007", "7"]
    assert "leading zeros" in log.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    ("line", "options"),
    [
        ('u - - [{t:%d/%b/%Y:%T %z}] "GET /é HTTP/1.1" 200 5 "-" "a; b" ', {}),
        ('u - - [{t:%d/%b/%Y:%T %z}] "GET /é HTTP/1.1" 200 5 ', {"log_format": "common"}),
        ('{{"x": -Infinity, "item": "/e\\u0301", "user": "u", "time": "{t:%d.%m.%Y %T}"}}', {}),
    ],
)
def test_servers_logs_may_be_saved_in_other_encodings(line, options, encoding):
    text = "".join(line.format(t=moment) + "\r\n" for moment in MOMENTS) + " \r\n"
    assert read(text.encode(encoding), **options).rows.rows() == [("u", "/é", t) for *_, t in CLEAN]


def test_a_gzip_file_that_unpacks_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(text_reader, "MAX_TEXT_BYTES", 10_000)
    with pytest.raises(TooLargeError):
        read(gzip.compress(b"u,i,1\n" * 10_000))


def table(header, pattern, separator=" "):
    """The header, and a row for each of `MOMENTS` by a pattern of `t`, `s`, `ms` and `india`."""
    rows = [
        pattern.format(n=n, t=t, s=int(t.timestamp()), ms=since * 1000, india=t.astimezone(INDIA))
        for n, t in enumerate(MOMENTS, 1)
        for since in [int((t - MOMENTS[0]).total_seconds())]
    ]
    return "\n".join([header, *rows]).replace(" ", separator)


SAME = [("u", "i", time) for *_, time in CLEAN]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "pattern", "separator"),
    [
        ("#user item time size", "u i {s} 5", " "),
        ("% time user item", "{s} u i", " "),
        ("## Columns: user item time logged size", "u i {s} 1800000000 5", " "),
        ("# each row is a user and an item\n# user item time\n# made in 2024", "u i {s}", " "),
        ("# a remark, 1\n" * 40 + "#user item time", "u i {s}", " "),
        ("# user item time", "{n} u i {s}", " "),
        ("# user item time", "{n} u i {s}", ","),
        ("# user item time", "u i {s}", "\t"),
        ("#fields ts uid uri\n#types time string string", "{s} u i", "\t"),
        ("user:token item_id:token timestamp:float", "u i {s}", ","),
        ("user item time zone", "u i {india:%FT%T %z}", ","),
        ("tz user item time", "+05:30 u i {india:%FT%T}", ";"),
        ("user item time_utc tz", "u i {t:%FT%T} +05:30", ","),
        ("user item eventTimeMs", "u i {s}000", ","),
        ("user item date score", "u i {t:%FT%T} -1234", ","),
        ("user item date watch_time", "u i {t:%FT%T} {n}", ","),
    ],
)
def test_headers_and_zones_that_stand_apart(header, pattern, separator):
    assert read(table(header, pattern, separator)).rows.rows() == SAME


@pytest.mark.parametrize(
    ("pattern", "time"),
    [("u i [{india:%d/%b/%Y:%T %z}] 200", 3), ("u i {india:%F %I:%M:%S %p %z}", "3+4")],
)
def test_a_zone_after_a_blank_stays_with_its_time(pattern, time):
    assert read(table("", pattern), user=1, item=2, time=time).rows.rows() == SAME


@pytest.mark.parametrize(
    ("header", "pattern", "question", "answer"),
    [
        ("# user id item id time", "u i {s}", "line up", {"user": 1, "item": 2, "time": 3}),
        ("-- user item time at", "u i {s} {s}", "line up", {"user": 1, "item": 2, "time": 3}),
        ("# user item time", "u i {s} 7", "line up", {"user": 1, "item": 2, "time": 3}),
        ("user item date when", "u i {t:%F} {s}", "--time when", {"time": "when"}),
        ("user item time seen", "u i {t:%FT%H:00} {t:%FT%T}", "whole hours", {"time": "seen"}),
        ("user item date clock", "u i {t:%F %T}", r"date\+clock", {"time": "date+clock"}),
        ("user item date hour s", "u i {t:%Y%m%d %H} {s}", "--time s ", {"time": "s"}),
        ("user item time tz", "u i {india:%FT%T} IST", "--timezone", {"timezone": "Asia/Kolkata"}),
        ("user item time x y", "u i {india:%FT%T} a +05:30", r"time\+y", {"time": "time+y"}),
        ("user item time_ms", "u i {s}", "--time-unit ms", {"time_unit": "s"}),
    ],
)
def test_what_the_columns_leave_open_is_asked(header, pattern, question, answer):
    with pytest.raises(ValueError, match=question):
        read(table(header, pattern))
    assert read(table(header, pattern), **answer).rows.rows() == SAME


def test_a_coarse_time_is_taken_when_named_or_alone():
    named = read(table("user item date when", "u i {t:%F} {s}"), time="date")
    alone = read(table("user item date joined", "u i {t:%F} 2019-05-05T10:11:12"))
    assert named.rows.equals(alone.rows)
    assert "when is finer" in " ".join(named.notes)


@pytest.mark.parametrize(
    ("name", "step"),
    [("time_ms", 10**3), ("Time (µs)", 1), ("tsNanos", 0.001), ("time[min]", 6e7), ("ts_s", 1e6)],
)
@pytest.mark.parametrize("scale", [1000, 5 * 10**7])
def test_a_unit_in_the_name_is_read(name, step, scale):
    text = f"user,item,{name}\n" + "".join(f"u,i,{n * scale}\n" for n in range(9))
    assert read(text).rows["time"].to_list() == [round(n * scale * step) for n in range(9)]


def test_a_unit_in_no_name_is_a_question():
    with pytest.raises(ValueError, match="nothing says their unit"):
        read(table("user item time", "u i {n}"))
    with pytest.raises(ValueError, match="count from 0"):
        read(table("user item time", "u i {ms}"), skip_bad_rows=True)


@pytest.mark.parametrize("separator", ",\t")
def test_a_lone_quote_hides_no_rows(separator):
    titles = ['"Open', "plain", '"Again', 'a "b" c', "plain", '"Last']
    rows = [f"u{separator}{title}{separator}{n}" for n, title in enumerate(titles)]
    log = read("\n".join(rows), user=1, item=2, time=3, time_unit="s")
    assert log.rows["item"].to_list() == titles


def test_quotes_between_tabs_shift_no_column_and_swallow_no_line():
    text = 'user\ta\tb\titem\ttime_s\nu\t"x\t12"\ti\t1\nv\t"y\tz\tj\t2\nw\t7"\tz\tk\t3\n'
    assert read(text).rows["item"].to_list() == ["i", "j", "k"]


def test_an_id_that_starts_like_a_comment_is_an_id():
    log = read("item,user,time_s\n#tag,u,1\n# a remark, of three, fields\n#tag,v,2\n")
    assert (log.rows["item"].to_list(), log.dropped["comments"]) == (["#tag"] * 2, 1)
