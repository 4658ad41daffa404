import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import omnigym
from omnigym import InputError, limits
from omnigym.game.library import BUILT_IN
from omnigym.game.stored import game_from_json, game_to_json
from tests.oracles.game import affine

BOXES = [path for path in BUILT_IN.values() if omnigym.load_game(path).domain.is_box]
FIXTURE = Path(__file__).parents[1] / "fixtures" / "game-1.toml"
TEXT = FIXTURE.read_text(encoding="utf-8")
LEAN = 'agent "operator", action "lean"'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("games") / FIXTURE.name

    def load(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return omnigym.load_game(path)

    return load


def value(terms, point):
    """A formula of the file, in its own units."""
    return terms.get("constant", 0) + sum(terms.get(name, 0) * x for name, x in point.items())


def choice(actions, point):
    """An agent's action at no tolerance, from the file's own numbers; None if it has no feasible one."""
    feasible = [
        (-value(action["utility"], point), a)
        for a, action in enumerate(actions.values())
        if all(value(terms, point) + terms.get("buffer", 0) <= 0 for terms in action.get("constraints", {}).values())
    ]
    return min(feasible)[1] if feasible else None


@pytest.mark.parametrize("path", [FIXTURE, *BOXES], ids=lambda path: path.stem)
def test_rescaling_changes_no_choice_and_can_be_undone(path):
    document, game = tomllib.loads(path.read_text(encoding="utf-8")), omnigym.load_game(path).replace(tolerance=0)
    for unit in np.random.default_rng(0).random((30, game.d)):
        point = dict(zip(game.outcomes, game.low + unit * (game.high - game.low), strict=True))
        assert game.decide(list(point.values())).tolist() == [choice(a, point) for a in document["agents"].values()]
        for agent in game.agents:
            actions = document["agents"][agent.name].values()
            utility, costs = affine(agent.utility, unit), affine(agent.costs, unit)
            assert np.all(np.abs(utility - 0.5) <= 0.5 + 1e-12) and np.all(np.abs(costs) <= 1)
            expected = [value(action["utility"], point) for action in actions]
            np.testing.assert_allclose(agent.utility_offset + agent.utility_scale * utility, expected, atol=1e-9)
            expected = [[value(action["constraints"][j], point) for j in agent.constraints] for action in actions]
            np.testing.assert_allclose(agent.cost_scales * costs, expected, atol=1e-9)


def test_a_constraint_met_exactly_in_the_users_units_is_met():
    game = omnigym.load_game(FIXTURE).replace(tolerance=0)
    wind = np.arange(751.0)
    assert not game.decide(np.column_stack([1050 + wind, wind]))[:, 0].any()
    assert game.decide(np.column_stack([1050.001 + wind, wind]))[:, 0].all()


def test_the_file_declares_contexts_and_subsequences():
    game = omnigym.load_game(str(FIXTURE))
    assert (game.margin, game.tolerance, game.contexts) == (0.05, 0.01, ("weekday", "weekend"))
    assert [agent.buffers.shape for agent in game.agents] == [(2, 2), (3, 0)]
    inside = game.members(np.array([0, 1, 60, 62]), np.array([0, 1, 1, 0]))
    assert inside.astype(int).tolist() == [[1, 0, 1], [1, 1, 0], [1, 1, 1], [1, 0, 0]]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_any_editors_file_reads_the_same(load, encoding, newline):
    assert game_to_json(load(TEXT.replace("\n", newline).encode(encoding))) == game_to_json(load(TEXT))


def test_text_pasted_from_a_web_page_reads_the_same(load):
    assert game_to_json(load(TEXT.replace(" ", "\N{NO-BREAK SPACE}"))) == game_to_json(load(TEXT))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("wind = 0.02", "wnd = 0.02", [LEAN, '"wnd"', 'Did you mean "wind"', "utility"]),
        ("wind = 0.02", 'wind = "0.02"', [LEAN, "utility.wind", "finite number"]),
        ("wind = 0.02", "wind = nan", [LEAN, "utility.wind"]),
        ("wind = 0.02", "buffer = 2", [LEAN, '"buffer"']),
        ("buffer = 50", "buffer = -50", [LEAN, "constraints.shortfall.buffer"]),
        ("utility = { constant = 60, wind = 0.02 }", "", [LEAN, "no utility"]),
        ("utility = { constant = 60, wind = 0.02 }", "utility = 60", [LEAN, "utility must be a table"]),
        ("utility = { constant = 60", "utilty = { constant = 60", [LEAN, 'Did you mean "utility"']),
        ("constraints.emissions = { constant = -40, demand = 0.01 }", "", [LEAN, "no constraints.emissions"]),
        ("[agents.operator.lean]", "[agents.operator]", ['agent "operator" needs a table for each action']),
        ("[0, 900]", "[900, 0]", ['outcome "wind"', "highest"]),
        ("[0, 900]", "900", ['outcome "wind"', "[lowest, highest]"]),
        ("wind = [0, 900]", "wind = [0, 900]\nmargin = 0.1", ["above the first [table]"]),
        ("wind = [0, 900]", "constant = [0, 900]", ["another name"]),
        ("margin = 0.05", "margin = 2", ["margin", "0 to 1"]),
        ("margin = 0.05", "margn = 0.05", ['Did you mean "margin"']),
        ("tolerance = 0.01", 'tolerance = "length"', ["tolerance", "horizon"]),
        ("format = 1", "format = 99", ["Upgrade"]),
        ('["weekday", "weekend"]', '["weekend", "weekend"]', ["different names"]),
        ('["weekend"]', '["weekends"]', ['subsequence "weekends"', 'Did you mean "weekend"']),
        ("[0, 61]", "[61, 0]", ['subsequence "january_mornings"', "last round"]),
        ("phases = [0]", "phases = [2]", ['subsequence "january_mornings"', "phase"]),
        ('["weekend"]', "[\u201cweekend\u201d]", ["line 11", "straight quotes"]),
        ("period = 2", "", ['subsequence "january_mornings"', "phases need a period"]),
        ("format = 1", "```toml", ["line 1", "The line is '```toml'"]),
        (TEXT, "", ["no outcomes"]),
    ],
    ids=lambda part: part[:25] if isinstance(part, str) else "",
)
def test_an_error_names_the_file_the_place_and_the_fix(load, old, new, words):
    with pytest.raises(InputError) as error:
        load(TEXT.replace(old, new))
    assert [word for word in [FIXTURE.name, *words] if word not in str(error.value)] == []


def test_an_oversized_file_is_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "GAME_FILE_BYTES", 100)
    with pytest.raises(InputError, match="over the limit of 100 bytes"):
        load(TEXT)


def assert_sound_or_refused(load, content):
    try:
        game = load(content).at_horizon(10)
    except InputError as error:
        assert FIXTURE.name in str(error)
    else:
        assert np.isfinite(game.rules.forms).all() and np.isfinite(game.rules.buffers).all()
        assert game.members(np.arange(3), np.zeros(3, int))[:, 0].all()
        assert game_to_json(game_from_json(json.loads(json.dumps(game_to_json(game))))) == game_to_json(game)


def places(node):
    """Every (container, key) in a document."""
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


def inline(node):
    if isinstance(node, dict):
        return "{" + ", ".join(f'"{key}" = {inline(each)}' for key, each in node.items()) + "}"
    if isinstance(node, list):
        return f"[{', '.join(map(inline, node))}]"
    return json.dumps(node) if isinstance(node, str | bool) else str(node)


WORDS = st.sampled_from(["constant", "buffer", "wind", "utility", "constraints", "horizon", "weekend", "rounds", ""])
VALUES = st.recursive(
    st.floats() | st.integers() | st.booleans() | WORDS | st.dates() | st.sampled_from([10**400, 1e100, 5e-324]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=4,
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=250)
@given(st.lists(st.tuples(st.integers(0, 200), st.none() | VALUES), min_size=1, max_size=2))
def test_a_file_with_mangled_values_is_read_or_refused(load, edits):
    document = tomllib.loads(TEXT)
    for index, new in edits:
        spots = list(places(document))
        node, key = spots[index % len(spots)]
        if new is None:
            del node[key]
        else:
            node[key] = new
    assert_sound_or_refused(load, "\n".join(f"{key} = {inline(each)}" for key, each in document.items()))


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(st.integers(0, len(TEXT)), st.integers(0, 60), st.binary(max_size=4))
def test_a_file_with_mangled_bytes_is_read_or_refused(load, start, dropped, inserted):
    assert_sound_or_refused(load, TEXT.encode()[:start] + inserted + TEXT.encode()[start + dropped :])


@pytest.mark.filterwarnings("error")
def test_a_buffer_that_dwarfs_its_constraint_stays_finite(load):
    header = "[outcomes]\ny = [0, 1]\n[agents.x.a]\nutility = {}\n"
    assert_sound_or_refused(load, header + "constraints.c = { y = 1e-300, buffer = 1e50 }")


@pytest.mark.parametrize("name", [FIXTURE, *BUILT_IN, "random:constraints=0"], ids=lambda name: Path(name).stem)
def test_the_stored_form_round_trips(name):
    game = omnigym.load_game(name)
    copy = game_from_json(json.loads(json.dumps(game_to_json(game), allow_nan=False)))
    np.testing.assert_equal(copy.rules, game.rules)
    assert copy.domain == game.domain
    assert (copy.subsequences, copy.contexts, copy.event_names) == (game.subsequences, game.contexts, game.event_names)
    assert game_to_json(copy) == game_to_json(game)


def test_a_stored_python_subsequence_says_that_its_code_is_gone():
    game = omnigym.load_game("umbrella").replace(subsequences={"odd": lambda t, context: t % 2})
    with pytest.raises(InputError, match=r'subsequence "odd".*Pass the game itself'):
        omnigym.score(game_from_json(game_to_json(game)), [0.5], [1])


def test_a_file_that_is_not_utf_8_is_refused(load):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load(TEXT.encode("utf-16"))
