"""`log_format`: a server's own string reads its log."""

from pathlib import Path

import polars as pl
import pytest

from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat

APRIL = 1712016000 * 10**6  # 2 April 2024, which could also be read as 4 February
CLF, ISO = "02/Apr/2024:02:00:00 +0200", "2024-04-02T02:00:00+02:00"
COMMON = f'{{c}} - - [{CLF}] "{{m}} {{t}} HTTP/1.1" {{s}} 5'
COMBINED = COMMON + r' "-" "A \"b\" (c; d, e)"'
REQUESTS = [("GET", "/a?x=1", 200), ("GET", "/b", 206), ("POST", "/a", 200), ("GET", "/c", 404)]
KEPT = [("2001:db8::1", "/a?x=1", APRIL), ("2001:db8::1", "/b", APRIL)]


def write(line, name="log"):
    rows = []
    for method, target, status in REQUESTS:
        path, mark, query = target.partition("?")
        parts = {"p": path, "q": mark + query, "a": query or "-"}
        rows.append(line.format(c="2001:db8::1", m=method, t=target, s=status, **parts))
    Path(name).write_text("\n".join(rows))
    return name


def read(log, log_format, **options):
    return read_log(log, LogFormat(log_format=log_format, **options))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("string", "line"),
    [
        ("common", COMMON),
        ("vhost_combined", "example.org:443 " + COMBINED),
        (r'LogFormat "%h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-Agent}i\"" all', COMBINED),
        (r'"%h %l %u %t \"%r\" %>s %b"', COMMON),
        (r"%a %l %u %t \"%r\" %>s %!200,304B\n", COMMON),
        (
            '%{c}a %a %s %t "%r" %>s %D 5%% %^FB',
            f'::1 {{c}} 302 [{CLF}] "{{m}} {{t}}" {{s}} 1 5% 2',
        ),
        (r"%{sec}t\t%h\t%{User-Agent}i\t%m\t%U%q\t%>s", "1712016000\t{c}\ta b\t{m}\t{p}{q}\t{s}"),
        ("%{end:msec}t %h:%{remote}p %m %U %q %s", "1712016000000 {c}:4000 {m} {p} {q} {s}"),
        ("%{sec}t.%{usec_frac}t %h %r %s", "1712016000.000000 {c} {m} {t} HTTP/2.0 {s}"),
        ("%h %{%d/%m/%Y %T}t %m %U%q %s", "{c} 02/04/2024 00:00:00 {m} {t} {s}"),
        ("%h %{%D}t %{%r}t %m %U%q %s", "{c} 04/02/24 12:00:00 AM {m} {t} {s}"),
        ("%h %{[%b %e %Y %T]}t %m %U%q %s", "{c} [Apr  2 2024 00:00:00] {m} {t} {s}"),
        (
            '%h [%{%d/%b/%Y %T}t.%{msec_frac}t %{%z}t] "%m %U%q %H" %s',
            '{c} [02/Apr/2024 02:00:00.000 +0200] "{m} {t} HTTP/1.1" {s}',
        ),
        ('%{X-Forwarded-For}i %l %u %t "%r" %>s %b', COMMON.replace("}", "}, 10.0.0.1", 1)),
        (
            """log_format  main  escape=default '$remote_addr - $remote_user [$time_local] '  # who
                   '"$request" $status $body_bytes_sent '
                   '"$http_referer" "$http_user_agent"';""",
            COMBINED,
        ),
        (
            "$request_time $upstream_addr $remote_addr $time_iso8601 $request_method "
            "$host$request_uri $status rt=${mine}s",
            f"0.5 10.0.0.1:80, 10.0.0.2:80 : unix:/s {{c}} {ISO} {{m}} a.org{{t}} {{s}} rt=3s",
        ),
        (
            "$msec|$remote_addr|$http_user_agent|$request_method|$uri|$args|$status",
            "1712016000.000|{c}|a b|{m}|{p}|{a}|{s}",
        ),
        (
            "$time_local,$http_x_forwarded_for,$request_method,$uri$is_args$args,$status",
            CLF + ",{c}, 10.0.0.1,{m},{t},{s}",
        ),
        (
            '{"at":"$time_iso8601","who":"$remote_addr","what":"$request","code":$status}',
            '{{"at":"' + ISO + '","who":"{c}","what":"{m} {t} HTTP/1.1","code":{s}}}',
        ),
    ],
)
def test_a_format_keeps_successful_gets_by_client_and_target(string, line):
    assert read(write(line), string).rows.rows() == KEPT


@pytest.mark.parametrize("user", ["%{Sid}C", "cookie_sid", 8])
def test_a_field_is_named_as_written_or_as_a_variable_or_by_position(user):
    log = read(write(COMMON + " s1"), '%h %l %u %t "%r" %>s %b %{Sid}C', user=user)
    assert log.rows["user"].to_list() == ["s1", "s1"]


@pytest.mark.parametrize(
    ("string", "line", "options", "message"),
    [
        ("combined", COMMON, {}, "not fit line 1: it stops fitting at %b. The line is 2001"),
        ("common", COMBINED, {}, "does not end as the format does"),
        ("common", "a.org " + COMMON, {}, "stops fitting at %t"),
        (' - [] ""', COMMON, {}, "0 fields.*single quotes"),
        ("log_format main '$a $b $c", COMMON, {}, "no closing quotation"),
        ("$remote_addr $request_time $uri", "{c} 0.1 {p}", {}, "has no time"),
        ("common", COMMON, {"separator": " "}, "does not go with --separator"),
        ("common", COMMON, {"user": "agent"}, "the columns are client, ident, authuser"),
        (["common"], COMMON, {}, "one string"),
    ],
)
def test_a_format_that_cannot_serve_says_why(string, line, options, message):
    with pytest.raises(ValueError, match=message):
        read(write(line), string, **options)


def test_a_line_that_does_not_fit_is_an_error_or_is_counted():
    Path("log").write_text(Path(write(COMMON)).read_text() + "\ncut sho")
    with pytest.raises(ValueError, match="line 5 has fields that do not fit"):
        read("log", "common")
    assert read("log", "common", skip_bad_rows=True).rows.rows() == KEPT


def test_a_format_may_be_meant_for_some_logs_but_not_for_none():
    frame = pl.DataFrame(KEPT, ["user", "item", "time"], orient="row")
    with pytest.raises(ValueError, match="--log-format reads lines of text"):
        read(frame, "common")
    log = read([write(COMBINED, "old"), write(COMMON), frame], "common")
    assert log.rows.rows() == KEPT * 3
    unmet = [note.split()[1] for note in log.notes if "read without --log-format" in note]
    assert unmet == ["old", "log"]  # the second is "log 3"


@pytest.mark.parametrize(
    ("string", "line", "item"),
    [
        ("'$remote_addr' '$msec' '$uri'", "'::1' '1712016000.000' '/it's'", "/it's"),
        ("'$remote_addr $msec '\n    '$uri';", "::1 1712016000.000 /a", "/a"),
        (r'LogFormat "%h \\\\ \\t %{sec}t \d %U" x', "::1 \\ \t 1712016000 \\d /a", "/a"),
        ('CustomLog "|/bin/cat -u" "%h %{sec}t %U" env=!x', "::1 1712016000 /a", "/a"),
        ("$remote_addr $msec $uri$is_args$args", "::1 1712016000.000 /a--", "/a-"),
        ("$remote_addr $msec $uri$is_args$args", "::1 1712016000.000 /a-?b-", "/a-?b-"),
        ("escape=json '$remote_addr $msec $uri$is_args$args'", "::1 1712016000.000 /a-", "/a-"),
        ("escape=json '$remote_addr $remote_user $msec $uri'", "::1  1712016000.000 /a", "/a"),
        (
            """log_format x escape=none '$remote_addr "$http_a" $msec $uri $http_b';""",
            '::1 "a "b" \\" 1712016000.000 /a c\td',
            "/a",
        ),
    ],
)
def test_quotes_and_escapes_follow_the_server(string, line, item):
    Path("log").write_text(line)
    assert read("log", string).rows.rows() == [("::1", item, APRIL)]


@pytest.mark.parametrize("string", ["%h %{sec}t %{A}i %U %{B}i", "%h %{sec}t %U %u %{B}i"])
def test_free_text_at_the_end_never_cuts_text_further_left(string):
    Path("log").write_text("::1 1712016000 a b c\n::1 1712016000 a b - d e")
    with pytest.raises(ValueError, match="line 2 has fields that do not fit"):
        read("log", string)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after", "options", "message"),
    [
        ("::1 - - {}", "a.org ::1 - {}", {}, "change at line 3, where the users become like 'a"),
        ("::1 - - {}", "a.org ::1 - {}", {"log_format": "common"}, "change at line 3"),
        ("a.org ::1 - - {}", "::1 - - {}", {}, "line 3 has fields that do not fit"),
        ("::1 - - {}", "a.org ::1 - bob {}", {}, "line 3 has fields that do not fit"),
        ("::1 - - {}", "a.org ::1 - bob {}", {"log_format": "common"}, "line 3 has fields"),
        ('::1 - - {} "u1"', '::1 - - {} "a.org" "u2"', {"user": 9}, "line 3 has fields"),
        ("::1 - - {} 71", "::1 - - {} 3 72", {"user": 9}, "line 3 has fields"),
        ('::1 - - {} "-" "A b"', '::1 - - {} "A b"', {"user": "agent"}, "line 3 has fields"),
        ('::1 - - {} "-" "A b"', '::1 - - {} "-" "A "b" c"', {"user": "agent"}, "line 3 has"),
        ('::1 - - {} "u1"', '::1 - - {} "-" "u1"', {"user": 9}, "line 3 has fields that do not"),
    ],
)
def test_a_log_whose_form_changes_is_refused_at_that_row(before, after, options, message):
    rest = f'[{CLF}] "GET /a HTTP/1.1" 200 5'
    Path("log").write_text("\n".join(line.format(rest) for line in (before, before, after)))
    with pytest.raises(ValueError, match=message):
        read_log("log", LogFormat(**options))


def combined(client="", names="- -", target="/a", tail="", count=1):
    """Lines of an ordinary log, by default from nine clients."""
    rest = f'{names} [{CLF}] "GET {target} HTTP/1.1" 200 5 "-" "A b"{tail}\n'
    return "".join(f"{client or f'192.0.2.{n % 9}'} {rest}" for n in range(count))


@pytest.mark.slow
@pytest.mark.parametrize("string", [None, "combined"])
@pytest.mark.parametrize(
    "odd",
    [
        combined("localhost"),
        combined("fe80::1%eth0"),
        combined("a.example.org", count=4),
        "".join(map(combined, ["a.org", "b.org", "c.org"])),
        combined(target="*"),
        combined(target="http://a.org/"),
        combined(target="index.html"),
    ],
)
def test_one_odd_client_or_target_at_an_end_is_no_change_of_form(odd, string):
    for text in odd + combined(count=20), combined(count=20) + odd:
        Path("log").write_text(text)
        log = read("log", string)
        assert len(log.rows) == text.count("\n")
        assert "Warning" not in " ".join(log.notes)


def test_a_long_run_of_one_name_is_a_question():
    Path("log").write_text(combined(count=20) + combined("localhost", count=10))
    with pytest.raises(ValueError, match="seems to change at line 21.*--user client"):
        read("log", None)
    assert len(read("log", None, user="client").rows) == 30


def test_addresses_that_move_to_the_next_field_are_a_question_even_in_one_line():
    Path("log").write_text(combined("a.org", "::1 -", count=1001) + combined())
    with pytest.raises(ValueError, match="change at line 1002, where the users become like '-'"):
        read("log", None)


@pytest.mark.parametrize("string", [None, "common"])
def test_a_request_may_hold_bare_quotes_but_no_other_field(string):
    rows = (f'::1 - - [{CLF}] "{request}" 400 5' for request in ('x"y', 'GET /" z HTTP/1.0'))
    Path("log").write_text("\n".join([Path(write(COMMON)).read_text(), *rows]))
    assert read("log", string).rows.rows() == KEPT
    Path("log").write_text(Path("log").read_text().replace('" 206', '" "a.org" 206'))
    with pytest.raises(ValueError, match="line 2 has fields that do not fit"):
        read("log", string)


def test_a_field_added_after_all_that_are_needed_does_no_harm():
    Path("log").write_text(Path(write(COMMON)).read_text().replace("206 5", '206 5 "-" 7'))
    assert read("log", None).rows.rows() == KEPT


def test_bare_words_at_the_end_do_not_shift_the_agent():
    Path("log").write_text(combined("::1", count=2) + combined("::1", tail=" 0.1 cache miss"))
    assert read("log", None, user="client+agent").rows["user"].to_list() == ["::1 A b"] * 3


def test_a_name_with_a_lone_dash_is_refused_only_if_names_are_needed():
    Path("log").write_text(combined("::1", count=2) + combined("::2", "- admin' -- -"))
    assert read("log", None).rows["user"].to_list() == ["::1", "::1", "::2"]
    with pytest.raises(ValueError, match="line 3 has fields that do not fit"):
        read("log", None, user="authuser")


@pytest.mark.parametrize("string", [None, "combined"])
def test_a_name_may_start_with_a_dash_and_a_blank(string):
    Path("log").write_text(combined("::1", "- al", count=2) + combined("::2", "- - bob"))
    assert read("log", string, user="authuser").rows["user"].to_list() == ["al", "al", "- bob"]


@pytest.mark.slow
@pytest.mark.parametrize("string", [None, "combined"])
@pytest.mark.parametrize(
    "later", [["- - bob", "- - al"], ["- - -"], ["::3 - bob"], ["x - bob"], ["- bob -"]]
)
def test_a_field_that_is_added_before_the_names_is_no_part_of_them(later, string):
    shifted = "".join(combined("::2", names) for names in later)
    Path("log").write_text(combined("::1", "- al", count=3) + shifted)
    with pytest.raises(ValueError, match="line 4 has fields that do not fit"):
        read("log", string, user="authuser")


def test_a_dash_before_every_name_is_a_field_that_the_string_lacks():
    Path("log").write_text(combined("::1", "- - al") + combined("::2", "- - bob"))
    with pytest.raises(ValueError, match="do not fit"):
        read("log", "combined", user="authuser")


@pytest.mark.parametrize("string", [None, "combined"])
@pytest.mark.parametrize("names", ["- - b", "-", "bob", "- a' -- - b"])
def test_unused_names_cannot_refuse_a_row(names, string):
    Path("log").write_text(combined("::1", count=2) + combined("::2", names))
    assert read("log", string).rows["user"].to_list() == ["::1", "::1", "::2"]


@pytest.mark.slow
@pytest.mark.parametrize("tail", [' "-"', ' "1.2.3.4, 5.6.7.8"', ' "a.org" 0.1'])
def test_quoted_fields_added_at_the_end_do_not_shift_the_agent(tail):
    Path("log").write_text(combined("::1", count=2) + combined("::2", tail=tail))
    assert read("log", None, user="client+agent").rows["user"][2] == "::2 A b"
    assert len(read("log", None, where="agent=A*").rows) == 3
    assert len(read("log", "combined").rows) == 3


@pytest.mark.parametrize("string", [None, "common"])
@pytest.mark.parametrize(
    "rest",
    [
        '"{"id":1,"to":"x"}" 400 0',
        '"{"a": "b"}" 200 0',
        '"A" B "C" 200 0',
        '"GET / HTTP/1.1" x" 400 226',
        '"x\\" 408',
    ],
)
def test_a_row_that_is_dropped_anyway_cannot_refuse_the_log(rest, string):
    Path("log").write_text(Path(write(COMMON)).read_text() + f"\n::1 - - [{CLF}] {rest}")
    log = read("log", string)
    assert log.rows.rows() == KEPT
    assert log.dropped.total() == 3


def test_a_bad_request_that_a_flag_keeps_must_fit():
    bad = f'\n::1 - - [{CLF}] "GET / HTTP/1.1" x" 400 226'
    Path("log").write_text(Path(write(COMMON)).read_text() + bad)
    with pytest.raises(ValueError, match="line 5 has fields that do not fit"):
        read("log", None, where="status=2xx,400")


def test_a_port_before_the_status_is_not_taken_for_it():
    Path("log").write_text(combined(count=2) + combined().replace('" 200', '" 443 200'))
    with pytest.raises(ValueError, match="line 3 has fields that do not fit"):
        read("log", "combined")


def test_an_unused_size_may_be_any_word():
    Path("log").write_text("::1 null 1712016000 /a")
    assert read("log", "%h %b %{sec}t %U").rows.rows() == [("::1", "/a", APRIL)]


def test_a_path_and_its_query_are_joined_in_a_log_of_several_rows():
    targets = "/a-", "/b?x=1", "/a-", "/c-"
    Path("log").write_text("".join(f'::1 [{CLF}] GET "{each}" 200\n' for each in targets))
    string = '$remote_addr [$time_local] $request_method "$uri$is_args$args" $status'
    assert read("log", string).rows["item"].to_list() == ["/a", "/b?x=1", "/a", "/c"]


@pytest.mark.parametrize(("header", "item"), [("page,note", "/a"), ("page,path", "/b")])
def test_a_page_is_the_item_if_no_other_column_is(header, item):
    Path("log").write_text(f"user,{header},timestamp\nu1,/a,/b,1712016000")
    assert read("log", None).rows.rows() == [("u1", item, APRIL)]
