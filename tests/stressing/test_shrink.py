import functools
from pathlib import Path

import numpy as np
import pytest

import omnigym
from omnigym import Context, Mixture
from omnigym.api.replay import replay
from omnigym.errors import InputError
from omnigym.stressing import shrink as shrinking
from omnigym.stressing.attack import Attack
from omnigym.stressing.shrink import shrink


@functools.cache
def attack_on(forecaster, adversary, game="umbrella", horizon=400, **environment):
    effort = {"objectives": "strain", "search_steps": 4000, "episodes": 2}
    results = omnigym.stress(game, forecaster, adversary, horizon, **effort, **environment)
    return results.attacks[results.verdicts[0]["attack"]]


def running_mean(outcomes):
    return np.vstack([[[0.5]], np.cumsum(outcomes, 0)[:-1] / np.arange(1, len(outcomes))[:, None]])


def assert_is_the_prefix_up_to_the_break(short, attack):
    played, rounds = attack.transcript, len(short.kept)
    assert short.method == "prefix"
    np.testing.assert_array_equal(short.attack.transcript.predictions, played.predictions[:rounds])
    np.testing.assert_array_equal(short.attack.transcript.outcomes, played.outcomes[:rounds])
    curve = short.attack.scores.curve("strain")
    assert curve[-2] <= 1 < curve[-1]


class Mixes:
    def predict(self, context):
        return Mixture([[0.0], [0.1]], [0.5, 0.5])

    def update(self, context, prediction, outcome):
        pass


class Draws(Mixes):
    def __init__(self, rng):
        self.rng = rng

    def predict(self, context):
        return [self.rng.random() / 10]


class Late(Mixes):
    """Right for 150 rounds against outcomes of 1, whatever they are."""

    def predict(self, context):
        return [float(context.round < 150)]


def test_a_shrunk_attack_is_what_the_forecaster_really_does_and_needs_every_round(tmp_path):
    attack = attack_on("mean", "square")
    short = shrink(attack)
    short.attack.save(tmp_path / "short.npz")
    played = Attack.load(tmp_path / "short.npz").transcript

    def strain(outcomes):
        return omnigym.score("umbrella", running_mean(outcomes), outcomes, horizon=400).strain

    assert short.method == "search"
    assert len(played) < np.argmax(attack.scores.curve("strain") > 1)
    np.testing.assert_array_equal(played.outcomes, attack.transcript.outcomes[short.kept])
    np.testing.assert_allclose(played.predictions, running_mean(played.outcomes), atol=1e-12)
    assert played.horizon == 400
    assert strain(played.outcomes) == pytest.approx(short.attack.about["strain"])
    assert strain(played.outcomes) > 1
    assert all(strain(np.delete(played.outcomes, t, 0)) <= 1 for t in range(len(played)))


def test_contexts_move_with_their_rounds():
    short = shrink(attack_on("mean", "square", "bikes")).attack.transcript
    model, predictions = omnigym.make_forecaster("mean", "bikes", 400), []
    for t, (label, outcome) in enumerate(zip(short.contexts.tolist(), short.outcomes, strict=True)):
        predictions.append(model.predict(Context(t, label)).mean)
        model.update(Context(t, label), predictions[-1], outcome)
    np.testing.assert_allclose(short.predictions, predictions)
    assert omnigym.score("bikes", predictions, short.outcomes, short.contexts, horizon=400).strain > 1


def test_a_forecaster_that_counts_rounds_sees_the_new_numbers(monkeypatch):
    monkeypatch.setattr(shrinking, "SEARCH_ROUNDS", 20_000)
    short = shrink(attack_on(Late, "fixed"), Late)
    assert short.attack.transcript.predictions[:, 0].tolist() == [t < 150 for t in range(len(short.kept))]
    assert short.attack.scores.strain > 1


def test_a_search_that_runs_out_says_so(monkeypatch):
    monkeypatch.setattr(shrinking, "SEARCH_ROUNDS", 500)
    short = shrink(attack_on("mean", "square"))
    assert "budget" in short.explanation
    assert short.attack.scores.strain > 1


@pytest.mark.parametrize("forecaster", [Mixes, Draws])
def test_a_forecaster_that_randomises_is_never_searched_against(forecaster):
    attack = attack_on(forecaster, "fixed")
    short = shrink(attack, forecaster)
    assert_is_the_prefix_up_to_the_break(short, attack)
    assert short.fresh_seeds["broken_by_prefix"] <= short.fresh_seeds["broken_by_whole"] == 20
    assert "20 times on the whole" in short.explanation


def test_an_attack_that_saw_the_draws_fails_on_fresh_seeds():
    attack = attack_on("unbiased", "border", horizon=600, view="peek")
    short = shrink(attack)
    assert_is_the_prefix_up_to_the_break(short, attack)
    assert short.fresh_seeds["broken_by_whole"] == 0


def test_an_attack_on_data_keeps_to_its_rows(tmp_path):
    (tmp_path / "data.csv").write_text("y,x\n" + "0,1\n" * 200 + "1,2\n" * 200)
    attack = attack_on("mean", "random", data=tmp_path / "data.csv", columns="y", features="x")
    short = shrink(attack)
    assert_is_the_prefix_up_to_the_break(short, attack)
    assert "row of the data" in short.explanation
    assert len(short.attack.features) == len(short.kept)


def test_a_stored_python_subsequence_keeps_to_its_rounds(tmp_path):
    game = omnigym.load_game("umbrella").replace(subsequences={"even": lambda t, context: t % 2 == 0})
    attack_on("mean", "square", game).save(tmp_path / "a.npz")
    attack = Attack.load(tmp_path / "a.npz")
    short = shrink(attack)
    assert_is_the_prefix_up_to_the_break(short, attack)
    assert "Python function" in short.explanation


def test_what_cannot_be_shrunk_is_refused():
    with pytest.raises(InputError, match="does not break"):
        shrink(attack_on("unbiased", "random"))
    with pytest.raises(InputError, match="--forecaster"):
        shrink(attack_on(Late, "fixed"))
    with pytest.raises(InputError, match="not the forecaster that was attacked"):
        shrink(attack_on("mean", "square"), "ema")


@pytest.mark.parametrize(
    ("flag", "name"), [("shrink", "calibrator-3.npz"), ("shrink", "attack-2.npz"), ("gif", "a.gif")]
)
def test_replay_replaces_no_file_that_it_did_not_write(flag, name, tmp_path):
    fixtures, target = Path(__file__).parents[1] / "fixtures", tmp_path / name
    content = (fixtures / name).read_bytes() if flag == "shrink" else b"GIF89a"
    target.write_bytes(content)
    with pytest.raises(InputError, match="did not write it"):
        replay(
            fixtures / "attack-1.npz", None, step=False, forecaster=None, **{"gif": None, "shrink": None, flag: target}
        )
    assert target.read_bytes() == content
