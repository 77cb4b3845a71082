from pathlib import Path

import numpy as np
import polars as pl
import pytest

from jpc_baselines import score
from jpc_env import Chain, chain_preset, fit
from support import shared

ROWS = [  # user, item, minute
    *[("ann", "b", 0), ("ann", "a", 0), ("ann", "rare", 20), ("ann", "b", 45), ("ann", "a", 46)],
    *[("bob", "a", 200), ("ann", "a", 77), ("bob", "a", 170), ("cy", "rare2", 300)],
]
SMALL = {"chain": True, "num_items": 2, "num_slots": 2, "holdout": 0}


def frame(rows):
    stamped = [(user, item, 1_700_000_000 + 60 * minute) for user, item, minute in rows]
    return pl.DataFrame(stamped, ["user", "item", "time"], orient="row")


def log_of(episodes, no_item):
    rows = np.argwhere(episodes < no_item).tolist()
    return frame([(f"u{e}", f"p{episodes[e, k]:02}", e + k) for e, k in rows])


def test_visits_are_cut_at_gaps_and_counted():
    fitted = fit(frame(ROWS), **SMALL, smoothing=0, buffer_size=1, push_cost=0.1)
    # The episodes are b a b, a - - and a a -. Ties keep the log's order, and the rare item's row
    # keeps ann's first visit in one piece.
    expected = [[1 / 4, 1 / 4], [1, 0]], 1, 2, [2 / 3, 1 / 3], [0, 0]
    assert fitted.scenario == Chain(*expected, push_cost=0.1, items=["a", "b"])
    assert fitted.counts == {
        "rows": {"kept in the chain": 6, "for a dropped item": 2, "after the visit's last slot": 1},
        "visits": {"kept in the chain": 3, "no request for a kept item": 1},
        "items": {"kept": 2, "fewer requests": 2},
    }
    assert fit(frame(ROWS), **SMALL, visit_gap="1h").counts["visits"]["kept in the chain"] == 2


def test_smoothing_moves_each_row_toward_the_requests_of_all_rows():
    chain = fit(frame(ROWS), **SMALL, smoothing=5).scenario
    np.testing.assert_allclose(chain.transitions, [[3 / 9, 2 / 9], [3 / 6, 1 / 6]])
    assert not chain.resume.any()


def test_the_latest_visits_are_held_out_and_have_no_say_in_the_items():
    late = [("dan", "new", 400 + minute) for minute in range(9)] + [("dan", "b", 410)]
    chain = fit(frame(ROWS + late), **SMALL | {"holdout": 0.2}, split="time").scenario
    assert (chain.items, chain.replays.tolist()) == (("a", "b"), [[1, 2, 2]])


def test_a_log_of_a_chain_gives_it_back_and_the_promise_holds():
    truth = chain_preset("browse").replace(resume=np.zeros(20), num_slots=8)
    log = log_of(truth.draw(np.random.default_rng(0), 5000), 20)
    fitted = fit(log, chain=True, num_items=20, num_slots=8, buffer_size=4)
    chain, order = fitted.scenario, [int(label[1:]) for label in fitted.scenario.items]
    assert abs(chain.transitions - truth.transitions[np.ix_(order, order)]).mean() < 0.005
    assert len(chain.replays) == 1000
    assert not [note for note in fitted.notes if note.startswith("Warning")]
    promised, given = (
        score("index", chain, 1000, replays=each, against=()) for each in (False, True)
    )
    assert promised.mean == pytest.approx(given.mean, abs=2 * given.margin)
    assert fitted.trust.model.mean == pytest.approx(
        score("myopic", chain, against=()).mean, abs=0.1
    )


def test_a_model_that_has_learnt_noise_is_warned_of():
    log = log_of(np.random.default_rng(0).integers(0, 60, (40, 9)), 60)
    sizes = {"chain": True, "num_items": 60, "num_slots": 8}
    assert "the model promises" in " ".join(fit(log, **sizes, smoothing=0).trust.notes)
    assert fit(log, **sizes).smoothing > 50


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slot_length": "1d"}, "a chain has no --slot-length"),
        ({"clock": "user"}, "no --clock"),
        ({"types": "auto"}, "no --types"),
        ({"published": "time"}, "no --published"),
        ({"visit_gap": "soon"}, "visit_gap must be like"),
        ({"visit_gap": "1s", "num_items": 1}, "no visit has two requests"),
        ({"chain": False, "visit_gap": "1h"}, "goes with --chain"),
        ({"num_items": 2001}, "over the limit"),
    ],
)
def test_what_does_not_apply_is_refused_by_name(options, message):
    with pytest.raises(ValueError, match=message):
        fit(frame(ROWS), **SMALL | options)


def test_movietweetings_gives_the_counts_that_were_found_independently():
    log = Path(shared("data/movietweetings/ratings.dat"))
    fitted = fit(
        log,
        user=1,
        item=2,
        time=4,
        chain=True,
        num_items=20,
        num_slots=8,
        visit_gap="30d",
        holdout=0,
        smoothing=0,
    )
    kept = [fitted.counts[kind]["kept in the chain"] for kind in ("visits", "rows")]
    chain = fitted.scenario
    assert (kept, chain.items[0]) == ([9_954, 18_672], "0770828")
    assert (chain.start[0], chain.transitions[0, 1]) == pytest.approx((905 / 9_954, 13 / 1_777))
