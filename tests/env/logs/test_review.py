"""What is read is checked, whatever the format, and each flag that a check suggests works."""

import re
import shlex
from datetime import date
from pathlib import Path

import polars as pl
import pytest

from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat

START, ROWS = 1_709_251_200, range(30)
CLIENTS = [f"198.51.100.{n % 10}" for n in ROWS]
PLAIN = {"user": CLIENTS, "item": [f"/{n % 3}" for n in ROWS], "time": [START + n for n in ROWS]}
RIGHT = list(zip(CLIENTS, PLAIN["item"], [time * 10**6 for time in PLAIN["time"]], strict=True))
DURATIONS = [n * 7 % 11 / 100 for n in ROWS]


@pytest.fixture(params=["frame", "csv", "ndjson"])
def read(request):
    def read(columns, **options):
        log = pl.DataFrame({k: v for k, v in (PLAIN | columns).items() if v is not None})
        if request.param != "frame":
            getattr(log, f"write_{request.param}")(log := "log")
        return read_log(log, LogFormat(**options))

    return read


def warnings(log):
    return " ".join(note for note in log.notes if note.startswith("Warning"))


def suggested(message):
    """The first flag in a message, as an option."""
    flag, value = shlex.split(re.search(r"--\w+ ('[^']*'|\S*[^\s.])", message)[0])
    return {flag[2:]: value}


@pytest.mark.parametrize(
    "columns",
    [
        {},
        {"server_ip": [f"203.0.113.{n}" for n in ROWS], "user": [f"10.0.0.{n % 9}" for n in ROWS]},
        {"time": None, "time_s": [n * 7 % 30 for n in ROWS], "size": [100 + n for n in ROWS]},
        {"status": [200] * 30, "method": ["GET"] * 30, "host": ["a.org"] * 30},
        {"item": ["Why?", "How", "a b", "ab", "c\xa0d"] * 6},
    ],
)
def test_a_sound_log_gets_no_warning(read, columns):
    assert not warnings(read(columns))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"user": ["10.0.0.1", "10.0.0.2"] * 15, "real address": CLIENTS}, "may be proxies"),
        ({"user": ["203.0.113.1:80"] * 30, "a+b": [f"{c}, ::1" for c in CLIENTS]}, "proxies"),
        ({"time": DURATIONS, "logged at": PLAIN["time"]}, "may be durations"),
    ],
)
def test_a_likelier_column_is_a_question_that_either_flag_answers(read, columns, cause):
    with pytest.raises(ValueError, match=cause) as question:
        read(columns)
    answer = suggested(str(question.value))
    assert read(columns, **answer).rows.rows() == RIGHT
    assert not warnings(read(columns, **answer))
    assert cause in warnings(read(columns, time_unit="s", **{role: role for role in answer}))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("columns", "cause", "rows", "items"),
    [
        ({"user": [f"192.0.2.{n % 20}" for n in ROWS], "xff": CLIENTS}, "proxies", 30, 3),
        ({"code": [200, 404, 200] * 10}, "HTTP statuses", 20, 2),
        ({"verb": ["GET", "POST", "GET"] * 10}, "HTTP methods", 20, 2),
        ({"line": ["GET /x HTTP/2", "PUT /x HTTP/2"] * 15}, "HTTP methods", 15, 3),
        ({"host": ["a.org", "b.org"] * 15}, "several hosts", 30, 6),
        ({"item": ["/a", "/b?"] * 15}, "strip_query_terms", 15, 1),
        ({"user": ["ann", "Guest", "-1"] * 10}, "who have no id", 10, 1),
        ({"args": ["x=1", None] * 15}, "the queries are", 30, 6),
        ({"time": [START + n * 7 % 30 for n in ROWS], "at": PLAIN["time"]}, "not in order", 30, 3),
    ],
)
def test_a_question_names_the_flag_that_ends_it(read, columns, cause, rows, items):
    with pytest.raises(ValueError, match=cause) as question:
        read(columns)
    log = read(columns, **suggested(str(question.value)))
    assert (warnings(log), len(log.rows), log.rows["item"].n_unique()) == ("", rows, items)


@pytest.mark.parametrize(
    ("columns", "cause", "answer"),
    [
        ({"user": ["10.0.0.1", "10.0.0.2"] * 15}, "may be proxies", "--user user"),
        ({"item": [200, 404, 200] * 10}, "look like HTTP statuses", "--item item"),
        ({"time": None, "request_time": DURATIONS}, "may be durations", "--time request_time"),
        ({"host": ["a.org", "b.org"] * 15}, "several hosts", "--item item"),
        ({"item": ["/a", "/b?"] * 15}, "strip_query_terms", "--item item"),
        ({"code": [200, 404, 200] * 10}, "HTTP statuses", "--where 'code=*'"),
        ({"user": ["ann", "bob", "guest"] * 10}, "who have no id", "--where 'user=*'"),
    ],
)
def test_what_is_in_doubt_is_read_as_it_is_once_confirmed(read, columns, cause, answer):
    with pytest.raises(ValueError, match=cause) as question:
        read(columns)
    assert answer in str(question.value)
    assert len(read(columns, time_unit="s", **suggested(answer)).rows) == 30


def test_one_failure_outside_the_sample_is_a_question_and_none_is_not():
    log = pl.concat([pl.DataFrame(PLAIN)] * 40)
    statuses = [200] * len(log)
    assert not warnings(read_log(log.with_columns(status=pl.Series(statuses)), LogFormat()))
    statuses[301] = 404
    with pytest.raises(ValueError, match="row 302: column 4 .status. holds HTTP statuses"):
        read_log(log.with_columns(status=pl.Series(statuses)), LogFormat())


def test_times_that_are_no_dates_join_logs_only_if_those_follow_each_other():
    log = pl.DataFrame(PLAIN | {"time": list(ROWS)})
    seconds = LogFormat(time_unit="s")
    assert read_log([log[15:], log[:16]], seconds).rows["time"].n_unique() == 30
    with pytest.raises(ValueError, match="each may count from its own start"):
        read_log([log, log[2:]], seconds)


def test_numbers_that_are_no_dates_need_their_unit(read):
    with pytest.raises(ValueError, match="nothing says their unit.*--time-unit"):
        read({"time": list(ROWS)})
    assert read({"time": list(ROWS)}, time_unit="ms").rows["time"][-1] == 29_000
    assert read({"time": None, "time_s": list(ROWS)}).rows["time"][-1] == 29_000_000


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"user": [f"r{n}" for n in ROWS]}, "30 users in 30 rows"),
        ({"item": ["a b", "a\xa0b"] * 15}, "non-breaking spaces, like 'a b' and 'a\\xa0b'"),
        ({"user": ["ab", "a\u202fb"] * 15}, "2 user ids differ only"),
    ],
)
def test_odd_ids_count_as_they_are_written_with_a_warning(read, columns, cause):
    assert cause in warnings(read(columns))


@pytest.mark.parametrize(
    ("written", "clients"),
    [
        ("192.0.2.1:80 [2001:db8::1]:443 ::1", "192.0.2.1 2001:db8::1 ::1"),
        ("192.0.2.1:4000 2001:db8::1:4001", "192.0.2.1 2001:db8::1"),
        ("2001:db8::1:4000 2001:db8::2", "2001:db8::1:4000 2001:db8::2"),
        ("192.0.2.1 2001:db8::1:4000", "192.0.2.1 2001:db8::1:4000"),
        ("192.0.2.1:80,+10.0.0.1 ::1,unknown", "192.0.2.1 ::1"),
        ("site:12 Smith,John 12:30:45", "site:12 Smith,John 12:30:45"),
    ],
)
def test_only_what_is_certainly_a_port_or_a_proxy_is_cut(written, clients):
    frame = pl.DataFrame({"user": written.split(), "agent": "a, b", "item": "i", "time": START})
    assert read_log(frame, LogFormat()).rows["user"].to_list() == clients.split()
    joined = read_log(frame, LogFormat(user="user+agent")).rows["user"].to_list()
    assert joined == [f"{client} a, b" for client in clients.split()]


def test_a_duration_gives_way_to_a_time_with_a_usual_name(read):
    columns = {"time": None, "request_time": DURATIONS, "msec": PLAIN["time"]}
    assert read(columns).rows.rows() == RIGHT


@pytest.mark.parametrize(
    ("before", "after", "question"),
    [
        ("a.org h{n} -", "", "1: 'a.org', 2: 'h0'"),
        ("::1 - -", "192.0.2.{n}, ::1:{n}", "--user 11 "),
    ],
)
def test_a_server_that_stands_where_the_client_does_is_not_the_user(before, after, question):
    line = f'{before} [01/Mar/2024:00:00:00 +0000] "GET /a" 200 5 - - {after}\n'
    Path("log").write_text("".join(line.format(n=n) for n in range(9)))
    with pytest.raises(ValueError, match=question):
        read_log("log", LogFormat())


@pytest.mark.parametrize(("unit", "year"), [("ticks", 1), ("filetime", 1601)])
def test_windows_times_are_asked_about_and_read_exactly(read, unit, year):
    days = (date(1970, 1, 1) - date(year, 1, 1)).days
    columns = {"time": [(days * 86_400 + time) * 10**7 for time in PLAIN["time"]]}
    with pytest.raises(ValueError, match=f"--time-unit {unit}"):
        read(columns)
    assert read(columns, time_unit=unit).rows.rows() == RIGHT


def test_times_of_day_follow_the_date_lines_and_pass_midnight():
    clocks = "23:59:58", "00:00:01", "23:59:59", "00:00:02", "#Date: 05-Mar-2024 10:00", "10:00:00"
    rows = "\n".join(clock if "#" in clock else f"{clock} u /a" for clock in clocks)
    Path("log").write_text(f"#Date: 2024-02-29 23:00:00\n#Fields: time c-ip cs-uri\n{rows}")
    log = read_log("log", LogFormat())
    assert (log.rows["time"] // 10**6 - START).to_list() == [-2, 1, -1, 2, 4 * 86_400 + 36_000]
    rows = "15:00:00 u /a\n09:00:00 u /a"
    Path("log").write_text(f"#Date: 2024-02-29\n#Fields: time c-ip cs-uri\n{rows}")
    with pytest.raises(ValueError, match="start again at line 4"):
        read_log("log", LogFormat())
    Path("log").write_text("#Fields: time c-ip cs-uri\n10:00:00 u /a")
    with pytest.raises(ValueError, match="no #Date line"):
        read_log("log", LogFormat())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be", "utf-16-le", "utf-32"])
@pytest.mark.parametrize("count", [3, 100_001])
def test_nuls_before_a_line_are_no_part_of_it(encoding, count):
    nuls, rows = "\0" * count, [f"{user},{item},{time}\n" for user, item, time in RIGHT]
    Path("log").write_bytes("".join([nuls, *rows[:9], nuls, *rows[9:]]).encode(encoding))
    assert read_log("log", LogFormat(user=1, item=2, time=3)).rows.rows() == RIGHT
