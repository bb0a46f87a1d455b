"""From the evidence for each explanation to the chance that an oscillation is forced."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import softmax

from fdloc_field.detection.settings import SETTINGS

#: The explanations of an envelope. An unsteady burst is far above its usual level, and neither
#: holds its amplitude nor dies away.
FORCING, UNSTEADY, RING_DOWN = "forcing", "unsteady burst", "ring-down"
AMBIENT, NOISE = "ambient", "noise"
#: What they come to, with `NOISE`. A limit cycle counts as forced.
FORCED, NATURAL, ARTEFACT = "forced", "natural", "artefact"
UNCLEAR = "unclear"


@dataclass(frozen=True)
class Pole:
    """A mode's frequency and decay rate, both per frame."""

    omega: float
    decay: float

    @property
    def damping(self) -> float:
        """The damping ratio."""
        return float(self.decay / np.hypot(self.decay, self.omega))


@dataclass(frozen=True)
class Odds:
    """All the evidence on what an oscillation is.

    Attributes:
        log_evidence: for each explanation of its envelope. One that is left out has none.
        poles: of `AMBIENT` and of `RING_DOWN`, as each would explain it.
        near_even: the odds below which its nature is unclear.
        log_factor: what the harmonics and the network add to the log odds of a forcing.
        log_artefact: the log odds that an instrument made it up, whatever its envelope.
    """

    log_evidence: dict[str, float]
    poles: dict[str, Pole] = field(default_factory=dict)
    near_even: float = SETTINGS.near_even_odds
    log_factor: float = 0.0
    log_artefact: float = -np.inf

    def _log(self, explanation: str) -> float:
        return self.log_evidence.get(explanation, -np.inf)

    @property
    def best(self) -> str:
        """The explanation of the envelope that has the most evidence."""
        return max(self.log_evidence, key=self._log)

    @property
    def best_natural(self) -> str:
        """The better of `AMBIENT` and `RING_DOWN`."""
        return max((AMBIENT, RING_DOWN), key=self._log)

    @cached_property
    def _logs(self) -> dict[str, float]:
        """Equation 14. An unsteady burst counts half as `FORCED` and half as `NATURAL`. It may be a
        forcing that varies, or a mode that has lost its damping for a while."""
        half_unsteady = self._log(UNSTEADY) - np.log(2)
        return {
            FORCED: np.logaddexp(self._log(FORCING), half_unsteady) + self.log_factor,
            NATURAL: np.logaddexp.reduce([self._log(AMBIENT), self._log(RING_DOWN), half_unsteady]),
            NOISE: self._log(NOISE),
        }

    @property
    def log_forced(self) -> float:
        """The log odds that it is forced, if it is real."""
        return float(self._logs[FORCED] - np.logaddexp(self._logs[NATURAL], self._logs[NOISE]))

    @cached_property
    def chances(self) -> dict[str, float]:
        """The probabilities of `FORCED`, `NATURAL`, `NOISE` and `ARTEFACT`."""
        real = np.logaddexp.reduce(list(self._logs.values()))
        logs = self._logs | {ARTEFACT: real + self.log_artefact}
        return dict(zip(logs, softmax(list(logs.values())).tolist(), strict=True))

    def chance_of(self, outcome: str) -> float:
        """One of the `chances`."""
        return self.chances[outcome]

    @property
    def nature(self) -> str:
        """`UNCLEAR` if the odds of a forcing are near even, and for an artefact. Else `FORCED`, or
        whichever of `NATURAL` and `NOISE` is the more probable."""
        if self.is_artefact or abs(self.log_forced) <= np.log(self.near_even):
            return UNCLEAR
        return max(self._logs, key=self._logs.__getitem__)

    @property
    def is_artefact(self) -> bool:
        """Whether that is more probable than not."""
        return bool(self.log_artefact > 0)

    def times(self, log_factor: float) -> "Odds":
        """With further evidence, which multiplies the odds of a forcing by exp(log_factor)."""
        return replace(self, log_factor=self.log_factor + log_factor)
