"""What a method concludes about one oscillation, before it is put into the result."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fdloc_field.detection.phasors import Phasors

TLS_SHARE = 1 / 3  # of the largest rotor speed, for a further source
GAIN_ERROR = 0.01  # between PMUs
_DOUBTS = {
    "proposition1": "Magnitudes alone (Proposition 1) can only name a bus with a PMU, and near a "
    "natural mode the largest swing is often far from the source. Treat this as a hint; currents "
    "or a network would give a much more reliable answer.",
    "tls": "TLS finds the rotors that swing most. Near a natural mode they are often no source.",
}


@dataclass(frozen=True)
class Named:
    """A source, with the fields of `result.Source` that a method decides."""

    bus: str
    group: list[str]
    kind: str | None = None
    beyond: str | None = None
    unit: str | None = None


@dataclass
class Verdict:
    """Scores by bus, the sources, and reasons for doubt; then the like-named fields of
    `result.Oscillation`, and ``notes`` on what the method assumed."""

    scores: pd.Series = field(default_factory=lambda: pd.Series(dtype=float))
    sources: list[Named] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    tie: bool = False
    outside: list[str] = field(default_factory=list)
    suspect_pmus: list[str] = field(default_factory=list)
    model_fits: bool | None = None
    next_measurement: str | None = None
    remarks: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def from_scores(scores: pd.Series, method: str, phasors: Phasors) -> Verdict:
    """The verdict of a method that only ranks buses, and cannot tell when it is right."""
    if scores.empty:
        return Verdict(doubts=["This method can name no bus with these PMUs."])
    scores = (scores / (abs(scores).max() or 1)).sort_values(ascending=False, kind="stable")
    named = scores.index[scores >= TLS_SHARE][:10] if method == "tls" else scores.index[:1]
    doubt = _DOUBTS.get(method, "This method has no measure of its own certainty.")
    verdict = Verdict(scores, [Named(bus, [bus]) for bus in named], [doubt])
    if method == "proposition1" and len(tied := _tied(phasors)) > 1:
        verdict.sources, verdict.tie = [Named(tied[0], tied)], True
        verdict.doubts.insert(0, "It is a tie: their swings differ by no more than the noise.")
    return verdict


def _tied(phasors: Phasors) -> list[str]:
    """The buses whose swing is as large as the largest, within the error of their difference.

    Ambient noise that two buses share drops out of that difference, so it is read from the
    neighbouring frequencies of each pair.
    """
    angles = phasors.select(phasors.of("angle"))
    angles = angles.select(angles.stands_out())
    size, top = abs(angles.values), abs(angles.values).argmax()
    along = angles.neighbours * np.exp(-1j * np.angle(angles.values))[:, None]
    error = np.sqrt(np.median(abs(along - along[top]) ** 2, axis=1) / np.log(4))
    is_tied = size[top] - size <= 2.5 * error + GAIN_ERROR * size[top]
    return [angles.channels["bus"][at] for at in np.argsort(-size, kind="stable") if is_tied[at]]
