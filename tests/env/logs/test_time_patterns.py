"""What a format string says of its times is taken as said, unless a flag says otherwise."""

from datetime import datetime
from pathlib import Path

import pytest

from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat

CLF = "02/Apr/2024:02:00:09 +0200"
PARIS, TOKYO = {"timezone": "Europe/Paris"}, {"timezone": "Asia/Tokyo"}


def read(string, *times, **options):
    """A log with these times, between a user and an item."""
    Path("log").write_text("".join(f"::1 {time} /a\n" for time in times))
    whole = f"$remote_addr {string} $uri" if "$" in string else f"%h {string} %U"
    return read_log("log", LogFormat(log_format=whole, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("string", "time", "options", "seconds"),
    [
        ("%{%d%m%y%H%M%S}t", "020424000009", {}, 9),
        ("%{%G-W%V-%u %X}t", "2024-W14-2 00:00:09", {}, 9),
        ("%{%Y.%j %l:%M %P}t", "2024.093 12:01 am", {}, 60),
        ("%{%F}t", "2024-04-02", {}, 0),
        ("%{%b %e %T}t", "Apr  2 00:00:09", {"year": 2024}, 9),
        ("%{%T}t %v %{%z}t %p %{%D}t", "02:00:09 a.org +0200 80 04/02/24", {}, 9),
        ("%{usec_frac}t %v %t", f"250000 a.org [{CLF}]", {}, 9.25),
        ("%t %{msec}t", f"[{CLF}] 1712016009250", {}, 9.25),
        ("$time_local $time_iso8601", f"{CLF} 2024-04-02T02:00:09+02:00", {}, 9),
        # A request's time is its beginning.
        ("%t %D", f"[{CLF}] 2000000", {}, 9),
        ("%{end:usec}t %T %D", "1712016009000000 2 2750000", {}, 6.25),
        ("%{end:msec}t %{ms}T", "1712016009000 2750", {}, 6.25),
        ("%{end:%F %T}t %D", "2024-04-02 00:00:09 2750000", {}, 6),
        ("%{%F}t %{end:sec}t", "2024-04-01 1712016009", {}, 9),
        ("$msec $request_time", "1712016009.500 2.250", {}, 7.25),
        ("$time_local $request_time", f"{CLF} 0.004", {}, 9),
        ("$time_local $msec $request_time", f"{CLF} 1712016009.500 2.250", {"time": 2}, 7.25),
        # The flags fill in only what the string leaves open.
        ("%{%F %T}t", "2024-04-02 02:00:09", PARIS, 9),
        ("%t", f"[{CLF}]", TOKYO, 9),
        ("%{%F %T %Z}t", "2024-04-02 02:00:09 CEST", TOKYO, 9),
        ("%{%F %T %Z}t", "2024-04-01 21:00:09 -03", {}, 9),
        ("%{%G-%m-%d}t", "2024-04-02", {"year": 2024}, 0),
        ("%{%FT%TZ}t", "2024-04-02T00:00:09Z", TOKYO, 9),
        ("%{%F %T +0200}t", "2024-04-02 02:00:09 +0200", {}, 9),
        ("%{%FT%T.000+0200}t", "2024-04-02T02:00:09.000+0200", {}, 9),
        ("%{%FT%T.000Z}t", "2024-04-02T00:00:09.000Z", TOKYO, 9),
        ("%{%T %F -0330}t", "20:30:09 2024-04-01 -0330", {}, 9),
        ("%{%F %T+02}t", "2024-04-02 02:00:09+02", {}, 9),
        ("%{%FT%T}t.%{msec_frac}t+02:00", "2024-04-02T02:00:09.250+02:00", {}, 9.25),
        ("%{end:%F %T}t %v %{+0200}t", "2024-04-02 02:00:09 a.org +0200", {}, 9),
        ("%{%F %T +0200 %Z}t", "2024-04-02 02:00:09 +0200 CEST", {}, 9),
        ("%{%F %T GMT+02:00}t", "2024-04-02 02:00:09 GMT+02:00", TOKYO, 9),
        ("%{%F %T %Z}t", "2024-04-02 05:30:09 IST", {"timezone": "Asia/Kolkata"}, 9),
        ("%{%d/%m/%Y}t", "02/04/2024", {"year": 1999}, 0),
        # A flag that says how the time is written beats the string.
        ("%{%d/%m/%Y}t", "04/02/2024", {"date_order": "mdy"}, 0),
        ("%{%D %T}t", "02/04/24 00:00:09", {"date_order": "dmy"}, 9),
        ("%{%m%d%y}t", "240402", {"date_order": "ymd"}, 0),
        ("$msec $request_time", "9500 2.250", {"time_unit": "ms"}, 7.25 - 1712016000),
        ("%{[%F]}t", "[2024-02-04]", {"time_format": "%Y-%d-%m"}, 0),
        ("%{%FT%TZ}t", "2024-04-02T02:00:09Z", PARIS | {"time_format": "%Y-%m-%dT%H:%M:%SZ"}, 9),
        # One that cannot apply may be meant for another log.
        ("%{%F}t", "2024-04-02", {"date_order": "dmy", "time_unit": "ms"}, 0),
        ("%{%d/%m/%Y}t", "02/04/2024", {"date_order": "ymd", "time_format": "%Y-%m-%d"}, 0),
        # A time that is plain need not be spelt quite as stated.
        ("%{%FT%T.%f}t", "2024-04-02T00:00:09.250", {}, 9.25),
        ("%{%FT%T.%Q}t", "2024-04-02T00:00:09.250", {}, 9.25),
        ("%{%F %T}t.%{msec_frac}t", "2024-04-02 00:00:09.250000", {}, 9.25),
        ("%{%FT%T%z}t", "2024-04-02T00:00:09Z", TOKYO, 9),
        ("%{%d/%m/%Y %T}t", "02/04/24 00:00:09", {}, 9),
        ("%{%F %H:%M %p}t", "2024-04-02 12:01 AM", {}, 60),
        ("$msec", "1712016009250", {}, 9.25),
        ("%{msec}t", "1712016009", {}, 9),
        # Fields that add nothing are not read.
        ("%t %{%I:%M}t", f"[{CLF}] 02:00", {}, 9),
        ("%{%a}t %t %{%F %T}t", f"mar. [{CLF}] 2024-04-02 00:00:09", {}, 9),
        ("$msec $request_time", "1712016009.500 -", {}, 9.5),
        ("%{end:msec}t %{MS}T", "1712016009000 2750", {}, 6.25),
    ],
)
def test_a_time_is_read_as_stated(string, time, options, seconds):
    assert read(string, time, **options).rows["time"][0] / 1e6 == 1712016000 + seconds


def test_a_zones_name_settles_the_hour_that_repeats():
    times = "2024-10-27 01:30 BST", "2024-10-27 01:30 GMT"
    found = read("%{%F %R %Z}t", *times, timezone="Europe/London").rows["time"] / 1e6
    first = datetime.fromisoformat("2024-10-27 00:30+00:00").timestamp()
    assert found.to_list() == [first, first + 3600]


@pytest.mark.parametrize(
    ("string", "times", "options", "message"),
    [
        ("%{%b %d %T}t", ["Apr 02 00:00:09"], {}, "no year; give it with --year"),
        ("%{%b %d %R}t", ["Dec 31 23:59", "Jan 01 00:00"], {"year": 2024}, "cross New Year"),
        ("%{%T}t", ["00:00:09"], {}, "no full date"),
        ("%{%F %M:%S}t", ["2024-04-02 01:00"], {}, "no full time of day"),
        ("%{%F %T %Z}t", ["2024-04-02 05:30:09 IST"], {}, "'IST' stands for with --timezone"),
        ("%{%G-%m-%d}t", ["2025-12-31"], {}, "no year"),
        ("%{%F %H %p}t", ["2024-04-02 13 PM"], {}, "a time that cannot be read"),
        ("%{%F %Q}t", ["2024-04-02 1"], {}, "a time that cannot be read"),
        ("%{%d/%m/%Y}t", ["02/04/2024", "04/13/2024"], {}, "line 2 has a time that cannot be"),
        ("%{%F %T}t", ["2024-04-02 -:-:-"], {}, "line 1 has a time that cannot be"),
        ("%{%F %T %z}t", ["2024-04-02 00:00:09 -"], {}, "line 1 has a time that cannot be"),
        ("%{%y%m%d%H%M%S}t", ["241302000009"], {}, "line 1 has a time that cannot be"),
        ("%{%D}t", ["13/04/24", "04/13/24"], {"time_format": "%d/%m/%y"}, "line 2 has a time"),
    ],
)
def test_a_time_that_is_left_open_is_refused(string, times, options, message):
    with pytest.raises(ValueError, match=message):
        read(string, *times, **options)


@pytest.mark.parametrize(
    ("string", "message", "mended"),
    [
        ("%{%F}t %{end:%T}t", "remove 'end:'", "%{%F}t %{%T}t"),
        ("%{%F %I:%M:%S}t", "%I and no %p.*write %H", "%{%F %H:%M:%S}t"),
    ],
)
def test_pieces_that_make_no_one_time_are_refused_with_a_way_out(string, message, mended):
    with pytest.raises(ValueError, match=message):
        read(string, "2024-04-02 01:00:09")
    assert read(mended, "2024-04-02 01:00:09").rows["time"][0] == 1712019609 * 10**6


@pytest.mark.parametrize(
    ("string", "time", "options", "remark", "made"),
    [
        ("%t", f"[{CLF}]", TOKYO, "--timezone cannot change it", True),
        ("%{end:%b %d}t %T", "Apr 02 0", TOKYO | {"year": 2024}, "cannot change it", False),
        ("%t", f"[{CLF}]", {"time_format": "%Y"}, "--time-format cannot change it", True),
        ("$msec $request_time", "1712016009.500 -", {}, "duration (missing in 1)", True),
        ("$msec", "1712016009.500", {}, "the requests' ends", True),
        ("$msec $request_time", "1712016009.500 0.001", {}, "the requests' ends", False),
    ],
)
def test_the_account_says_what_could_not_be_applied(string, time, options, remark, made):
    assert any(remark in note for note in read(string, time, **options).notes) == made
