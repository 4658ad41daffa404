"""The rule behind --fail-on."""

import itertools

import pytest

from omnigym.errors import InputError
from omnigym.report.gate import Check, Gate

OFFERED = ("refuted", "broken", "harmful", "unknown")


def status(fail_on, checks):
    try:
        return int(bool(Gate.of([fail_on], OFFERED).findings(checks)))
    except InputError:
        return 2


@pytest.mark.parametrize(("broken", "harmful"), list(itertools.product([True, False, None], repeat=2)))
def test_a_finding_comes_before_a_test_that_could_not_run_and_unlisted_tests_count_for_nothing(broken, harmful):
    checks = [Check("broken", broken, "b"), Check("harmful", harmful, "h"), Check("unknown", False, "")]
    assert status("broken", checks) == {True: 1, False: 0, None: 2}[broken]
    assert status("broken, harmful", checks) == (1 if broken or harmful else 2 if None in (broken, harmful) else 0)
    assert status("broken,unknown", checks) == (broken is not False)


def test_a_listed_test_with_nothing_to_judge_does_not_pass():
    assert status("refuted", [Check("broken", False, "")]) == 2


def test_with_no_flag_nothing_fails():
    assert Gate.of(None, OFFERED).findings([Check("broken", True, "b"), Check("harmful", None, "h")]) == []


@pytest.mark.parametrize(
    ("word", "cause"), [("brokn", 'Did you mean "broken"'), ("steady-error", "has no test"), ("", "Choose")]
)
def test_a_word_that_names_no_test_of_the_command_is_refused(word, cause):
    with pytest.raises(InputError, match=cause):
        Gate.of([word], OFFERED)
