"""Run the detector once on a recording, and then any method on what it found."""

from functools import cache, cached_property

from threadpoolctl import ThreadpoolController

from fdloc.grid import Grid
from fdloc_field.detection import Detection, find_oscillations
from fdloc_field.locator import answer, methods
from fdloc_field.locator.bayes.prior import DEFAULT_PRIOR, Prior
from fdloc_field.locator.flows import MeasuredFlows, measured_flows
from fdloc_field.locator.inputs import prepare
from fdloc_field.locator.methods import Observation
from fdloc_field.locator.result import Result
from fdloc_field.locator.verdict import Verdict
from fdloc_field.recording import Recording
from fdloc_field.recording.channel_map import starter_map, unclear_channels
from fdloc_field.signals import Signals

#: On a smaller grid, NumPy's and SciPy's thread pools only get in each other's way.
THREADED_ABOVE_NODES = 2000
_thread_pools = cache(ThreadpoolController)


class Analysis:
    """One recording and grid, with the arguments of `locate`. ``prior`` has the constants of the
    Bayesian fit. Asking for a result changes nothing, so methods can be tried in any order."""

    def __init__(
        self,
        recording: Recording,
        grid: Grid | None = None,
        start_s: float | None = None,
        end_s: float | None = None,
        frequency_hz: float | None = None,
        prior: Prior = DEFAULT_PRIOR,
    ) -> None:
        self.recording = recording
        self.frequency_hz = frequency_hz
        self.prior = prior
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
    def detections(self) -> list[Detection]:
        """The oscillations."""
        return find_oscillations(self.signals, self.frequency_hz)

    @cached_property
    def flows(self) -> MeasuredFlows:
        """The measured lines of each of the `detections`."""
        base_mva = self.grid.base_mva if self.grid else None
        return measured_flows([found.main.phasors for found in self.detections], base_mva)

    def result(self, method: str | None = None, prior: Prior | None = None) -> Result:
        """The answer of one of `methods.METHODS`, if need be with other constants."""
        chosen = methods.choose(method, self.inputs)
        is_large = self.grid is not None and len(self.grid.nodes) > THREADED_ABOVE_NODES
        with _thread_pools().limit(limits=None if is_large else 1):
            notes = [*self.inputs.notes, *self.flows.notes]
            oscillations = []
            for detection, lines in zip(self.detections, self.flows.tables, strict=True):
                verdict = Verdict()
                if not detection.glitch_hz and detection.main.phasors.of("angle").any():
                    seen = Observation(self.inputs, detection, lines, prior or self.prior)
                    verdict = chosen.locate(seen)
                notes += verdict.notes
                oscillations.append(answer.describe(detection, verdict, lines, self.grid))
        unmatched = list(self.inputs.unmatched)
        if not oscillations:
            _require_most_channels(self.recording, unmatched)
        return Result(
            oscillations=answer.in_order(oscillations),
            method=chosen.name,
            recording=self.recording.name,
            network=self.grid.name if self.grid else None,
            repairs=list(self.recording.repairs),
            assumptions=list(dict.fromkeys(notes)),
            unmatched=unmatched,
            starter_map=starter_map(self.recording.channels, unmatched) if unmatched else None,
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
