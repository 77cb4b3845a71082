"""`Trace`: its keys, its other fields, its files and its presets."""

import base64
import gzip
import json
import lzma
import pickle
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from jpc_env import Trace
from jpc_env.trace import file, keys
from jpc_env.trace.presets import TRACE_PRESETS, trace_preset
from support import ROOT, read_json
from trace_support import skewed

HUGE = 2**64 - 1
WORDS, WORDS_LABELS = ["b", "", "b", "é", ""], ("b", "", "é")


@pytest.mark.parametrize(
    ("requests", "labels"),
    [
        ([7, 0, 7, -3, 0], ("7", "0", "-3")),
        (np.array([7, 0, 7, -3, 0], ">i4"), ("7", "0", "-3")),
        (np.array([7, 0, 7, -128, 0], np.int8), ("7", "0", "-128")),
        (np.array([7, 9, 0, 9, 7, 9, 3, 9, 0])[::2], ("7", "0", "3")),
        (torch.tensor([7, 0, 7, 3, 0]), ("7", "0", "3")),
        ([7, 0.0, np.int8(7), 3, 0], ("7", "0.0", "3")),
        (np.array([HUGE, HUGE - 1, HUGE, 0, HUGE - 1], np.uint64), (HUGE, HUGE - 1, 0)),
        ([HUGE, HUGE - 1, HUGE, 0, HUGE - 1], (HUGE, HUGE - 1, 0)),
        ([HUGE, -1, HUGE, 2**64, -1], (HUGE, -1, 2**64)),
        (np.array([-(2**63), 1, -(2**63), 0, 1]), (-(2**63), 1, 0)),
        (pd.Series([2**60, 2**60 + 1, 2**60, 0, 2**60 + 1], dtype="Int64"), (2**60, 2**60 + 1, 0)),
        (pl.Series([HUGE, 1, HUGE, 0, 1], dtype=pl.UInt64), (HUGE, 1, 0)),
        (np.array([0.5, 2, 0.5, 1, 2]), ("0.5", "2.0", "1.0")),
        (WORDS, WORDS_LABELS),
        (np.array(WORDS), WORDS_LABELS),
        (pd.Series(WORDS, index=[4, 3, 2, 1, 0]), WORDS_LABELS),
        (pd.Series(WORDS, dtype="category"), WORDS_LABELS),
        (pl.Series(WORDS), WORDS_LABELS),
        (pl.Series(WORDS, dtype=pl.Categorical), WORDS_LABELS),
        (["007", "7", "007", 7, "7"], ("007", "7", "7")),
        (["a\0", "a", "a\0", "\udc80", "a"], ("a\0", "a", "\\udc80")),
        ([b"a", "a", b"a", date(2000, 1, 2), "a"], ("b'a'", "a", "2000-01-02")),
        ([(1, 23), (12, 3), (1, 23), (1, "23"), (12, 3)], ("(1, 23)", "(12, 3)", "(1, '23')")),
    ],
)
def test_keys_of_any_kind_become_ids_and_survive_a_file_and_a_pickle(requests, labels):
    trace = Trace(requests, 2)
    assert trace.requests.tolist() == [0, 1, 0, 2, 1]
    assert (trace.num_items, trace.num_slots, trace.labels) == (3, 4, tuple(map(str, labels)))
    trace.save("trace.json")
    for again in Trace.load("trace.json"), pickle.loads(pickle.dumps(trace)), trace.replace():
        assert again == trace
        assert again.labels == trace.labels


def test_an_iterator_is_read_once():
    assert Trace(iter("abab"), 1).requests.tolist() == [0, 1, 0, 1]


@given(st.integers(0, 999), st.sampled_from([1, 2**16, 2**32, 2**52]), st.sampled_from([1, 7, 64]))
def test_the_hash_table_numbers_as_a_dict_does_across_chunks(seed, stride, chunk):
    requests, known = np.random.default_rng(seed).integers(-99, 99, 300) * stride, {}
    expected = [known.setdefault(key, len(known)) for key in requests.tolist()]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(keys, "_CHUNK", chunk)
        for trace in Trace(requests, 1), Trace(requests.tolist(), 1):
            assert (trace.requests.tolist(), trace.items.tolist()) == (expected, list(known))


@pytest.mark.parametrize(
    ("requests", "cause"),
    [
        ([], "two requests or more, and this has 0"),
        ([1], "two requests or more, and this has 1"),
        ("trace.txt", "read_trace"),
        (Path("trace.txt"), "read_trace"),
        ({1, 2}, "not a set"),
        ({1: 2, 3: 4}, "not a dict"),
        (5, "not a int"),
        (np.zeros((3, 2), int), r"shape \(3, 2\)"),
        (pd.DataFrame({"key": [1, 2]}), r"shape \(2, 1\)"),
        ([[1], [2]], "a key must be"),
        ([1, None], "request 1 has no key"),
        ([1, 1, float("nan")], "request 2 has no key"),
        (pd.Series([1, 1, None], dtype="Int64"), "request 2 has no key"),
        (pd.Series(["a", None], dtype="string"), "request 1 has no key"),
        (pl.Series([1, None]), "request 1 has no key"),
        (pl.Series(["a", None]), "request 1 has no key"),
        (np.array(["2000-01-01", "NaT"], "datetime64[s]"), "request 1 has no key"),
        (np.ma.array([1, 2], mask=[0, 1]), "masked"),
        ([("a", 1), ("a", float("nan")), ("a", float("nan"))], "request 1 has no key"),
        (np.array([2**60, 2**60 + 1], float), "lost digits"),
        (np.array([2**53, 2**53 + 1], float), "lost digits"),
        (np.array([2**25, 2**25 + 1], np.float32), "lost digits"),
        (list(np.array([2**25, 2**25 + 1], np.float32)), "lost digits"),
        ([("a", float(2**60)), ("a", float(2**60 + 1))], "lost digits"),
        (list(torch.tensor([1, 1])), r"Tensor.*\.item\(\)"),
        ([(0, expert) for expert in torch.tensor([1, 1])], r"Tensor.*\.item\(\)"),
    ],
)
def test_requests_whose_keys_are_in_doubt_are_refused(requests, cause):
    with pytest.raises(ValueError, match=cause):
        Trace(requests, 1)


def test_text_that_looks_like_a_missing_value_is_a_key():
    assert Trace(["NaT", "<NA>", "nan", "None"], 1).num_items == 4


@pytest.mark.parametrize(
    ("field", "given", "expected"),
    [
        *[("buffer_size", *pair) for pair in [("10%", 10), (" 2.6 %", 3), (".1%", 1), ("7", 7)]],
        *[("warmup", *pair) for pair in [(0.29, 29), (0.999, 99), (1, 1), (50.0, 50), (0.0, 0)]],
        ("warmup", np.float32(0.29), 29),
        ("push_cost", 0, 0.0),
    ],
)
def test_shares_become_counts(field, given, expected):
    value = getattr(Trace(range(100), **{"buffer_size": 1, field: given}), field)
    assert (value, type(value)) == (expected, type(expected))


@pytest.mark.parametrize(
    ("field", "values", "cause"),
    [
        ("buffer_size", [0, -1, 0.1, True, None, "0%", "ten", "-1%", "1.5"], "buffer.size"),
        ("push_cost", [-1, np.nan, np.inf, [0.1, 0.2], "dear", 1e30], "push_cost"),
        ("warmup", [-1, -0.5, 1.0, 2.5, np.nan, np.inf, True, None, "50%"], "warmup must be"),
        ("warmup", [4, 5.0, 10**30], "leaves none of the 4 requests"),
        ("items", [["a", "b"], [], "abc"], "items|sequence"),
    ],
)
def test_bad_fields_are_refused_by_name(field, values, cause):
    for value in values:
        with pytest.raises(ValueError, match=cause):
            Trace([0, 1, 2, 0], **{"buffer_size": 1, field: value})


def test_too_many_requests_are_refused(monkeypatch):
    monkeypatch.setattr(file, "MAX_REQUESTS", 3)
    with pytest.raises(ValueError, match="is 4, over the limit of 3"):
        Trace(range(4), 1)


def test_a_trace_is_immutable_and_owns_its_arrays():
    requests, items = np.array([2, 0, 2]), np.array([10, 11, 12])
    trace = Trace(requests, 1, items=items)
    requests[:] = items[:] = 0
    assert (trace.requests.tolist(), trace.labels) == ([0, 1, 0], ("12", "10"))
    for array in trace.requests, trace.items:
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        trace.buffer_size = 2


def test_copies_keep_what_is_not_changed():
    trace = Trace(list("abacbdab"), 2, 0.25, 0.5, "mine")
    assert trace.replace(buffer_size="75%") == Trace(list("abacbdab"), 3, 0.25, 4, "mine")
    assert trace.replace(requests=[3, 1, 3, 1, 1]).labels == ("3", "1")
    assert trace.with_num_slots(3) == Trace(list("abac"), 2, 0.25, 2, "mine")
    assert trace.training_part().requests.tolist() == [0, 1, 0, 2]


def test_the_fingerprint_is_of_the_problem_and_not_of_its_labels():
    trace = Trace([5, 6, 5], 1)
    assert Trace(list("aba"), 1, name="other").fingerprint == trace.fingerprint
    assert Trace(list("aba"), 1) != trace
    changes = {"requests": [5, 6, 6], "buffer_size": 2, "push_cost": 0, "warmup": 1}
    assert len({trace.replace(**{key: changes[key]}).fingerprint for key in changes} | {trace}) == 5
    assert trace not in [trace.replace(**{key: changes[key]}) for key in changes]


@pytest.mark.parametrize(
    "label", [int, lambda n: n - 5, lambda n: n << 20, lambda n: HUGE - n, lambda n: f'"é{n}\n']
)
def test_a_long_trace_is_packed_and_comes_back_equal_also_from_an_archive(label):
    trace = Trace([label(key) for key in skewed(4000, 3000)], "1%", 0.25, 0.5, "café")
    trace.save("trace.json")
    record = read_json("trace.json")
    assert (record["requests"]["count"], record["items"]["count"]) == (4000, trace.num_items)
    Path("trace.json.gz").write_bytes(gzip.compress(Path("trace.json").read_bytes()))
    assert Trace.load("trace.json") == Trace.load("trace.json.gz") == trace
    assert Trace.load("trace.json", buffer_size=5) == trace.replace(buffer_size=5)


def test_a_file_can_be_written_by_hand():
    Path("own.json").write_text('{"format": 1, "buffer_size": 2.0, "requests": ["a", "b", "a"]}')
    assert Trace.load("own.json") == Trace(list("aba"), 2)


def flipped(text):
    content = bytearray(base64.b64decode(text))
    content[len(content) // 2] ^= 1
    return base64.b64encode(content).decode()


@pytest.mark.parametrize("field", ["requests", "items"])
@pytest.mark.parametrize(
    ("part", "damage", "cause"),
    [
        ("zstd", flipped, "damaged"),
        ("zstd", lambda text: text[:-4], "cut short"),
        ("zstd", lambda text: text[:400], "damaged"),
        ("zstd", lambda text: "!" + text, "damaged"),
        ("zstd", lambda text: None, "damaged"),
        ("count", lambda count: count - 1, "cut short or damaged"),
        ("count", lambda count: count + 1, "cut short or damaged"),
        ("count", lambda count: 10**12, "over the limit"),
        ("count", str, "whole number"),
        ("dtype", lambda _: "O", "must be one of"),
        ("dtype", lambda _: "<u4", "damaged"),
    ],
)
def test_damage_to_a_packed_list_is_found(field, part, damage, cause):
    record = {"format": 1} | Trace([f"k{n % 1100}" for n in range(1200)], 2).as_arguments()
    record[field][part] = damage(record[field][part])
    Path("bad.json").write_text(json.dumps(record))
    with pytest.raises(ValueError, match=f"^bad.json: .*{cause}"):
        Trace.load("bad.json")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("1\n2\n1\n", "no trace file.*read_trace"),
        ('{"format": 1, "buffer_size": 1, "requests": [0, 1', "JSON"),
        ('{"format": 3, "buffer_size": 1, "requests": [0, 1]}', "format"),
        ('{"format": 1, "requests": [0, 1]}', "'buffer_size' is missing"),
        ('{"format": 1, "buffer_size": 1, "requests": [0, 1], "warm_up": 1}', "unknown field"),
        ('{"format": 1, "buffer_size": 1, "requests": [0, null]}', "request 1 has no key"),
        ('{"format": 1, "buffer_size": 1, "requests": [0, 2], "items": ["a", "b"]}', "0 to 1"),
        ('{"format": 1, "buffer_size": 1, "requests": [0, -1], "items": ["a", "b"]}', "0 to 1"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(text, cause):
    Path("bad.txt").write_text(text)
    with pytest.raises(ValueError, match=f"^bad.txt: .*{cause}"):
        Trace.load("bad.txt")


def test_a_file_too_large_to_load_is_not_written(monkeypatch):
    monkeypatch.setattr(file, "MAX_FILE_BYTES", 20)
    with pytest.raises(ValueError, match="over the limit"):
        Trace([1, 2], 1).save("trace.json")
    assert not Path("trace.json").exists()


PRESETS = {
    "sqlite": ("e32e10721d3a26bd", 256, r"page \d+"),
    "experts": ("3647b863945c6346", 192, r"layer \d+, expert \d+"),
}


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_never_changes_and_is_small(name):
    trace, (fingerprint, buffer_size, label) = trace_preset(name), PRESETS[name]
    assert (trace.name, trace.fingerprint, trace.buffer_size) == (name, fingerprint, buffer_size)
    assert (trace.push_cost, trace.warmup) == (0.25, len(trace.requests) // 2)
    assert pd.Series(trace.labels).str.fullmatch(label).all()
    content = (ROOT / "jpc_env" / "data" / f"{name}.json.xz").read_bytes()
    assert len(content) < 300_000
    assert json.loads(lzma.decompress(content))["format"] == (2 if trace.groups is not None else 1)


def test_every_preset_is_pinned_and_no_other_name_is_taken():
    assert tuple(PRESETS) == TRACE_PRESETS
    with pytest.raises(ValueError, match="unknown trace 'mixed'; the traces are sqlite, experts"):
        trace_preset("mixed")


def test_each_token_calls_on_eight_experts_of_each_layer_in_turn():
    trace = trace_preset("experts")
    layers = np.array([int(label.split(",")[0].removeprefix("layer")) for label in trace.labels])
    calls = trace.requests.reshape(1200, 24, 8)
    assert (layers[calls] == np.arange(24)[:, None]).all()
    assert np.diff(np.sort(calls)).all()
