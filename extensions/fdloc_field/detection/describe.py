"""From a component or a ring-down to a `Detection`, with its segments."""

from dataclasses import replace

import numpy as np

from fdloc.compat import keep_former_names
from fdloc_field.detection import artefacts
from fdloc_field.detection.envelope import Envelope, demodulate, image_period, steady_parts
from fdloc_field.detection.found import Detection, Segment
from fdloc_field.detection.grouping import Component
from fdloc_field.detection.mode_meter import fit_pole
from fdloc_field.detection.odds import AMBIENT, RING_DOWN, Odds, Pole
from fdloc_field.detection.ring_downs import RingDown
from fdloc_field.detection.settings import SETTINGS, Settings
from fdloc_field.signals import Signals

keep_former_names(__name__)


def _with_artefacts(found: Detection, samples: np.ndarray, settings: Settings) -> Detection:
    """With the odds that an instrument made it up. Several recorders glitch together only if they
    do so on the second, as their clocks tick."""
    main, rate_hz = found.main, found.main.signals.rate_hz
    log_odds = artefacts.log_odds_of_one_pmu(main.phasors, settings)
    omega = main.envelope.omega(*main.window)
    period, log_ratio = artefacts.glitch(samples[slice(*main.window)], omega, settings)
    pmus = main.phasors.channels["bus"][main.phasors.stands_out()].nunique()
    if log_ratio > 0 and (pmus == 1 or max(period, rate_hz) % min(period, rate_hz) == 0):
        found, log_odds = replace(found, glitch_hz=rate_hz / period), max(log_odds, log_ratio)
    return replace(found, odds=replace(found.odds, log_artefact=log_odds))


def _with_measured_pole(found: Component, settings: Settings) -> Odds:
    """The odds, with the mode meter's pole if the record resolves the width of its peak."""
    odds, beam = found.odds, found.envelope.beam
    if odds.best != AMBIENT:
        return odds
    pole = fit_pole(beam, abs(found.envelope.omega(*found.main)), found.peak, settings)
    is_resolved = pole.decay * len(beam) >= 2 * np.pi
    return replace(odds, poles=odds.poles | {AMBIENT: pole}) if is_resolved else odds


def _as_ambient(signals: Signals, envelope: Envelope, pole: Pole, settings: Settings) -> Segment:
    """All the time. Smoothing beyond the mode's time constant would shrink it."""
    span = int(max(1 / pole.decay, settings.smoothing_cycles * image_period(abs(pole.omega))))
    if span < envelope.span:
        envelope = demodulate(envelope.beam, pole.omega, span)
    return Segment(signals, envelope, 0, len(envelope.beam), settings=settings)


def describe_component(
    signals: Signals, x: np.ndarray, found: Component, settings: Settings = SETTINGS
) -> Detection:
    """A component of the channels x frames in ``x``."""
    odds = _with_measured_pole(found, settings)
    envelope = found.envelope
    parts = [part for on in found.episodes for part in steady_parts(envelope, *on, settings)]
    track = [Segment(signals, envelope, *part, settings=settings) for part in parts]
    detection = Detection(track, found.peak.surprise, odds, found.is_burst)
    if detection.is_ambient and odds.log_forced < -np.log(settings.decisive_odds):
        return replace(
            detection,
            track=[_as_ambient(signals, envelope, odds.poles[AMBIENT], settings)],
            is_burst=False,
        )
    harmonics = [replace(detection.main, order=order) for order in found.harmonics]
    return _with_artefacts(replace(detection, harmonics=harmonics), x[found.peak.channel], settings)


def describe_ring_down(
    signals: Signals, found: RingDown, settings: Settings = SETTINGS
) -> Detection:
    """It lasts until it has fallen to the share at which an oscillation is off, and for as many
    cycles as an oscillation needs."""
    first, pole, frames = found.first, found.pole, len(signals.rates)
    lasts = max(
        -np.log(settings.on_share) / pole.decay, settings.fewest_cycles * 2 * np.pi / pole.omega
    )
    last = min(first + round(lasts), frames)
    amplitude, phase = np.zeros(frames), np.zeros(frames)
    amplitude[first:last] = np.exp(-pole.decay * np.arange(last - first))
    phase[first:last] = pole.omega * np.arange(last - first)
    segment = Segment(signals, Envelope(amplitude, amplitude, phase, 1), first, last, 1, settings)
    return Detection([segment], found.surprise, Odds({RING_DOWN: 0}, {RING_DOWN: pole}), True)
