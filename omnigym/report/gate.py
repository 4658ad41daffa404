"""The rule by which results fail a command: `--fail-on`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

from omnigym.errors import InputError, unknown

TESTS = ("refuted", "broken", "harmful", "steady-error", "advice", "unknown")

STRESS_TESTS = "refuted", "broken", "harmful", "unknown"


class Check(NamedTuple):
    """What one test showed of one forecaster."""

    test: str
    found: bool | None  # None if the test could not run
    why: str  # a sentence, for a test that found something or could not run


@dataclass(frozen=True)
class Gate:
    """The tests that must run, and find nothing. Listing "unknown" makes a finding of one that could not run."""

    tests: tuple[str, ...] = ()

    @classmethod
    def of(cls, fail_on: Iterable[str] | None, offered: Sequence[str]) -> Self:
        """From the flags, for a command that has the `offered` tests. Each value may name several, with commas."""
        tests = [word.strip() for value in fail_on or () for word in value.split(",")]
        for test in tests:
            if test not in TESTS:
                raise unknown("test", test, offered, where="--fail-on")
            if test not in offered:
                raise InputError(f'--fail-on: this command has no test "{test}". Choose from: {", ".join(offered)}.')
        return cls(tuple(dict.fromkeys(tests)))

    def findings(self, checks: Iterable[Check]) -> list[str]:
        """What fails the gate. If nothing does but a listed test could not run, that is raised as an error."""
        listed = list(self._listed(list(checks)))
        found = [check.why for check in listed if check.found]
        untold = [check.why for check in listed if check.found is None]
        if "unknown" in self.tests:
            found += untold
        if untold and not found:
            raise InputError("cannot tell. " + " ".join(dict.fromkeys(untold)))
        return list(dict.fromkeys(found))

    def _listed(self, checks: list[Check]) -> Iterator[Check]:
        for test in self.tests:
            own = [check for check in checks if check.test == test]
            yield from own or [Check(test, None, f'The test "{test}" had nothing to judge.')]
