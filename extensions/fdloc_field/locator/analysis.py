"""Run the detector once on a recording, and then any method on what it found."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd
from threadpoolctl import ThreadpoolController

from fdloc.grid import Grid
from fdloc_field.detection import NATURAL, SETTINGS, Detection, Settings, detect
from fdloc_field.detection.artefacts import log_odds_of_one_pmu
from fdloc_field.detection.odds import NOISE
from fdloc_field.detection.search import PeakFinder, supported
from fdloc_field.detection.spectrogram import find_peaks
from fdloc_field.locator import answer, methods, severity
from fdloc_field.locator.bayes.prior import DEFAULT_PRIOR, Prior
from fdloc_field.locator.bayes.residuals import residuals
from fdloc_field.locator.findings import Mode
from fdloc_field.locator.flows import MeasuredFlows, measured_flows
from fdloc_field.locator.flows.lines import with_energy
from fdloc_field.locator.inputs import FEWEST_FRAMES, prepare
from fdloc_field.locator.methods import Method, Observation
from fdloc_field.locator.result import Oscillation, Result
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
        settings: those of the detector.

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
        settings: Settings = SETTINGS,
    ) -> None:
        self.recording = recording
        self.frequency_hz = frequency_hz
        self.prior = prior
        self.settings = settings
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
    def stretches(self) -> list[Signals]:
        """The `signals` between long gaps, as far as they are long enough to search."""
        found = self.signals.stretches()
        return [
            part for part in found if len(part.rates) >= FEWEST_FRAMES and part.of("angle").any()
        ]

    @cached_property
    def found(self) -> list[Detection]:
        """All that stands out: the oscillations and the natural modes."""
        with _thread_pools().limit(limits=1):  # the detector has threads of its own
            found = [one for stretch in self.stretches for one in self._detect(stretch)]
        if self.frequency_hz:
            return [one for one in found if one.sustained] or found[:1]
        return found

    def _detect(self, signals: Signals) -> list[Detection]:
        of_network = self._residuals if self.grid else None
        return detect(signals, self.frequency_hz, self.settings, of_network, self._finder(signals))

    def _finder(self, signals: Signals) -> PeakFinder:
        return find_peaks

    def _residuals(self, signals: Signals) -> np.ndarray:
        assert self.grid is not None
        return residuals(signals, self.grid, self.inputs.nominal_hz, self.prior, self.settings)

    @cached_property
    def flows(self) -> MeasuredFlows:
        """The measured lines of each in ``found``."""
        base_mva = self.grid.base_mva if self.grid else None
        return measured_flows([one.main.phasors for one in self.found], base_mva)

    def lines(self, detection: Detection) -> pd.DataFrame:
        """The measured lines of one in ``found``."""
        return self.flows.tables[self.found.index(detection)]

    def _mode(self, detection: Detection, lines: pd.DataFrame) -> Mode:
        mode = answer.mode(detection, lines, self.recording.wall_clock)
        return severity.judged_mode(mode, self.thresholds)

    @cached_property
    def modes(self) -> dict[Detection, Mode]:
        """The ring-downs and the ambient modes, as the detector alone sees them."""
        return {
            one: self._mode(one, self.lines(one)) for one in self.found if one.nature == NATURAL
        }

    def _is_oscillation(self, mode: Mode | None) -> bool:
        """Whether something is reported as one: it is no mode, or an ambient one that matters."""
        return not mode or bool(self.frequency_hz) or not (mode.minor or mode.kind == "ring-down")

    @cached_property
    def detections(self) -> list[Detection]:
        """The oscillations to locate."""
        return [
            one
            for one in self.found
            if one.needs_support or self._is_oscillation(self.modes.get(one))
        ]

    def _verdict(self, method: Method, detection: Detection, prior: Prior) -> Verdict:
        """A glitch and a sure mode have no source, and one PMU's voltage cannot show one."""
        if detection.odds.log_forced < -np.log(self.settings.decisive_odds):
            return Verdict()
        lines = with_energy(self.lines(detection))
        has_one_voltage = len(detection.main.signals.pmus()) == 1 and lines.empty
        if detection.glitch_hz or has_one_voltage or not detection.main.phasors.of("angle").any():
            return Verdict()
        return method.locate(Observation(self.inputs, detection, lines, prior))

    def _log_factor(self, detection: Detection, verdict: Verdict) -> float:
        """What a verdict adds to the log odds of a forcing. A transient comes from some place too,
        so for a brief burst within the record, a place that fits is no evidence."""
        first, last = detection.track[0].first, detection.track[-1].last
        cycles = (last - first) / self.signals.rate_hz * detection.main.frequency_hz
        is_within = first > 0 and last < len(detection.main.signals.rates)
        is_transient = is_within and cycles < self.thresholds.transient_cycles
        return min(verdict.log_factor or 0.0, 0.0 if is_transient else np.inf)

    def _weighed(self, found: Detection, verdict: Verdict) -> Detection:
        """Once the verdict has had its say on whether there is a source."""
        odds = found.odds.times(self._log_factor(found, verdict))
        if verdict.log_lone_fault is not None:
            lone = log_odds_of_one_pmu(found.main.phasors, self.settings, verdict.log_lone_fault)
            odds = replace(odds, log_artefact=lone)
        return replace(found, odds=odds)

    def _findings(
        self, verdicts: Mapping[Detection, Verdict]
    ) -> tuple[list[Oscillation], list[Mode]]:
        """All that is no noise, as the user sees it."""
        before = {self._weighed(one, verdicts.get(one, Verdict())): one for one in self.found}
        oscillations, modes = [], []
        for weighed in before if self.frequency_hz else supported(list(before)):
            if weighed.nature == NOISE and not self.frequency_hz:
                continue
            verdict, lines = verdicts.get(before[weighed], Verdict()), self.lines(before[weighed])
            mode = self._mode(weighed, lines) if weighed.nature == NATURAL else None
            modes += [mode] if mode else []
            if self._is_oscillation(mode):
                clock = self.recording.wall_clock
                oscillations.append(answer.oscillation(weighed, verdict, lines, self.grid, clock))
        return oscillations, modes

    def result(self, method: str | Method | None = None, prior: Prior | None = None) -> Result:
        """The answer of one method.

        Args:
            method: a name, as for `locate`, or a method's record (docs/code.md#adding-a-method).
            prior: other constants of the Bayesian fit, for this answer alone.

        Returns:
            The same as `locate`.
        """
        chosen = method if isinstance(method, Method) else methods.choose(method, self.inputs)
        is_large = self.grid is not None and len(self.grid.nodes) > THREADED_ABOVE_NODES
        with _thread_pools().limit(limits=None if is_large else 1):
            verdicts = {d: self._verdict(chosen, d, prior or self.prior) for d in self.detections}
        oscillations, modes = self._findings(verdicts)
        oscillations = severity.in_order(oscillations, self.thresholds, bool(self.frequency_hz))
        notes = [*self.inputs.notes, *self.flows.notes]
        notes += [note for verdict in verdicts.values() for note in verdict.notes]
        unmatched = list(self.inputs.unmatched)
        if not oscillations:
            _require_most_channels(self.recording, unmatched)
        return Result(
            oscillations=oscillations,
            method=chosen.name,
            recording=self.recording.name,
            network=self.grid.name if self.grid else None,
            repairs=list(self.recording.repairs),
            assumptions=list(dict.fromkeys(notes)),
            unmatched=unmatched,
            starter_map=starter_map(self.recording.channels, unmatched) if unmatched else None,
            modes=severity.modes_in_order(modes, oscillations, self.thresholds),
            thresholds=asdict(self.thresholds),
            unused=dict.fromkeys(unmatched, "its bus is not known") | self.recording.unused,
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
