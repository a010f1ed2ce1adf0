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


KNOWN_FAULTS = [
    fault(
        "At a repeated place, a prediction depends on the row's label and its batch",
        "dense, agreement, row order, column order, table, extra_column",
        "predictions|deviations|held_out|batch|what_if",
        lambda s: s.places == "repeated" and s.ids == "positions" and not s.effects,
    ),
    fault(
        "A new place without a neighbour gets the lag zero",
        "origin of y, origin of X, base level",
        "held_out|predictions",
        lambda s: s.n_new and s.w != "nearest" and (s.has_lag or s.durbin),
    ),
    fault(
        "A held-out cell's deviation is not that of its error under fixed effects",
        "dense",
        "deviations",
        lambda s: s.has_fixed_effects and s.is_partial and s.predictor == "conditional",
    ),
]
