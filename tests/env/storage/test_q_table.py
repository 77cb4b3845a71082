from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jpc_env import Scenario
from support import as_csv, scenarios


@pytest.mark.slow
@settings(max_examples=100)
@given(
    scenario=scenarios(),
    separator=st.sampled_from(",;\t"),
    style=st.sampled_from(["{:.12f}", "{:.10%}", "{:.12e}"]),
    comma=st.booleans(),
    labels=st.sampled_from([None, ["=a", "b, c", "d", "e", "f"], ["007", "010", "3", "44", "5"]]),
    header=st.sampled_from([None, "slot {}", "{}"]),
    title=st.booleans(),
    encoding=st.sampled_from(["utf-8-sig", "utf-16"]),
)
def test_a_q_table_reads_back_however_it_is_saved(
    scenario, separator, style, comma, labels, header, title, encoding
):
    q = np.c_[scenario.q, np.zeros((scenario.num_items, 2))]
    rows = [[style.format(value).replace(".", ".,"[comma]) for value in row] for row in q]
    if labels:
        rows = [[label, *row] for label, row in zip(labels, rows, strict=False)]
    if header:
        rows.insert(0, ["item"] * bool(labels) + [header.format(k) for k in range(q.shape[1])])
    text = as_csv([["Demand in 2024"], []] * title + rows, separator)
    Path("q.csv").write_bytes(text.encode(encoding))
    loaded = Scenario.load("q.csv", buffer_size=2)
    np.testing.assert_allclose(loaded.q, q, atol=1e-10)
    assert loaded.items == (labels and tuple(labels[: len(q)]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1,0.2\n0.1\n", "ragged: line 2"),
        ("0.1,,0.2\n0.1,0.1,0.1\n", "line 1, column 2 is empty"),
        ("0.1,0.2\nO.1,0.2\n0.3,0.1\n", "line 2, column 1 is 'O.1'"),
        ("a,0.6,0.5\n", "sums to 1.1"),
        ("a,0.1,0.2\nTotal,0.1,0.2\n", "'Total'"),
        ("a,1/3,1/2\nb,0.1,0.2\n", "line 1 .* could be dates or chances"),
        ("0,1\n0.5,0.5\n", "could be the slots' numbers"),
    ],
)
def test_a_bad_q_table_names_the_place(text, message):
    Path("q.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        Scenario.load("q.csv", 1)


def test_a_q_table_needs_a_buffer_size_and_forgives_rounded_digits(jpc):
    Path("q.csv").write_text(";".join(["16,67 %"] * 6))
    assert "--buffer-size" in jpc("score", "--scenario", "q.csv", fails=True)
    assert "0.8333" in jpc("score", "--scenario", "q.csv", "--buffer-size", 1)
    with pytest.warns(UserWarning, match="scaled to 1"):
        assert Scenario.load("q.csv", 1).q.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "header", ["item;0.0;1.0", ";0,00;1,00", "Programme;1.0;2.0", "video;0;60", "name;0.5;1.0"]
)
def test_slots_numbered_with_decimals_are_a_header(header):
    Path("q.csv").write_text(f"{header}\nnews;0.1;0.5\nclip;0.2;0.6\n")
    loaded = Scenario.load("q.csv", 1)
    assert (loaded.items, loaded.q.tolist()) == (("news", "clip"), [[0.1, 0.5], [0.2, 0.6]])


@pytest.mark.parametrize(
    "text",
    [
        "item,3,0,1\na,0.3,0.1,0.2\nb,0.5,0,0.4",
        ",0,1,3\na,0.1,0.2,0.3\nb,0,0.4,0.5",
        "Programme,0.0,1.0,3.0\na,0.1,0.2,0.3\nb,0,0.4,0.5",
        "item,0.00E+00,1.00E+00,3.00E+00\na,0.1,0.2,0.3\nb,0,0.4,0.5",
        "0,1,3\n0.1,0.2,0.3\n0,0.4,0.5",
        "3,1,0\n0.3,0.2,0.1\n0.5,0.4,0",
        "video,slot 0,slot 3,slot 1\na,0.1,0.3,0.2\nb,0,0.5,0.4",
        '"t0" "t3" "t1"\n"a" 0.1 0.3 0.2\n"b" 0 0.5 0.4',
    ],
)
def test_a_header_puts_each_column_in_its_slot(text):
    Path("q.csv").write_text(text)
    assert Scenario.load("q.csv", 1).q.tolist() == [[0.1, 0.2, 0, 0.3], [0, 0.4, 0, 0.5]]


@pytest.mark.parametrize(
    "text",
    [
        "0.2,0.8\n0.6,0.4",
        "a,0.2,0.8\nb,0.6,0.4",
        ",a,b\na,0.2,0.7\nb,0.6,0.1",
        ",to a,to b\na,0.2,0.8\nb,0.6,0.4",
        ",0,1,2\n0,0.2,0.8,0\n1,0.6,0.3,0.1\n2,0,0,0",
    ],
)
def test_what_may_be_a_matrix_of_transitions_is_refused(text):
    Path("q.csv").write_text(text)
    with pytest.raises(ValueError, match="matrix of transitions.*--chain"):
        Scenario.load("q.csv", 1)


@pytest.mark.parametrize(
    "text",
    [
        "slot 0,slot 1\n0.2,0.8\n0.6,0.4",
        "item,0,1\n0,0.2,0.8\n1,0.6,0.4",
        ",0,1\na,0.2,0.8\nb,0.6,0.4",
    ],
)
def test_a_square_table_that_names_its_slots_is_a_q_table(text):
    Path("q.csv").write_text(text)
    assert Scenario.load("q.csv", 1).q.tolist() == [[0.2, 0.8], [0.6, 0.4]]


def test_a_first_row_that_may_be_a_header_is_never_taken_silently():
    Path("q.csv").write_text("Programme,0.0,1.0\nnews,0.1,0.5\n")
    with pytest.raises(ValueError, match="could be the header or an item"):
        Scenario.load("q.csv", 1)
    Path("q.csv").write_text("item,0,1\nProgramme,0.0,1.0\nnews,0.1,0.5\n")
    assert Scenario.load("q.csv", 1).items == ("Programme", "news")
    Path("q.csv").write_text("item,0.0,0.5\nnews,0.1,0.5\n")
    with pytest.raises(ValueError, match="could be the slots' times"):
        Scenario.load("q.csv", 1)
