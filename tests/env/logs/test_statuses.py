"""A port, a duration or a size is not taken for a web log's status."""

from pathlib import Path

import pytest

from jpc_env import read_trace
from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat

STATUSES = [200, 200, 404, 206, 304, 200] * 4
SUCCESSES = [f"/{row}" for row, status in enumerate(STATUSES) if status in (200, 206)]


def write(tail):
    """A log whose lines end in `tail(row, status)`."""
    start = 'h{} - - [01/Mar/2024:00:00:00 +0000] "GET /{} HTTP/1.1" '
    rows = enumerate(STATUSES)
    lines = [start.format(row % 3, row) + tail(row, status) for row, status in rows]
    Path("log").write_text("\n".join(lines))
    return "log"


def items(log, **options):
    return read_log(log, LogFormat(**options)).rows["item"].to_list()


TAILS = {
    "port 80": lambda row, status: f"80 {status} 512",
    "port 443": lambda row, status: f'443 {status} 512 "-" "agent"',
    "port 8080": lambda row, status: f"8080 {status}",
    "several ports": lambda row, status: f"{(80, 443, 443, 8080)[row % 4]} {status} 512",
    "durations of any length": lambda row, status: f"{row * 47} {status} 512",
    "durations of three digits": lambda row, status: f"{100 + row * 31} {status} 512",
    "durations like successes": lambda row, status: f"{200 + row % 9} {status} 512",
    "durations like failures": lambda row, status: f"{400 + row % 9} {status} 512",
    "port, host and duration": lambda row, status: f'443 "a b" 0.{row} {status} 512',
    "sizes of three digits": lambda row, status: f"{status} {100 + row * 31} 7",
    "sizes like failures": lambda row, status: f"{status} 404 7",
    "sizes like successes": lambda row, status: f'{status} 200 "-" "agent"',
    "port and such sizes": lambda row, status: f"443 {status} 200",
    "the status twice": lambda row, status: f"{status} {status if row % 4 else '-'} 512",
    "a status of the server's own": lambda row, status: f"{999 if row == 2 else status} 512",
}


@pytest.mark.parametrize("tail", TAILS.values(), ids=TAILS)
def test_the_status_is_found_among_other_numbers(tail):
    assert items(write(tail)) == SUCCESSES


def test_a_replay_has_the_same_requests():
    trace = read_trace(write(TAILS["durations of three digits"]), buffer_size=2)
    assert len(trace.requests) == len(SUCCESSES)


def test_the_fields_around_the_status_keep_their_positions():
    log = write(TAILS["several ports"])
    assert items(log, where=["7=80", "8=404"]) == ["/8", "/20"]


def test_two_fields_that_could_be_the_status_need_the_format_string():
    log = write(lambda row, status: f"200 {status} 512")
    with pytest.raises(ValueError, match="both look like its status.*--log-format"):
        items(log)
    assert items(log, log_format='%h %l %u %t "%r" %D %>s %b') == SUCCESSES


def test_a_size_alone_is_no_status():
    log = write(lambda row, status: str(100 + row * 31))
    with pytest.raises(ValueError, match="--log-format"):
        items(log)


def test_a_port_that_is_added_part_way_is_refused_at_its_line():
    log = write(lambda row, status: f"{status} 512" if row < 18 else f"443 {status} 512")
    with pytest.raises(ValueError, match="line 19 has fields that do not fit"):
        items(log)


def test_a_format_string_that_misplaces_the_status_is_refused():
    log = write(lambda row, status: f"{100 + row * 31} {status}")
    with pytest.raises(ValueError, match="numbers like 131, which are no HTTP statuses"):
        items(log, log_format="common")
