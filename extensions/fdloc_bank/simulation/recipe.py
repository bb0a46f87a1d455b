"""The few values from which an event of a suite is simulated, anywhere and at any time."""

from dataclasses import dataclass, replace

import numpy as np

from fdloc.errors import require_choice
from fdloc.grid import Grid
from fdloc_bank.simulation import damping, grids
from fdloc_bank.simulation.events import DURATION_S, Choices, Event, coherent_pair, make_event
from fdloc_bank.simulation.request import prepared
from fdloc_bank.simulation.stored import generator
from fdloc_bank.simulation.system import System

PAIR = "coherent pair"  # the kind of event that `coherent_pair` makes
PLAIN, CUT_START, CUT_END, WEAK_MODE = CIRCUMSTANCES = (
    "plain",
    "cut by the start",
    "cut by the end",
    "beside a weak mode",
)
SEEN_S = 15, 40  # for how long a record shows a forcing that it cuts
UNSEEN_S = 60  # for how long that forcing has lasted, when such a record begins
DETUNING = 0.03, 0.15  # the relative distance of a forcing from the weak mode, for odd seeds


@dataclass(frozen=True)
class Recipe:
    """An event's recipe. A `PAIR` is plain, and lasts 80 s.

    Attributes:
        grid, kind, seed, duration_s, damping_percent, simulator: as for `request.simulate`.
        circumstance: one of `CIRCUMSTANCES`. The last goes with a small ``damping_percent``.
        nonlinear: whether ANDES integrates its full equations, for one of its own cases.
    """

    grid: Grid | str
    kind: str
    seed: int
    duration_s: float = DURATION_S
    circumstance: str = PLAIN
    damping_percent: float | None = None
    simulator: str | None = None
    nonlinear: bool = False

    @property
    def grid_name(self) -> str:
        """Its grid's name."""
        return self.grid if isinstance(self.grid, str) else self.grid.name

    def event(self) -> Event:
        """The event, in the linear model."""
        require_choice("circumstance", self.circumstance, CIRCUMSTANCES)
        system = grids.system_of(self.grid, self.simulator)
        system, lead_in_s = prepared(system, self.damping_percent, self.seed)
        if self.kind == PAIR:
            return coherent_pair(system, self.seed)
        choices = self._choices(system, Choices(lead_in_s=lead_in_s))
        return make_event(system, self.kind, self.seed, self.duration_s, choices)

    def _choices(self, system: System, plain: Choices) -> Choices:
        rng = generator(system.name, self.circumstance, self.seed)
        seen_s = min(rng.uniform(*SEEN_S), self.duration_s / 2)
        if self.circumstance == CUT_START:
            lead_in_s = max(plain.lead_in_s, UNSEEN_S)
            return Choices(onset_s=-UNSEEN_S, end_s=seen_s, lead_in_s=lead_in_s)
        if self.circumstance == CUT_END:
            return replace(plain, onset_s=self.duration_s - seen_s)
        if self.circumstance == WEAK_MODE and self.seed % 2:
            mode_hz = damping.weakest_poles(system.poles)[0].imag / (2 * np.pi)
            detuning = rng.choice([-1, 1]) * rng.uniform(*DETUNING)
            return replace(plain, frequency_hz=float(mode_hz * (1 + detuning)))
        return plain
