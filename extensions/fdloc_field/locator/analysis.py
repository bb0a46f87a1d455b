"""Run the detector once on a recording, and then any method on what it found."""

from collections.abc import Mapping
from dataclasses import asdict
from functools import cache, cached_property

import pandas as pd
from threadpoolctl import ThreadpoolController

from fdloc.grid import Grid
from fdloc_field.detection import NATURAL, Detection, detect
from fdloc_field.locator import answer, methods, severity
from fdloc_field.locator.bayes.prior import DEFAULT_PRIOR, Prior
from fdloc_field.locator.findings import Mode
from fdloc_field.locator.flows import MeasuredFlows, measured_flows
from fdloc_field.locator.inputs import prepare
from fdloc_field.locator.methods import Method, Observation
from fdloc_field.locator.result import Result
from fdloc_field.locator.verdict import Verdict
from fdloc_field.recording import Recording
from fdloc_field.recording.channel_map import starter_map, unclear_channels
from fdloc_field.signals import Signals

#: On a smaller grid, NumPy's and SciPy's thread pools only get in each other's way.
THREADED_ABOVE_NODES = 2000
_thread_pools = cache(ThreadpoolController)


class Analysis:
    """One recording and grid, on which the detector runs once, and then any method.

    Asking for a result changes nothing, so methods can be tried in any order.

    Args:
        recording, grid, start_s, end_s, frequency_hz, thresholds: as for `locate`.
        prior: the constants of the Bayesian fit.

    Example:
        >>> import fdloc
        >>> from fdloc.files import ROOT
        >>> from fdloc_field.locator import Analysis
        >>> recording = fdloc.read_recording(ROOT / "data" / "example_event.csv")
        >>> analysis = Analysis(recording, fdloc.load_grid("case39"))
        >>> for method in ("proposition1", "divider_energy"):
        ...     print(method, analysis.result(method).main[0].sources[0].bus)
        proposition1 9
        divider_energy 39
    """

    def __init__(
        self,
        recording: Recording,
        grid: Grid | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
        frequency_hz: float | None = None,
        prior: Prior = DEFAULT_PRIOR,
        thresholds: Mapping[str, float] | None = None,
    ) -> None:
        self.recording = recording
        self.frequency_hz = frequency_hz
        self.prior = prior
        self.thresholds = severity.Thresholds.of(thresholds or {})
        self.inputs = prepare(recording, grid, start_s, end_s, frequency_hz)

    @property
    def grid(self) -> Grid | None:
        """The grid that the methods use: a copy of the given one, at the measured steady angles."""
        return self.inputs.grid

    @property
    def signals(self) -> Signals:
        """The channels that the detector and the methods use."""
        return self.inputs.signals

    @cached_property
    def found(self) -> list[Detection]:
        """All that stands out: the oscillations and the natural modes."""
        with _thread_pools().limit(limits=1):  # the detector has threads of its own
            return detect(self.signals, self.frequency_hz)

    @cached_property
    def flows(self) -> MeasuredFlows:
        """The measured lines of each in ``found``."""
        base_mva = self.grid.base_mva if self.grid else None
        return measured_flows([one.main.phasors for one in self.found], base_mva)

    def lines(self, detection: Detection) -> pd.DataFrame:
        """The measured lines of one in ``found``."""
        return self.flows.tables[self.found.index(detection)]

    @cached_property
    def modes(self) -> dict[Detection, Mode]:
        """The ring-downs and the ambient modes."""
        clock = self.recording.wall_clock
        natural = [one for one in self.found if one.nature == NATURAL]
        modes = {one: answer.mode(one, self.lines(one), clock) for one in natural}
        return {one: severity.judged_mode(mode, self.thresholds) for one, mode in modes.items()}

    @cached_property
    def detections(self) -> list[Detection]:
        """The oscillations to locate. An ambient mode is one of them if it matters."""
        if self.frequency_hz:
            return self.found
        apart = [one for one, mode in self.modes.items() if mode.minor or one.is_burst]
        return [one for one in self.found if one not in apart]

    def _verdict(self, method: Method, detection: Detection, prior: Prior) -> Verdict:
        """A glitch has no source in the grid, and one PMU's voltage cannot show a source."""
        lines = self.lines(detection)
        has_one_voltage = self.signals.channels["bus"].nunique() == 1 and lines.empty
        if detection.glitch_hz or has_one_voltage or not detection.main.phasors.of("angle").any():
            return Verdict()
        return method.locate(Observation(self.inputs, detection, lines, prior))

    def result(self, method: str | Method | None = None, prior: Prior | None = None) -> Result:
        """The answer of one method.

        Args:
            method: a name, as for `locate`, or a method's record (docs/code.md#adding-a-method).
            prior: other constants of the Bayesian fit, for this answer alone.

        Returns:
            The same as `locate`.
        """
        chosen = method if isinstance(method, Method) else methods.choose(method, self.inputs)
        clock = self.recording.wall_clock
        is_large = self.grid is not None and len(self.grid.nodes) > THREADED_ABOVE_NODES
        with _thread_pools().limit(limits=None if is_large else 1):
            verdicts = [self._verdict(chosen, one, prior or self.prior) for one in self.detections]
        oscillations = [
            answer.oscillation(detection, verdict, self.lines(detection), self.grid, clock)
            for detection, verdict in zip(self.detections, verdicts, strict=True)
        ]
        notes = [*self.inputs.notes, *self.flows.notes, *(n for v in verdicts for n in v.notes)]
        unmatched = list(self.inputs.unmatched)
        if not oscillations:
            _require_most_channels(self.recording, unmatched)
        return Result(
            oscillations=severity.in_order(oscillations, self.thresholds, bool(self.frequency_hz)),
            method=chosen.name,
            recording=self.recording.name,
            network=self.grid.name if self.grid else None,
            repairs=list(self.recording.repairs),
            assumptions=list(dict.fromkeys(notes)),
            unmatched=unmatched,
            starter_map=starter_map(self.recording.channels, unmatched) if unmatched else None,
            modes=sorted(self.modes.values(), key=lambda mode: (mode.minor, -mode.severity)),
            thresholds=asdict(self.thresholds),
        )


def _require_most_channels(recording: Recording, unmatched: list[str]) -> None:
    """A quiet remainder says nothing of a recording if most channels had to be left out. Those that
    the user's map omits do not count."""
    placed = [c for c in recording.channels if c.bus and c.quantity != "status"]
    wanted = [channel for channel in placed if channel.quantity or channel.phase or channel.unclear]
    lost = [channel for channel in wanted if channel.name in set(unmatched)]
    if len(lost) > len(wanted) / 2:
        raise unclear_channels(
            f"{len(lost)} of the {len(wanted)} channels of {recording.name} had to be left out, "
            "and the rest shows no oscillation.",
            recording.channels,
        )
