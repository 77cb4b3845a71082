"""No interval reaches past what is possible, and cutting it costs no coverage."""

import pytest

from jpc_baselines import Estimate, compare, optimum, score
from jpc_env import Chain, Scenario

SCENARIO = Scenario([[0.1, 0.3, 0.2, 0.3], [0, 0.2, 0.5, 0.2]], 1)
CHAIN = Chain([[0.2, 0.7], [0.6, 0.3]], 1, 4)


@pytest.mark.parametrize(
    ("whole", "cut", "margin"),
    [
        ((0.9, 0.6, 1.2), (0.9, 0.6, 1), 0.3),
        ((0.4, -2, 2.8), (0.4, 0, 1), 0.6),
        ((1.1, 0.9, 1.3), (1.1, 0.9, 1.1), 0.2),
        ((-0.1, -0.4, 0.2), (-0.1, -0.1, 0.2), 0.3),
    ],
)
def test_a_cut_interval_keeps_its_mean_and_its_margin_reaches_both_ends(whole, cut, margin):
    found = Estimate(*whole).within(0, 1)
    assert found == Estimate(*cut)
    assert found.margin == pytest.approx(margin)


def assert_within(estimate, low, high):
    assert min(low, estimate.mean) <= estimate.ci_low <= estimate.mean
    assert estimate.mean <= estimate.ci_high <= max(high, estimate.mean)


@pytest.mark.parametrize(("problem", "other"), [(SCENARIO, "noncausal"), (CHAIN, "lru-prefetch")])
def test_scores_of_two_episodes_stay_within_what_is_possible(problem, other):
    for seed in range(5):
        for result in compare({"a": "random", "b": other}, problem, 2, seed).values():
            assert_within(result, 0, result.best if result.rdi == "causal" else float("inf"))
            assert_within(result.hits, 0, float("inf"))
            assert_within(result.pushes, 0, problem.num_slots)
            for fraction in filter(None, (result.share, result.hit_ratio, result.used_pushes)):
                assert_within(fraction, 0, 1)
            for loss in result.regret.by_slot if result.regret else ():
                assert_within(loss, 0, float("inf"))


def test_a_share_that_is_truly_negative_stays_in_its_interval():
    costly = Scenario([[0, 0.5]], 1, push_cost=0.4)
    share = score(lambda _: (0, 1), costly, 50, against=()).share
    assert share.ci_low - 1e-9 <= (0.5 - 2 * 0.4) / optimum(costly) <= share.ci_high + 1e-9
