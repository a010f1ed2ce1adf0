"""Faults that the draws find, and that are not mended yet.

Each is tolerated only in its checks and answers, and only `where` its cause is present.
`test_combinations` fails once a fault no longer shows, so remove it with its cause.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass


@dataclass
class Fault:
    """`answers` is a pattern for the start of "answer: detail"; empty for any."""

    kind: str
    checks: tuple[str, ...]
    answers: str
    where: Callable

    def covers(self, study, finding):
        return (
            set(self.checks) & set(finding.check.split(" + "))
            and re.match(self.answers, f"{finding.what}: {finding.detail}")
            and self.where(study)
        )


def fault(kind, checks, answers, where):
    return Fault(kind, tuple(checks.split(", ")), answers, where)


KNOWN_FAULTS = []
