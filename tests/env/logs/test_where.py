"""`where` keeps rows by a column's values, in every format."""

from pathlib import Path

import polars as pl
import pytest

from jpc_env.logs.log import read_log
from jpc_env.logs.log_format import LogFormat

ROWS = [("GET", "/a", 200), ("GET", "/b.css", 206), ("POST", "/c", 200), ("GET", "/d,e", 304)]
FRAME = pl.DataFrame([*ROWS, ("GET", "/f", 404)], ["method", "request", "status"], orient="row")
FRAME = FRAME.with_columns(user=pl.lit("u"), time=1709251200)


def server():
    line = 'u - - [01/Mar/2024:00:00:00 +0000] "{} {} HTTP/1.1" {} 5\n'
    Path("web").write_text("".join(line.format(*row[:3]) for row in FRAME.rows()))
    return "web"


def saved(how):
    getattr(FRAME, f"write_{how}")("log")
    return "log"


def items(log, where, **options):
    return read_log(log, LogFormat(where=where, **options)).rows["item"].to_list()


@pytest.mark.slow
@pytest.mark.parametrize(
    "log",
    [
        server,
        lambda: saved("csv"),
        lambda: saved("ndjson"),
        lambda: saved("parquet"),
        lambda: FRAME.cast({"status": pl.Float64, "method": pl.Categorical}),
        lambda: pytest.importorskip("pandas").DataFrame(FRAME.to_dict(as_series=False)),
        lambda: FRAME.with_columns(request=pl.format("{} {} HTTP/2", "method", "request")),
        lambda: FRAME.select("user", "time", "status", request=pl.format("{} {}", *FRAME[:, :2])),
    ],
)
def test_every_format_keeps_the_same_rows(log):
    source = log()
    assert items(source, ["status=2xx, 304", "method=GET"]) == ["/a", "/b.css", "/d,e"]
    assert items(source, ["Status = 200", "method=GET,POST"]) == ["/a", "/c"]
    assert items(source, ["status=*", "method=GET", r"request!=*.css,/d\,e"]) == ["/a", "/f"]


@pytest.mark.parametrize("log_format", [None, "common"])
def test_leaving_out_a_status_lets_in_no_failures(log_format):
    log = read_log(server(), LogFormat(where="status!=206", log_format=log_format))
    assert log.rows["item"].to_list() == ["/a"]
    assert log.dropped["left out by --where status!=206"] == 1
    assert log.dropped.total() == 4


def test_a_condition_that_does_nothing_gets_a_warning():
    notes = read_log([server(), FRAME[:2].drop("status")], LogFormat(where="status!=410")).notes
    assert "log 2 is read without --where status" in " ".join(notes)
    assert "Warning: no row is left out by --where status!=410." in notes


def test_a_log_that_lacks_the_column_of_a_condition_is_not_read_without_it():
    with pytest.raises(ValueError, match="--where bytes matches no columns.*log 2"):
        read_log([server(), FRAME], LogFormat(where=["bytes!=0", "status=2xx", "method=GET"]))


def test_a_log_that_loses_all_its_rows_gets_a_warning():
    notes = read_log([FRAME, server()], LogFormat(where=["3=200", "method=*"])).notes
    assert "Warning: web has no row that counts as a request." in notes


def test_a_row_that_is_left_out_need_not_be_sound_unless_its_columns_have_moved():
    Path("log").write_text("user,item,time,kind\nu,i,1,view\n,,never,start\n")
    assert items("log", "kind=view") == ["i"]
    Path("log").write_text("user,item,time,kind\nu,i,1,view\nu,i,j,1,view\nu,i,1,view\n")
    with pytest.raises(ValueError, match="line 3 has more fields"):
        items("log", "kind=view")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("status", "COLUMN=VALUES"),
        ("status>=200", "COLUMN=VALUES"),
        ("status==200", "COLUMN=VALUES"),
        ({"status": 200}, "COLUMN=VALUES"),
        ("code=200", "--where code matches no columns .the columns are method"),
        ("method=get", "no row .*5 left out by --where method=get"),
    ],
)
def test_a_bad_condition_is_named(where, message):
    with pytest.raises(ValueError, match=message):
        items(FRAME, where)
