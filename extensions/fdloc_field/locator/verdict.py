"""What a method concludes about one oscillation, before it is put into the result."""

from dataclasses import dataclass, field

import pandas as pd

#: Scores are compared to this many decimals. Later digits are rounding error, which differs
#: between machines.
SCORE_DECIMALS = 9


@dataclass(frozen=True)
class NamedSource:
    """A source, with the fields of `result.Source` that a method decides."""

    bus: str
    group: list[str]
    kind: str | None = None
    beyond: str | None = None
    unit: str | None = None
    tentative: bool = False


@dataclass(frozen=True)
class Verdict:
    """Scores by bus, the sources, and reasons for doubt; then the like-named fields of
    `result.Oscillation`, and ``notes`` on what the method assumed.

    A method says where the source is, if there is one. The Bayesian fit also weighs whether there
    is: its ``log_factor`` and ``log_lone_fault`` go into the detector's `Odds`. Its scores are
    probabilities, given a source.
    """

    scores: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    sources: list[NamedSource] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    tie: bool = False
    outside: list[str] = field(default_factory=list)
    suspect_pmus: list[str] = field(default_factory=list)
    model_fits: bool | None = None
    next_measurement: str | None = None
    modelled_mva: tuple[float, float] | None = None  # the largest amplitudes of P and Q on a branch
    hidden_share: float | None = None
    remarks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    log_factor: float | None = None
    log_lone_fault: float | None = None


def from_scores(
    scores: pd.Series, doubt: str = "This method has no measure of its own certainty."
) -> Verdict:
    """The verdict of a method that only ranks buses, and cannot tell when it is right.

    The bus with the highest score is named, and the scores become shares of the largest in size.
    Buses with equal scores, such as those that the PMUs cannot tell apart, keep their given order.
    """
    if scores.empty:
        return Verdict(doubts=["This method can name no bus with these PMUs."])
    shares = (scores / (abs(scores).max() or 1)).round(SCORE_DECIMALS)
    scores = shares.sort_values(ascending=False, kind="stable")
    best = scores.index[0]
    return Verdict(scores, [NamedSource(best, [best])], [doubt])
