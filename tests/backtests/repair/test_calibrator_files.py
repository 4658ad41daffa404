import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from omnigym import Calibrator, InputError, load_game
from omnigym.storage import read_archive, write_archive

FIXTURE = Path(__file__).parents[2] / "fixtures" / "calibrator-1.npz"


def seasoned(game="umbrella", rounds=60):
    """The fixture holds this calibrator, whose model always says 0.25 where the outcome is 0.75."""
    calibrator = Calibrator(game, horizon=365, seed=7)
    calibrator.warm_start([0.25] * rounds, [0.75] * rounds)
    calibrator.issue([0.25], "2027-01-04")
    calibrator.observe("2027-01-04", [0.75])
    calibrator.issue([0.25], "2027-01-05")
    return calibrator


@settings(max_examples=3)
@given(st.sampled_from(["grid", "bikes"]), st.integers(0, 2**32), st.integers(0, 4))
def test_saving_and_loading_after_every_step_changes_nothing(tmp_path_factory, name, seed, max_delay):
    path, game, rng = tmp_path_factory.mktemp("state") / "state.npz", load_game(name), np.random.default_rng(seed)
    steady, restarted = (Calibrator(game, horizon=20, seed=seed, max_delay=max_delay) for _ in range(2))

    def restart(calibrator):
        calibrator.save(path)
        return Calibrator.load(path)

    issued, restarted = {}, restart(restarted)
    for t in range(40):
        base, label = game.from_unit(rng.uniform(0.5, 1.1, 2)), rng.integers(len(game.contexts))
        issued[t] = base, steady.issue(base, t, context=label)
        assert np.array_equal(restarted.issue(base, t, context=label), issued[t][1])
        restarted = restart(restarted)
        for key in rng.permutation(steady.pending)[: rng.integers(3)]:
            outcome, lost = game.from_unit(rng.uniform(0, 0.5, 2)), rng.random() < 0.1
            for each in (steady, restarted):
                each.skip(key) if lost else each.observe(key, outcome)
            restarted = restart(restarted)
    assert (restarted.pending, restarted.copies) == (steady.pending, steady.copies)
    assert all(np.array_equal(restarted.issue(base, t), drawn) for t, (base, drawn) in issued.items())


@pytest.mark.slow
def test_a_process_killed_during_a_save_leaves_the_earlier_state(tmp_path):
    path = tmp_path / "state.npz"
    seasoned().save(path)
    earlier = path.read_bytes()
    script = """
import os, sys, omnigym
calibrator = omnigym.Calibrator.load(sys.argv[1])
calibrator.skip("2027-01-05")

def stall(descriptor):
    os.ftruncate(descriptor, os.fstat(descriptor).st_size // 2)
    print("half written", flush=True)
    sys.stdin.read()

os.fsync = stall
calibrator.save(sys.argv[1])
"""
    with subprocess.Popen([sys.executable, "-c", script, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as child:
        said = child.stdout.readline()
        child.kill()
    assert said.strip() == b"half written"
    assert path.read_bytes() == earlier
    survivor = Calibrator.load(path)
    survivor.observe("2027-01-05", [1.0])
    survivor.save(path)
    assert Calibrator.load(path).pending == ()


def test_a_file_of_format_1_opens_with_what_it_had_learned():
    calibrator = Calibrator.load(FIXTURE)
    assert (calibrator.rounds, calibrator.pending) == (62, ("2027-01-05",))
    calibrator.observe("2027-01-05", [0.75])
    assert np.mean([calibrator.issue([0.25], key) for key in range(20)]) > 0.4


@settings(max_examples=150)
@given(st.integers(0, FIXTURE.stat().st_size - 1), st.integers(0, 255))
def test_a_damaged_file_is_refused_unless_its_content_is_whole(tmp_path_factory, place, flip):
    path, content = tmp_path_factory.getbasetemp() / "damaged.npz", bytearray(FIXTURE.read_bytes())
    content[place] ^= flip
    path.write_bytes(content if flip else content[:place])
    try:
        Calibrator.load(path).save(path)
    except InputError as error:
        assert "damaged.npz" in str(error)
    else:
        with np.load(path) as kept, np.load(FIXTURE) as whole:
            for name in set(whole) - {"header"}:
                np.testing.assert_array_equal(kept[name], whole[name])


@pytest.mark.parametrize(
    ("kind", "version", "header", "arrays", "message"),
    [
        ("calibrator", 99, {}, {}, "newer.*Upgrade"),
        ("attack", 1, {}, {}, 'kind "attack"'),
        ("calibrator", 1, {"keys": []}, {}, "damaged"),
        ("calibrator", 1, {"game": 3}, {}, "damaged"),
        ("calibrator", 1, {"keys": ["a", "b"]}, {}, "damaged"),
        ("calibrator", 1, {}, {"stakes": np.zeros((1, 2))}, "damaged"),
        ("calibrator", 1, {}, {"anchor": np.full((1, 1, 1), np.nan)}, "damaged"),
    ],
)
def test_a_file_that_makes_no_sense_is_refused(tmp_path, kind, version, header, arrays, message):
    stored = read_archive(FIXTURE, "calibrator", 1)
    write_archive(tmp_path / "odd.npz", kind, version, stored[0] | header, stored[1] | arrays)
    with pytest.raises(InputError, match=message):
        Calibrator.load(tmp_path / "odd.npz")


def test_a_game_with_python_functions_must_be_given_again(tmp_path):
    game = load_game("umbrella").replace(subsequences={"even": lambda t, context: t % 2 == 0})
    calibrator, path = seasoned(game), tmp_path / "state.npz"
    calibrator.save(path)
    assert Calibrator.load(path, game).issue([0.25], "next") == calibrator.issue([0.25], "next")
    with pytest.raises(InputError, match=r"load\(path, game\)"):
        Calibrator.load(path)
    with pytest.raises(InputError, match="another game"):
        Calibrator.load(path, "grid")


def test_two_writers_cannot_lose_a_key_in_silence(tmp_path):
    seasoned().save(path := tmp_path / "state.npz")
    first, second = Calibrator.load(path), Calibrator.load(path)
    first.issue([0.25], "first")
    second.issue([0.25], "second")
    first.save(path)
    with pytest.raises(InputError, match="another writer"):
        second.save(path)
    assert Calibrator.load(path).pending[-1] == "first"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX permissions")
def test_a_secret_seed_is_saved_for_its_owner_alone(tmp_path):
    Calibrator("umbrella").save(tmp_path / "new.npz")
    Calibrator.load(tmp_path / "new.npz").save(tmp_path / "copy.npz")
    assert [path.stat().st_mode & 0o777 for path in tmp_path.glob("*.npz")] == [0o600] * 2
