import numpy as np
import pytest
from sb3_contrib import MaskablePPO

from jpc_baselines import batched, make, score, score_learner
from jpc_env import JPCEnv, JPCGeneratedVectorEnv, JPCVectorEnv, preset, vector_wrappers, wrappers
from support import hits_of

TRUTH = preset("tastes")
SAMPLE = TRUTH.sample(30, seed=2)


def test_a_learner_gets_the_sample_alone_and_is_played_on_the_true_requests():
    given = []
    result = score_learner(
        lambda *arguments: given.append(arguments) or make("causal", *arguments),
        TRUTH, 30, 2, episodes=200,
    )  # fmt: skip
    assert given == [(SAMPLE,)]
    assert result == score_learner("causal", TRUTH, 30, 2, episodes=200)
    requests = TRUTH.draw(np.random.default_rng(2), 200)
    assert result.hits.mean == pytest.approx(
        hits_of(make("causal", SAMPLE), TRUTH, requests).mean()
    )
    assert result.differences["causal"].ci_high < 0, "the baselines beside it know the true q"


@pytest.mark.slow
@pytest.mark.parametrize(("users", "share"), [(100, 0.92), (1000, 0.98)])
def test_fitted_comes_near_the_optimum(users, share):
    results = [
        score_learner("fitted", TRUTH, users, seed, episodes=300, against=()) for seed in range(3)
    ]
    assert np.mean([each.share.mean for each in results]) > share


def test_wrappers_hold_the_samples_demand_and_never_the_true_one():
    first = []

    class Spy:
        observation_space = wrappers.LookAhead(JPCEnv(SAMPLE)).observation_space

        def predict(self, observations, episode_start):
            first.extend(observations[episode_start, :100])
            return np.full((len(observations), 2), 10), None

    @batched
    def spy(observations, episode_start):
        return Spy().predict(observations, episode_start)[0]

    def with_env(sample):
        return spy, vector_wrappers.LookAhead(JPCVectorEnv(2, sample, replays=True))

    for learner in with_env, lambda _: (spy, JPCGeneratedVectorEnv(2, 10)):
        score_learner(learner, TRUTH, 30, 2, episodes=2, against=())
    with pytest.warns(UserWarning, match="assumed"):
        score_learner(lambda _: Spy(), TRUTH, 30, 2, episodes=2, against=())
    shown, true = (wrappers.LookAhead(JPCEnv(each)).reset()[0][:100] for each in (SAMPLE, TRUTH))
    np.testing.assert_array_equal(first, [shown] * 6)
    assert np.abs(shown - true).max() > 0.05


@pytest.mark.slow
def test_a_model_trained_on_the_replays_plays_through_its_own_env():
    model = MaskablePPO("MlpPolicy", wrappers.LookAhead(JPCEnv(SAMPLE, replays=True)), seed=0)
    result = score_learner(lambda _: model, TRUTH, 30, 2, episodes=20, against=())
    assert result == score(model, TRUTH, 20, 2, against=())
    assert score(model, model.get_env(), against=()).episodes == 30, "that env plays its replays"


def test_a_learner_that_holds_the_truth_is_caught():
    with pytest.raises(ValueError, match="holds the true scenario"):
        score_learner(lambda _: MaskablePPO("MlpPolicy", wrappers.LookAhead(JPCEnv(TRUTH))), TRUTH)
    with pytest.raises(ValueError, match="made for the true scenario"):
        score_learner(lambda _: make("optimal", TRUTH), TRUTH)


@pytest.mark.parametrize(
    ("learner", "message"),
    [
        ("fited", "learners are plug-in, fitted, .*replay-ppo"),
        (make("myopic", SAMPLE), "a learner is"),
        (lambda sample: make("myopic", sample.replace(buffer_size=3)), "does not fit"),
    ],
)
def test_mistakes_are_named(learner, message):
    with pytest.raises(ValueError, match=message):
        score_learner(learner, TRUTH)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "steps", "share"),
    [("general", 1, 0.65), ("replay-ppo", 30_000, 0.4), ("maskable-ppo", 30_000, 0.55)],
)
def test_the_agents_are_learners_by_name(name, steps, share, default_steps):
    """`random` gets 25%, and the best that the raw `q` allows is about 70%."""
    default_steps(steps)
    assert share < score_learner(name, TRUTH, 1000, episodes=500, against=()).share.mean < 0.9
