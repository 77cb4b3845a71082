"""Frames, series and lists get the same alignment and the same rounding as files."""

import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from scipy import stats

from jpc_env import Chain, Channel, Scenario

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
P = [[0.1, 0.6, 0.3], [0.5, 0.25, 0.25], [0.7, 0.2, 0.1]]
NAMES = ["home", "news", "shop"]
OTHER = ["shop", "home", "news"]
CHAIN = Chain(P, 1, 5, items=NAMES)


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


@pytest.fixture
def frame(pd):
    return pd.DataFrame(P, NAMES, NAMES)


@pytest.fixture
def series(pd):
    """0.1, 0.2 and 0.7 for `NAMES`, in another order."""
    return pd.Series([0.7, 0.1, 0.2], OTHER)


def test_a_crosstab_that_is_square_by_accident(pd):
    before, after = ["enter", "home", "home", "news"], ["home", "news", "quit", "home"]
    table = pd.crosstab(pd.Series(before), pd.Series(after), normalize="index")
    with pytest.warns(UserWarning, match="no column for 'enter' and no row for 'quit'"):
        chain = Chain(table, 1, 5, start=pd.Series(["enter"]).value_counts(normalize=True))
    assert chain.items == ("enter", "home", "news", "quit")
    assert chain.transitions.tolist() == [[0, 1, 0, 0], [0, 0, 0.5, 0.5], [0, 1, 0, 0], [0] * 4]
    assert chain.start.tolist() == [1, 0, 0, 0]
    numbered = pd.crosstab(pd.Series([0, 1, 2]), pd.Series([1, 2, 3]), normalize="index")
    with pytest.raises(ValueError, match="'0' has a row and no column"):
        Chain(numbered, 1, 5)


def test_a_frames_columns_follow_its_rows(pd, frame):
    assert Chain(frame[OTHER].rename(columns=str.upper), 1, 5) == CHAIN
    assert Chain(frame[OTHER].reset_index(), 1, 5) == CHAIN
    assert Chain(frame.astype("Float64"), 1, 5) == Chain(frame.astype(object), 1, 5) == CHAIN
    assert Chain(pd.DataFrame(P), 1, 5) == Chain(P, 1, 5)
    shifted = pd.DataFrame(P, [7.0, 8.0, 9.0], [7, 8, 9])[[9, 7, 8]]
    assert Chain(shifted, 1, 5) == Chain(P, 1, 5, items=[7, 8, 9])
    with pytest.raises(ValueError, match="different orders"):
        Chain(pd.DataFrame(P)[[2, 0, 1]], 1, 5)


def test_polars_frames():
    table = pl.DataFrame(P, NAMES, orient="row")
    labelled = table.select(pl.Series("from", NAMES), *OTHER)
    assert Chain(table, 1, 5) == Chain(labelled, 1, 5) == CHAIN
    assert Chain(pl.DataFrame(P, orient="row"), 1, 5, pl.Series(P[0])) == Chain(P, 1, 5, P[0])
    q = table.select(pl.Series("item", ["a", "b", "c"]), *NAMES)
    assert Scenario(q, 1) == Scenario(P, 1, items=["a", "b", "c"])


@pytest.mark.parametrize("field", ["start", "resume", "hit_values", "item_costs"])
def test_a_series_is_aligned_by_label(pd, frame, series, field):
    right = Chain(P, 1, 5, items=NAMES, **{field: [0.1, 0.2, 0.7]})
    assert Chain(frame, 1, 5, **{field: series}) == right == pickle.loads(pickle.dumps(right))
    assert getattr(CHAIN.replace(**{field: series}), field).tolist() == [0.1, 0.2, 0.7]
    numbered = Chain(pd.DataFrame(P), 1, 5, **{field: series.set_axis([2, 0, 1])})
    assert numbered == right.replace(items=None)


def test_items_set_the_order_of_a_frame_or_rename_it(frame, series):
    assert CHAIN.replace(transitions=frame.loc[OTHER, OTHER]) == CHAIN
    renamed = Chain(frame, 1, 5, start=series, items=["a", "b", "c"])
    assert renamed == Chain(P, 1, 5, [0.1, 0.2, 0.7], items=["a", "b", "c"])


def test_labels_that_cannot_be_matched_are_named(pd, frame, series):
    for changes, message in [
        ({"hit_values": series[:2]}, "hit_values has no entry for 'news'"),
        ({"start": series.rename({"shop": "cart"})}, "start has 'cart'"),
        ({"start": series.rename({"shop": "news"})}, "'news' comes twice"),
        ({"items": None, "start": series, "resume": series[NAMES]}, "different orders"),
    ]:
        with pytest.raises(ValueError, match=message):
            CHAIN.replace(**changes)


def test_axes_that_differ_by_a_word_are_matched(frame):
    assert Chain(frame[OTHER].add_prefix("to "), 1, 5) == CHAIN
    assert Chain(frame[OTHER].add_suffix("_next"), 1, 5) == CHAIN


def test_labels_that_contradict_the_position_are_refused(pd, frame, series):
    shuffled = pd.DataFrame(P, [2, 0, 1], [2, 0, 1])
    for table, arguments, message in [
        (pd.DataFrame(P, [2, 5, 7], [1, 2, 3]), {}, "has a row and no column"),
        (frame.set_axis(["x", "y", "z"], axis=1), {}, "columns of transitions .* be matched"),
        (frame, {"start": series.set_axis(["x", "y", "z"])}, "start has 'x'"),
        (frame, {"start": series.set_axis(["home", "cart", "shop"])}, "start has 'cart'"),
        (frame, {"items": ["news", "home", "cart"]}, "items .* cannot be matched"),
        (P, {"start": series.set_axis([2, 0, 1])}, "start .* cannot be matched"),
        (shuffled, {"start": pd.Series(P[0])}, "start .* cannot be matched"),
    ]:
        with pytest.raises(ValueError, match=message):
            Chain(table, 1, 5, **arguments)


def test_labels_that_tell_nothing_leave_the_position(frame, series):
    assert Chain(P, 1, 5, series) == Chain(P, 1, 5, [0.7, 0.1, 0.2])
    assert Chain(frame, 1, 5, series.set_axis([1, 2, 3])).start.tolist() == [0.7, 0.1, 0.2]


def test_a_scenario_takes_its_items_and_slots_from_a_frame(pd, series):
    q, replays = pd.DataFrame(P, ["a", "b", "c"], NAMES), pd.DataFrame({"c": [2], "a": 0, "b": 1})
    right = Scenario(P, 1, None, ["a", "b", "c"], [[0, 1, 2]], [0.1, 0.2, 0.7])
    assert Scenario(q, 1, replays=replays, push_cost=series) == right
    assert right.replace(q=q.iloc[::-1]) == right


@pytest.mark.parametrize(
    ("labels", "slots"),
    [
        ([2, 0, 1], [2, 0, 1]),
        ([3, 1, 2], [2, 0, 1]),
        ([0, 1, 4], [0, 1, 4]),
        (["0", "10", "3"], [0, 10, 3]),
        (["slot 0", "slot 10", "slot 3"], [0, 10, 3]),
        ([120, 0, 60], [2, 0, 1]),
        ([0.67, 0.33, 0.0], [2, 1, 0]),
        ([-2, -1, 0], [0, 1, 2]),
        (["2024-03-02", "2024-03-01", "2024-03-03"], [1, 0, 2]),
        (["noon", "dusk", "night"], [0, 1, 2]),
    ],
)
def test_a_column_is_in_the_slot_that_its_label_names(pd, labels, slots):
    right = np.zeros((3, max(slots) + 1))
    right[:, slots] = P
    frame = pd.DataFrame(P, columns=labels)
    assert Scenario(frame, 1).q.tolist() == right.tolist()
    assert Scenario.from_types([1], [[1] * 3], frame, 1).q.tolist() == right.tolist()


def test_costs_follow_the_slots_of_a_pivot_with_gaps(pd):
    q = pd.DataFrame(P, columns=[3, 0, 1])
    costs = pd.Series({3: 0.4, 2: 0.3, 1: 0.2, 0: 0.1})
    assert Scenario(q, 1, push_cost=costs).costs.tolist() == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ([1, 2, 4], "skip some"),
        ([0, 60, 180], "skip some"),
        (["2024-03-01", "2024-03-02", "2024-03-04"], "skip some"),
        ([0, 1, 1], "twice"),
        ([22, 23, 0], "pass midnight"),
        (["T-3", "T-2", "T-1"], "count down"),
        ([0, 1, 10**12], "num_slots"),
    ],
)
def test_labels_that_leave_the_slots_open_are_refused(pd, labels, message):
    with pytest.raises(ValueError, match=message):
        Scenario(pd.DataFrame(P, columns=labels), 1)


def test_a_frame_of_transitions_is_no_q(pd, frame):
    for matrix in frame, frame[:2], pd.DataFrame(P, [7, 8, 9], [7, 8, 9]):
        with pytest.raises(ValueError, match="seems a matrix of transitions"):
            Scenario(matrix, 1)


def test_types_are_aligned_by_label(pd, series):
    wants = [[0.9, 0.8, 0.1], [0.1, 0.2, 0.9]]
    right = Scenario.from_types([0.6, 0.4], wants, P, 1).replace(items=NAMES)
    popularity = pd.DataFrame(wants, ["young", "old"], NAMES)
    shares = pd.Series({"old": 0.4, "young": 0.6})
    assert Scenario.from_types(shares, popularity[OTHER], pd.DataFrame(P, NAMES), 1) == right
    assert Scenario.from_types(shares, popularity, P, 1) == right
    assert right.replace(types={"shares": shares, "popularity": popularity[OTHER]}) == right
    delays = pd.Series([stats.uniform()] * 3, NAMES)
    cut = Scenario.from_delays(delays, 1, slot_seconds=1, lifetime=1, popularity=series)
    assert cut.q.tolist() == [[0.1], [0.2], [0.7]]


def test_a_channel_is_aligned_by_label(frame, series):
    assert Channel(frame[OTHER], series, series) == Channel(P, *[[0.1, 0.2, 0.7]] * 2)


ROWS = {
    "transitions": lambda row: Chain([row] * 3, 1, 5).transitions[0],
    "start": lambda row: Chain(P, 1, 5, row).start,
    "q": lambda row: Scenario([row], 1).q[0],
    "delays": lambda row: Scenario.from_types([1], [[1]], [row], 1).q[0],
    "shares": lambda row: Scenario.from_types(row, [[1]] * 3, [[1]], 1).types.shares,
    "channel": lambda row: Channel([row] * 3, [0] * 3, [1, 0, 0]).transitions[0],
    "channel's start": lambda row: Channel(P, [0] * 3, row).start,
}


@pytest.mark.parametrize("kept", ROWS.values(), ids=ROWS)
def test_every_row_of_chances_has_the_same_tolerance(kept):
    for rounded in [0.1667, 0.1667, 0.6667], np.float32([0.1667, 0.1667, 0.6667]):
        with pytest.warns(UserWarning, match="sums to 1.0001, within the rounding"):
            assert kept(rounded) == pytest.approx(np.array([1667, 1667, 6667]) / 10001)
    assert kept([0.8, 0.2, 1 - 0.8 - 0.2]).tolist() == [0.8, 0.2, 0]
    assert kept([Fraction(1, 4), Decimal("0.25"), 0.5]).tolist() == [0.25, 0.25, 0.5]
    for wrong in [0.1667, 0.1667, 0.6677], [0.5, 0.52, 0]:
        with pytest.raises(ValueError, match="sums? to 1.0"):
            kept(wrong)


def test_a_row_that_rounding_leaves_short_is_scaled_only_where_it_must_sum_to_one():
    assert ROWS["transitions"]([0.33] * 3).tolist() == [0.33] * 3
    with pytest.warns(UserWarning, match="sums to 0.99"):
        assert ROWS["channel"]([0.33] * 3) == pytest.approx(1 / 3)


@pytest.mark.parametrize("columns", [["home", "newz"], ["newz", "home"]])
def test_a_misspelled_label_is_refused_by_name(pd, columns):
    frame = pd.DataFrame([[0.2, 0.8], [0.6, 0.4]], ["home", "news"], columns)
    with pytest.raises(ValueError, match="'news' has a row and no column, and 'newz'"):
        Chain(frame, 1, 2)
