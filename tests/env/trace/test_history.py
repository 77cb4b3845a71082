"""What `History` makes of sizes, groups, times and delays."""

import numpy as np
import pytest

from jpc_env import Trace
from jpc_env.core.fields import frozen
from jpc_env.trace import columns
from jpc_env.trace.cache import first_in_time
from jpc_env.trace.history import History

LENGTH = 600
RNG = np.random.default_rng(0)
GROUPS = np.cumsum(RNG.random(LENGTH) < 0.3)
FIELDS = {
    "delay": {"push_delay": 5},
    "groups": {"groups": GROUPS, "push_delay": 1},
    "times": {"times": np.cumsum(RNG.integers(3, size=LENGTH)), "push_delay": 4},
    "all": {"groups": GROUPS, "times": 2.5 * GROUPS, "push_delay": 3, "item_sizes": range(1, 41)},
}
LOOP = np.arange(LENGTH) % 40
MIXED = np.where(RNG.random(LENGTH) < 0.2, RNG.integers(40, size=LENGTH), LOOP)


def described(trace):
    return History(trace.num_items, len(trace.requests), trace.terms).read(trace.requests)


@pytest.mark.parametrize("fields", FIELDS.values(), ids=FIELDS)
def test_nearly_all_of_a_loop_is_guessed_in_time(fields):
    trace = Trace(LOOP, 5, push_cost=0.25, **fields)
    seen = described(trace)
    arrivals = first_in_time(trace.terms, LENGTH)
    for now in range(200, LENGTH):
        early = [step for step in range(now - 40, now) if arrivals[step] <= now]
        assert seen.features[now, columns.WAS_GUESSED] <= (LOOP[now] in seen.guesses[early])
    assert seen.features[200:, columns.WAS_GUESSED].mean() > 0.8


def test_the_follower_is_the_first_request_that_a_push_is_in_time_for():
    seen = described(Trace(LOOP, 5, push_cost=0.25, push_delay=5))
    np.testing.assert_array_equal(seen.guesses[40:-6, 0], LOOP[46:])


def test_the_features_of_a_group():
    trace = Trace(list("ababcd"), 5, groups=[0, 0, 1, 1, 1, 1])
    features = described(trace).features
    for column, expected in {
        columns.GROUP_PLACE: [0, 1, 0, 1, 2, 3],
        columns.GROUP_LEFT: [1, 0, 3, 2, 1, 0],
        columns.GROUP_LENGTH: [2, 2, 4, 4, 4, 4],
        columns.GROUP_OLD: [0, 0, 1, 2, 2, 2],
        columns.OLD_COUNT: [0, 0, 2, 2, 2, 2],
    }.items():
        assert (2 ** (columns.LOG_RANGE * features[:, column]) - 1).round().tolist() == expected


@pytest.mark.parametrize("fields", FIELDS.values(), ids=FIELDS)
def test_later_requests_and_times_change_no_earlier_row(fields):
    trace = Trace(MIXED, 5, push_cost=0.25, **fields)
    cut = np.searchsorted(GROUPS, GROUPS[300])
    np.testing.assert_equal(
        tuple(described(trace.head(cut))), tuple(part[:cut] for part in described(trace))
    )


@pytest.mark.parametrize("fields", FIELDS.values(), ids=FIELDS)
def test_a_window_of_a_trace_of_many_items_has_small_tables_and_the_same_rows(fields):
    trace = Trace(MIXED, 5, push_cost=0.25, **fields)
    window = trace.requests[101:400]
    hashed = History(10**8, len(window), trace.terms, 101)
    direct = History(trace.num_items, len(window), trace.terms, 101)
    np.testing.assert_equal(hashed.read(window), direct.read(window))
    assert len(hashed.times) == len(window) + 1
    assert hashed.last_request(int(window[-1])) == len(window)
    assert hashed.last_request(10**8) == 0
    with pytest.raises(ValueError, match="more requests"):
        hashed.read(window)


def test_remaining_stands_in_for_the_start():
    trace = Trace(MIXED, 5, push_cost=0.25, **FIELDS["groups"])
    remaining = trace.group_ends[trace.groups] - np.arange(LENGTH)
    window = trace.requests[101:400]
    told = History(40, 300, trace.terms).read(window, None, frozen(remaining[101:].astype("i4")))
    np.testing.assert_equal(told, History(40, 300, trace.terms, 101).read(window))
