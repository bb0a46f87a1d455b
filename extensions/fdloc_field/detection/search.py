"""The searches in their order, and which finding stands where two have found the same thing."""

from dataclasses import replace

import numpy as np

from fdloc_field.detection.describe import describe
from fdloc_field.detection.found import Detection
from fdloc_field.detection.grouping import group
from fdloc_field.detection.odds import FORCED, FORCING, NATURAL, NOISE, RING_DOWN, UNSTEADY, Pole
from fdloc_field.detection.prediction import prediction_errors
from fdloc_field.detection.settings import Settings
from fdloc_field.detection.spectrogram import Peak, cell_count, find_peaks
from fdloc_field.signals import Signals

Bins = dict[int, range]  # as `spectrogram.searched_bins` gives them


def _without_images(peaks: list[Peak], signals: Signals) -> list[Peak]:
    """A PMU that repeats its samples shows nothing real above half of its own frame rate."""
    repeats = signals.channels["repeats"].to_numpy()
    return [peak for peak in peaks if peak.omega * repeats[peak.channel] < np.pi]


def in_channels(signals: Signals, x: np.ndarray, bins: Bins, settings: Settings) -> list[Detection]:
    """What stands out of channels x frames at any resolution. A broad hump is no mode."""
    cells = cell_count(x, bins)
    peaks = find_peaks(x, bins, settings.false_alarm_probability / cells, settings)  # equation 4
    components = group(
        x, _without_images(peaks, signals), cells, settings.most_components, settings
    )
    found = [describe(signals, x, one, settings) for one in components if one.odds.nature != NOISE]
    return [one for one in found if not one.pole or one.pole.damping <= settings.most_damping]


def _is_in(peak: Peak, mode: Pole, settings: Settings) -> bool:
    resolution = settings.guard_bins * 2 * np.pi / peak.window
    return abs(peak.omega - mode.omega) < 2 * mode.decay + resolution


def _makes_up(ring: Detection, one: Detection) -> bool:
    """Whether a ring-down has another's frequency, and the time of most of its energy."""
    power = one.main.envelope.amplitude**2
    total = sum(power[first:last].sum() for first, last in one.episodes())
    return ring.overlaps(one) and power[ring.main.first : ring.main.last].sum() > total / 2


def with_predicted(
    found: list[Detection],
    rings: list[Detection],
    signals: Signals,
    x: np.ndarray,
    bins: Bins,
    settings: Settings,
) -> list[Detection]:
    """If nothing that was found is surely forced, and the record is not too large: with what may be
    forced in the prediction errors, at the finest resolution.

    Peaks that noise gives a few times in each record are traced too, as their evidence decides.
    """
    decisive = np.log(settings.decisive_odds)
    can_predict = len(bins) > 1 and len(x) > 1 and x.size <= settings.values_at_once
    if not can_predict or any(one.odds.log_forced > decisive for one in found):
        return found
    errors, cells = prediction_errors(x, settings), cell_count(x, bins)
    most = settings.predicted_components
    peaks = find_peaks(errors, {max(bins): bins[max(bins)]}, most / cells, settings)
    settled = -np.log(settings.overwhelming_odds)
    modes = [one.pole for one in found if one.pole and one.odds.log_forced < settled]
    peaks = [peak for peak in peaks if not any(_is_in(peak, mode, settings) for mode in modes)]
    further = []
    for component in group(errors, _without_images(peaks, signals), cells, most, settings):
        odds = component.odds.times(-np.log(settings.prediction_doubt))
        one = describe(signals, x, replace(component, odds=odds), settings)
        is_new = one.odds.log_forced > -decisive and not any(map(one.overlaps, found))
        if (one.nature == FORCED or is_new) and not any(_makes_up(ring, one) for ring in rings):
            further.append(replace(one, needs_support=one.nature != FORCED))
    return [*further, *(one for one in found if not any(map(one.overlaps, further)))]


def _replaces(ring: Detection, one: Detection, settings: Settings) -> bool:
    """Whether a ring-down is what the spectrogram found. It is not if the envelope rules that out,
    or may be forced and shows no disturbance."""
    if not _makes_up(ring, one):
        return False
    if ring.main.first == 0:
        return one.nature == NATURAL
    log = one.odds.log_evidence
    return max(log[FORCING], log[UNSTEADY]) - log[RING_DOWN] < np.log(settings.decisive_odds)


def _is_part_of(ring: Detection, one: Detection) -> bool:
    """Whether it lies in the band and the time of an oscillation that is no mode."""
    own, its = one.main, ring.main
    is_near = abs(own.frequency_hz - its.frequency_hz) < own.signals.rate_hz / own.envelope.span
    is_during = own.first < its.last and its.first < own.last
    return one.nature != NATURAL and (is_near and is_during or one.overlaps(ring))


def with_ring_downs(
    found: list[Detection], rings: list[Detection], settings: Settings
) -> list[Detection]:
    """The matrix pencil follows several modes at once, so its ``rings`` take the place of what the
    spectrogram found there. But it also takes a forcing's start for one."""
    found = [one for one in found if not any(_replaces(ring, one, settings) for ring in rings)]
    return found + [ring for ring in rings if not any(_is_part_of(ring, one) for one in found)]


def _repeats(one: Detection, other: Detection) -> bool:
    """Whether it is the other's glitch again, or cannot be told from the other."""
    if one.glitch_hz or other.glitch_hz:
        return bool(one.glitch_hz and other.glitch_hz)
    if one.is_ring_down and other.is_ring_down and one.main.first == other.main.first:
        return False  # the matrix pencil has told them apart
    return one.is_ambient == other.is_ambient and one.overlaps(other)


def distinct(found: list[Detection]) -> list[Detection]:
    """Each thing once, the likeliest to be forced first."""
    found = sorted(found, key=lambda one: -round(one.odds.chance_of(FORCED), 2))
    return [one for at, one in enumerate(found) if not any(_repeats(one, d) for d in found[:at])]
