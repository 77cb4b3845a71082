"""The invented logs in `servers/`. Most hold the same 25 requests, in forms that servers write."""

import re
import shlex
from pathlib import Path

import pytest

from jpc_env import Scenario
from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat

SERVERS = Path(__file__).parent / "servers"
FLAGS = "--clock user --slots 6 --slot-length 10s --items 4 --holdout 0 --out s.json"
COUNTS = [[8, 0, 0, 0, 0, 0], [0, 1, 0, 5, 0, 0], [0, 3, 0, 3, 0, 0], [0, 4, 0, 0, 0, 0]]
PAGES = "home", "help", "news", "shop"
BALANCER = "--user 4 --item 13 --time 2"
TAIL = '"%r" %>s %b "%{Referer}i" "%{User-Agent}i"'


@pytest.fixture
def run(jpc):
    def run(names, flags="", fails=False):
        paths = [SERVERS / name for name in names.split()]
        return jpc("fit", *paths, *shlex.split(f"{FLAGS} {flags}"), fails=fails)

    return run


def assert_the_usual_result(printed, prefix="/"):
    scenario = Scenario.load("s.json")
    assert (scenario.q * 8).tolist() == COUNTS
    assert scenario.items == tuple(prefix + page for page in PAGES)
    assert re.search(r"users read +9\b", printed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("request_time.jsonl", ""),
        ("forwarded_list.log", "--user 11"),
        ("host_first.log", "--item request"),
        ("host_first.log", f"--log-format '%v %h %u %t {TAIL}' --item request"),
        ("empty_name.log", ""),
        ("empty_name.log", "--log-format combined"),
        ("session_id.tsv", ""),
        ("syslog_prefix.log", ""),
        ("syslog_prefix.log", "--log-format combined"),
        ("date_directive.log", ""),
        ("date_directive.log", "--where status=200 --where method=GET"),
        ("nul_start.log", ""),
        ("nan_elsewhere.jsonl", ""),
    ],
)
def test_a_log_is_read(run, name, flags):
    assert_the_usual_result(run(name, flags))


@pytest.mark.parametrize(
    ("name", "flags", "prefix"),
    [
        ("balancer.log", BALANCER, "https://example.org:443/"),
        ("balancer_agent.log", BALANCER, "https://example.org:443/"),
        ("uri_and_query.log", "", "example.org/page?id="),
    ],
)
def test_a_log_of_whole_urls_is_read(run, name, flags, prefix):
    assert_the_usual_result(run(name, flags), prefix)


@pytest.mark.parametrize(
    ("name", "cause", "answer"),
    [
        ("two_proxies.log", "may be proxies", "--user 11"),
        ("ticks.csv", ".NET ticks", "--time-unit ticks"),
        ("empty_user_id.jsonl", "replace column 10 (user_id)", "--user request.remote_ip"),
    ],
)
def test_a_question_names_the_flag_that_answers_it(run, name, cause, answer):
    question = run(name, fails=True)
    assert cause in question
    assert answer in question
    assert "--skip-bad-rows" not in question
    every_method = "--where request.method=*" if name == "empty_user_id.jsonl" else ""
    assert_the_usual_result(run(name, f"{answer} {every_method}"))


@pytest.mark.parametrize(
    ("name", "shown", "positions", "string"),
    [
        ("bracket_address.log", "8: 'GET /home", "--item 8 --time 6", "%h - [%a] %l %u %t"),
        ("host_after_time.log", "7: 'GET /home", "--item 7 --time 4", "%h %l %u %t %v"),
    ],
)
def test_an_unknown_format_shows_its_first_row(run, name, shown, positions, string):
    question = run(name, fails=True)
    assert shown in question
    assert "--log-format" in question
    assert "needs users" not in question
    assert_the_usual_result(run(name, f"--user 1 {positions}"))
    assert_the_usual_result(run(name, f"--log-format '{string} {TAIL}'"))


def test_statuses_with_no_name_get_a_flag_that_drops_failures(run):
    flags = "--user 1 --item 3 --time 2"
    assert "give --where 4=2xx" in run("no_header_status.csv", flags, fails=True)
    assert "statuses" not in run("no_header_status.csv", f"{flags} --where 4=2xx")
    assert Scenario.load("s.json").items == ("/home", "/help", "/news")


def test_a_w3c_log_stays_in_utc_beside_local_times(run):
    printed = run("zone_iis.log zone_app.csv", "--timezone Asia/Tokyo")
    spans = set(re.findall(r"from (.*) UTC\.", printed))
    assert spans == {"2025-03-14 09:00:00 to 2025-03-14 11:00:00"}


def test_sites_behind_one_cdn_can_be_told_apart(run):
    assert "--item x-host-header+target" in run("cdn_hosts.log", fails=True)
    assert "several hosts" not in run("cdn_hosts.log", "--item x-host-header+target")
    assert Scenario.load("s.json").items[0] == "a.example.org /home"
    assert "several hosts" not in run("cdn_hosts.log", "--where x-host-header=a.example.org")


def test_cut_queries_are_a_question(run):
    assert "strip_query_terms" in run("squid_cut_query.log", fails=True)


@pytest.mark.parametrize("flags", ["", "--log-format combined"])
def test_a_name_keeps_its_blank(run, flags):
    # They are u10 to u16, desk 16, desk 17, and desk 99, whose slots end after the log.
    printed = run("name_with_blank.log", f"--user authuser {flags}")
    assert re.search(r"users read +10\s+kept in q +9\b", printed)


def test_equal_times_are_called_so(run):
    error = run("one_time.csv", fails=True)
    assert "are equal" in error
    assert "--slots" not in error


@pytest.mark.parametrize("flags", ["", "--log-format combined"])
def test_a_field_that_is_added_part_way_is_refused_at_its_row(run, flags):
    error = run("field_added.log", flags, fails=True)
    assert "line 18 has fields that do not fit" in error
    assert "split the file if its form changes there" in error


@pytest.mark.parametrize(
    ("name", "string", "slot"),
    [
        ("short_date.log", '%h %{%y%m%d%H%M%S}t "%r" %>s', 1),
        ("fraction.log", '%h %t.%{msec_frac}t "%r" %>s', 0),
        ("begin_end.log", '%h %{end:%F %T}t %{begin:%F %T}t "%r" %>s', 0),
    ],
)
def test_a_stated_time_decides_the_slot(jpc, name, string, slot):
    flags = shlex.split("--clock user --slots 2 --slot-length 10s --holdout 0 --out s.json")
    printed = jpc("fit", SERVERS / "formats" / name, "--log-format", string, *flags)
    assert "from 2024-03-05 12:00:00" in printed
    scenario = Scenario.load("s.json")
    assert scenario.q[scenario.items.index("/b"), slot] == 1


@pytest.mark.parametrize(
    ("name", "string", "milliseconds"),
    [
        ("time_with_commas.log", "%{%Y%m%d,%H%M%S}t,%{msec_frac}t,%h,%U", 123),
        ("compact_time.log", "%h %{%Y%m%d%H%M%S}t%{msec_frac}t %U", 123),
        ("quotes.log", "'$remote_addr' $msec '$request_uri'", 0),
        ("escaped_quotes.log", r"log_format m '$remote_addr $msec \'$request_uri\'';", 0),
        ("last_field_blank.log", r"ip:$remote_addr\tt:$msec\tu:$request_uri\tx:$http_x_note", 0),
        ("last_field_separator.log", "%h;%t;%U;%{User-Agent}i", 0),
        ("directive.log", 'CustomLog a.log "%h %t %U"', 0),
    ],
)
def test_a_row_is_read_by_its_string(name, string, milliseconds):
    log = read_log(SERVERS / "formats" / name, LogFormat(log_format=string))
    assert log.rows.rows() == [("10.0.0.1", "/a", (1709640000_000 + milliseconds) * 1000)]
