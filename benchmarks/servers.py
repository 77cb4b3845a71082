r"""Has nginx and Apache log known requests in many formats, and reads each log back.

    make servers

Needs Debian's `nginx` and `apache2-bin`. Each server runs from a temporary folder, listens on
127.0.0.1 only, and is stopped afterwards. `--log-format` gets the very directive that the server
got. Prints a line for each format, and fails if any is misread.
"""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat

HOST = "127.0.0.1"
ZONE = "Australia/Adelaide"  # a zone that is not whole hours from UTC
SLACK = 0.15  # seconds that a busy machine may take to notice a request
HEADERS = 'User-Agent: A "b" (c; d, e|f) \\\r\nX-Note: it\'s; a "note"\tof é\r\n'
# Each client, target and status, and the seconds that the request takes.
REQUESTS = [
    ("127.0.0.2", "/a", 200, 0.0),
    ("127.0.0.3", "/b?x=1&y=2", 200, 2.7),
    ("127.0.0.2", "/missing", 404, 0.0),
    ("127.0.0.4", "/it's", 200, 0.0),
    ("127.0.0.3", "/a", 200, 0.3),
]


class Case(NamedTuple):
    """A directive, with NAME for its name or its file, and what reading its log must give.

    Attributes:
        grain: The seconds by which the format's clock can be off.
        flags: What the string leaves open.
        ends: Whether the format has only the time at which a request ended.
    """

    directive: str
    grain: float = 1.0
    flags: dict[str, Any] = {}  # noqa: RUF012
    ends: bool = False


class Sent(NamedTuple):
    """A successful request, with its times in seconds since 1970."""

    client: str
    target: str
    began: float
    ended: float


LOCAL = {"timezone": ZONE}
THIS_YEAR = LOCAL | {"year": datetime.now(ZoneInfo(ZONE)).year}
APACHE = [
    Case(r'LogFormat "%h %l %u %t \"%r\" %>s %O \"%{Referer}i\" \"%{User-Agent}i\"" NAME'),
    Case(r'CustomLog NAME "%v:%p %a %t %U%q %>s" env=!unset'),
    Case(r"""LogFormat '\'%h\' %t "%r" \'%>s\'' NAME"""),
    Case(r"CustomLog NAME %h|%{usec}t|%U%q|%>s|%{X-Note}i", 0),
    Case(r'LogFormat "%h\t%{msec}t\t%{X-Note}i\t%U\t%q\t%>s\t%{X-Note}i\n" NAME', 0),
    Case(r'LogFormat "%h \\\\ \\t 5%% \d %{sec}t.%{usec_frac}t \"%m %U%q %H\" %>s" NAME', 0),
    Case('LogFormat "%h %t \\\n%r %>s %!404{X-Note}i" NAME'),
    Case(r'LogFormat "%h;%t;%U%q;%>s;%{User-Agent}i" NAME'),
    Case(r'LogFormat "%h %t.%{msec_frac}t \"%r\" %>s" NAME', 0),
    Case(r'LogFormat "%h %{%y%m%d%H%M%S}t \"%r\" %>s" NAME', 1, LOCAL),
    Case(r'LogFormat "%h %{%Y%m%d%H%M%S}t%{msec_frac}t %U%q %>s" NAME', 0, LOCAL),
    Case(r'LogFormat "%{%Y%m%d,%H%M%S}t,%{msec_frac}t,%h,%U%q,%>s" NAME', 0, LOCAL),
    Case(r'LogFormat "%{%T}t %h %{%z}t \"%r\" %{%d.%m.%y}t %>s %{usec_frac}t" NAME', 0),
    Case(r'LogFormat "%h %{end:%F %T}t %{begin:%F %T}t \"%r\" %>s" NAME', 1, LOCAL),
    Case(r'LogFormat "%h %{end:usec}t \"%r\" %>s %T %D" NAME', 0),
    Case(r'LogFormat "%h %{end:%FT%T}t.%{end:msec_frac}t%{%z}t \"%r\" %>s %{ms}T" NAME', 0),
    Case(r'LogFormat "%h %{end}t \"%r\" %>s %D" NAME', 1.5),
    Case(r'LogFormat "%h %{end:msec}t \"%r\" %>s" NAME', 0, ends=True),
    Case(r'LogFormat "%h [%{%c %Z}t] \"%r\" %>s" NAME', 1, LOCAL),
    Case(r'LogFormat "%h %{%A, %-d %^B %Y%t%l:%M:%S %P %z}t \"%r\" %>s" NAME'),
    Case(r'LogFormat "%h %{%G-W%V-%u\t%X 5%%}t \"%r\" %>s" NAME', 1, LOCAL),
    Case(r'LogFormat "%h %{[%Y.%j %r]}t \"%r\" %>s" NAME', 1, LOCAL),
    Case(r'LogFormat "%h %{%b %e %T}t \"%r\" %>s" NAME', 1, THIS_YEAR),
    Case(r'LogFormat "%h %{%x at %s}t \"%r\" %>s" NAME'),
]
JSON = """'{"at":$msec,"by":"$remote_addr","as":"$http_user_agent","for":"$request",' """
JSON += """'"user":"$remote_user","code":$status,"took":$request_time}';"""
NGINX = [
    Case(
        """log_format NAME '$remote_addr - $remote_user [$time_local] ' # who's there;
                           '"$request" $status $body_bytes_sent "$http_user_agent"';""",
        ends=True,
    ),
    Case("""log_format NAME '$remote_addr $time_iso8601 "$request" $status $request_time';""", 1.5),
    Case("log_format NAME '$time_local $msec $remote_addr $request $status $request_time';", 0),
    Case(r"log_format NAME '$remote_addr $msec \'$request_uri\' $status';", 0, ends=True),
    Case(r'log_format NAME "\"$remote_addr\" \\ \d 5% $msec $request_uri $status";', 0, ends=True),
    Case("log_format NAME $remote_addr|$msec|$request_time |$uri|$args|$status|$http_x_note;", 0),
    Case(
        r"log_format NAME 'ip:$remote_addr\tt:$msec\tu:$uri$is_args$args\ts:$status"
        r"\td:$request_time\tx:$http_x_note';",
        0,
    ),
    Case("log_format NAME '$remote_addr ${msec}s $request_time' 's $host$request_uri $status';", 0),
    Case(f"log_format NAME escape=json {JSON}", 0),
    Case(f"log_format NAME escape=default {JSON}", 0),
    Case(
        "log_format NAME escape=json '$http_referer $remote_user $remote_addr $msec $request_time "
        "$request_uri $status $http_x_note';",
        0,
    ),
    Case(
        """log_format NAME escape=none '$remote_addr - $remote_user $msec "$http_user_agent" '
           '"$request" $status $request_time $http_x_note';""",
        0,
    ),
]


def apache_command(folder: Path, port: int, directives: list[str]) -> list[str]:
    modules = "/usr/lib/apache2/modules"
    lines = [
        f"LoadModule mpm_event_module {modules}/mod_mpm_event.so",
        f"LoadModule authz_core_module {modules}/mod_authz_core.so",
        f"Listen {HOST}:{port}",
        "ServerName localhost\nPidFile pid\nErrorLog errors\nDocumentRoot site",
        "User nobody\nGroup nogroup",
        *directives,
        *(f"CustomLog log{n} log{n}" for n, each in enumerate(directives) if "LogFormat" in each),
    ]
    (folder / "config").write_text("\n".join(lines) + "\n")
    return [program("apache2"), "-d", str(folder), "-f", "config", "-DFOREGROUND"]


def nginx_command(folder: Path, port: int, directives: list[str]) -> list[str]:
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    lines = [
        "daemon off; pid pid; events {} http {",
        *(f"{kind}_temp_path temporary;" for kind in kinds),
        *directives,
        *(f"access_log log{n} log{n};" for n in range(len(directives))),
        f"server {{ listen {HOST}:{port}; root site; }} }}",
    ]
    (folder / "config").write_text("\n".join(lines) + "\n")
    return [program("nginx"), "-p", str(folder), "-c", "config", "-e", "errors"]


def program(name: str) -> str:
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    return path or sys.exit(f"{name} is missing; install Debian's nginx and apache2-bin")


@contextmanager
def running(command: list[str], folder: Path) -> Iterator[None]:
    """A server, from when it listens. Apache signals its whole group, so it gets its own."""
    server = subprocess.Popen(command, env=os.environ | {"TZ": ZONE}, start_new_session=True)
    try:
        deadline = time.monotonic() + 20
        while not (folder / "pid").exists():
            if server.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{command[0]} did not start")
            time.sleep(0.05)
        yield
    finally:
        server.terminate()
        server.wait(20)


def send(port: int) -> list[Sent]:
    """Make the requests. A slow one holds back its headers."""
    sent = []
    time.sleep(1)  # for the workers to start
    for client, target, status, seconds in REQUESTS:
        with socket.create_connection((HOST, port), 10, (client, 0)) as connection:
            began = time.time()
            connection.sendall(f"GET {target} HTTP/1.0\r\n".encode())
            time.sleep(seconds)
            connection.sendall(f"Host: localhost\r\n{HEADERS}\r\n".encode())
            answer = connection.makefile("rb").read()
        if answer.split()[1] != str(status).encode():
            sys.exit(f"{target} got {answer[:40]!r}, and not status {status}")
        if status == 200:
            sent.append(Sent(client, target, began, time.time()))
    return sent


def fault(log: Path, directive: str, case: Case, sent: list[Sent]) -> str:
    """How the reading of a log differs from what was sent, if it does."""
    try:
        rows = read_log(log, LogFormat(log_format=directive, **case.flags)).rows.rows()
    except ValueError as error:
        return str(error)
    if [row[:2] for row in rows] != [request[:2] for request in sent]:
        return f"the users and items are {[row[:2] for row in rows]}"
    for (_, _, microseconds), request in zip(rows, sent, strict=True):
        late = microseconds / 1e6 - (request.ended if case.ends else request.began)
        if abs(late) > case.grain + SLACK:
            return f"the time of {request.target} is off by {late:.3f} s"
    return ""


def main() -> None:
    failed = 0
    for command, cases in (apache_command, APACHE), (nginx_command, NGINX):
        with TemporaryDirectory() as scratch, socket.socket() as probe:
            probe.bind((HOST, 0))
            folder = Path(scratch)
            port = probe.getsockname()[1]
            probe.close()
            folder.chmod(0o755)  # root's servers work as another user
            (folder / "site").mkdir()
            for page in "a", "b", "it's":
                (folder / "site" / page).write_text(page)
            directives = [case.directive.replace("NAME", f"log{n}") for n, case in enumerate(cases)]
            with running(command(folder, port, directives), folder):
                sent = send(port)
            for n, (case, directive) in enumerate(zip(cases, directives, strict=True)):
                found = fault(folder / f"log{n}", directive, case, sent)
                print("FAILED" if found else "ok    ", *directive.split())
                if found:
                    print(f"       {found}")
                    failed += 1
    print(f"{len(APACHE) + len(NGINX) - failed} passed, {failed} failed")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
