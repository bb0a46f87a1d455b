"""Step 2, describe: from a component to a forced oscillation, an unclear one, or natural modes."""

from dataclasses import replace

import numpy as np

from fdloc_field.detection import nature
from fdloc_field.detection.envelope import demodulate, steady_parts
from fdloc_field.detection.found import Detection, Segment
from fdloc_field.detection.grouping import Component
from fdloc_field.detection.settings import SETTINGS
from fdloc_field.signals import Signals


def _glitch_hz(samples: np.ndarray, main: Segment) -> float | None:
    """Several recorders glitch together only if they do so on the second, as their clocks tick."""
    rate_hz = main.signals.rate_hz
    period = nature.glitch_period(samples[slice(*main.window)], main.envelope.omega(*main.window))
    if not period:
        return None
    pmus = main.phasors.channels["bus"][main.phasors.stands_out()].nunique()
    on_the_second = max(period, rate_hz) % min(period, rate_hz) == 0
    return rate_hz / period if pmus == 1 or on_the_second else None


def _sustained(signals: Signals, x: np.ndarray, found: Component) -> Detection:
    """A component that is no ring-down. It is an ambient mode if it is not steady, is there all the
    time, and has a peak whose half-width is a bin or more, which no sinusoid has."""
    envelope, peak, is_burst = found.envelope, found.peak, found.is_burst
    if found.may_be_ambient:
        pole = nature.fit_pole(envelope.beam, envelope.omega(*found.main), peak)
        is_burst = nature.chance_of_pause(envelope, found.episodes, pole) < SETTINGS.significance
        is_wide = pole.decay * x.shape[1] >= 2 * np.pi and pole.damping >= SETTINGS.least_damping
        if is_wide and not is_burst:
            span = int(max(1 / pole.decay, SETTINGS.smoothing_cycles * 2 * np.pi / pole.omega))
            if span < envelope.span:  # smoothing beyond its time constant would shrink it
                envelope = demodulate(envelope.beam, pole.omega, span)
            return Detection([Segment(signals, envelope, 0, x.shape[1])], peak.surprise, pole=pole)
    parts = [part for episode in found.episodes for part in steady_parts(envelope, *episode)]
    track = [Segment(signals, envelope, *part) for part in parts]
    detection = Detection(track, peak.surprise, found.steadiness, is_burst)
    harmonics = [replace(detection.main, order=order) for order in found.harmonics]
    glitch_hz = _glitch_hz(x[peak.channel], detection.main)
    return replace(detection, harmonics=harmonics, glitch_hz=glitch_hz)


def describe(signals: Signals, x: np.ndarray, found: Component) -> list[Detection]:
    """Each episode that rings down, and the other episodes together. ``x`` is channels x frames."""
    detections, others = [], []
    for episode in found.episodes:
        rings_down = nature.rings_down(found.envelope, *episode)
        pole = nature.fit_decay(found.envelope, *episode) if rings_down else None
        if pole and pole.damping >= SETTINGS.least_damping:  # a forcing may fade more slowly
            track = [Segment(signals, found.envelope, *episode)]
            detections.append(Detection(track, found.peak.surprise, is_burst=True, pole=pole))
        else:
            others.append(episode)
    if others:
        detections.append(_sustained(signals, x, replace(found, episodes=others)))
    return [d for d in detections if not d.pole or d.pole.damping <= SETTINGS.most_damping]
