"""Detect what stands out of a recording, and weigh its explanations. Notebook 14 derives both.

settings                          every constant
spectrogram, prediction           the peaks that stand out in time or in frequency
envelope, grouping                each peak's amplitude and phase over time; its harmonics
kalman, evidence, explanations    how well a forcing, a mode or noise explains an envelope
mode_meter, ring_downs            an ambient mode's damping; the modes that a disturbance rings
artefacts                         whether an instrument made it up
odds                              all that evidence together: forced, natural or unclear
search                            the steps in their order, and which finding stands
describe, found, phasors          the result, with every channel's complex amplitude
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdloc_field.detection import search, spectrogram
from fdloc_field.detection.describe import describe_ring_down
from fdloc_field.detection.envelope import Envelope
from fdloc_field.detection.found import Detection, Segment
from fdloc_field.detection.odds import FORCED, FORCING, NATURAL, NOISE, UNCLEAR, Odds
from fdloc_field.detection.prediction import prediction_errors
from fdloc_field.detection.ring_downs import find_ring_downs
from fdloc_field.detection.settings import SETTINGS, Settings
from fdloc_field.signals import Signals, normalised

__all__ = [
    "FORCED",
    "NATURAL",
    "SETTINGS",
    "UNCLEAR",
    "Detection",
    "Segment",
    "Settings",
    "detect",
]


def detect(
    signals: Signals,
    frequency_hz: float | None = None,
    settings: Settings = SETTINGS,
    of_network: Callable[[Signals], np.ndarray] | None = None,
    finder: search.PeakFinder = spectrogram.find_peaks,
) -> list[Detection]:
    """All that stands out, the likeliest to be forced first. A given ``frequency_hz`` gets exactly
    one, which is the whole record if nothing stands out there.

    ``of_network`` gives the residuals of a network's equations, to search in place of the
    prediction errors. What they show is left to that network to confirm: see `search.supported`.
    Another ``finder`` of the channels' peaks can save time, by passing fewer on to be traced.
    """
    x = normalised(signals)
    frames = x.shape[1]
    signals = replace(signals, blanked=spectrogram.impulses(x, settings))
    rung = [] if frequency_hz else find_ring_downs(x, signals.rate_hz, settings)
    rings = [describe_ring_down(signals, one, settings) for one in rung]
    x[:, signals.blanked] = 0
    searched = spectrogram.searched_bins(frames, signals.rate_hz, frequency_hz, settings)
    found = search.in_channels(signals, x, searched, settings, finder)
    if searched and search.needs_residuals(found, x, settings):
        residuals = of_network(signals) if of_network else prediction_errors(x, settings)
        faint = search.in_residuals(signals, residuals, searched, settings)
        found += faint if of_network else search.without_a_network(faint, found, settings)
    found = search.distinct(search.with_ring_downs(found, rings, settings))
    if frequency_hz or not of_network:
        found = search.supported(found)
    if frequency_hz and not found:
        phase = 2 * np.pi * frequency_hz / signals.rate_hz * np.arange(frames)
        envelope = Envelope(np.exp(1j * phase), np.ones(frames), phase, frames)
        track = [Segment(signals, envelope, 0, frames, settings=settings)]
        return [Detection(track, 0.0, Odds({NOISE: 0, FORCING: 0}), sustained=False)]
    return found[:1] if frequency_hz else found
