"""The searches in their order, and which finding stands where two have found the same thing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fdloc_field.detection.describe import describe_component
from fdloc_field.detection.found import Detection
from fdloc_field.detection.grouping import group
from fdloc_field.detection.odds import FORCED, FORCING, NATURAL, NOISE, RING_DOWN, UNSTEADY
from fdloc_field.detection.settings import Settings
from fdloc_field.detection.spectrogram import Peak, cell_count, find_peaks
from fdloc_field.signals import Signals

Bins = dict[int, range]  # as `spectrogram.searched_bins` gives them
PeakFinder = Callable[[np.ndarray, Bins, float, Settings], list[Peak]]  # as `find_peaks` is


def _without_images(peaks: list[Peak], repeats: np.ndarray) -> list[Peak]:
    """A channel that repeats its samples shows nothing real above half of its own frame rate."""
    return [peak for peak in peaks if peak.omega * repeats[peak.channel] < np.pi]


def in_channels(
    signals: Signals, x: np.ndarray, bins: Bins, settings: Settings, finder: PeakFinder = find_peaks
) -> list[Detection]:
    """What stands out of channels x frames at any resolution. A broad hump is no mode."""
    cells = cell_count(x, bins)
    peaks = finder(x, bins, settings.false_alarm_probability / cells, settings)  # equation 4
    peaks = _without_images(peaks, signals.channels["repeats"].to_numpy())
    components = group(x, peaks, settings=settings, cells=cells)
    found = [
        describe_component(signals, x, one, settings)
        for one in components
        if one.odds.nature != NOISE
    ]
    return [one for one in found if not one.pole or one.pole.damping <= settings.most_damping]


def _makes_up(ring: Detection, one: Detection) -> bool:
    """Whether a ring-down has another's frequency, and the time of most of its energy."""
    power = one.main.envelope.amplitude**2
    total = sum(power[first:last].sum() for first, last in one.episodes())
    return ring.overlaps(one) and power[ring.main.first : ring.main.last].sum() > total / 2


def in_residuals(
    signals: Signals, residuals: np.ndarray, bins: Bins, settings: Settings
) -> list[Detection]:
    """What may be forced in combinations of the channels that cancel the ambient, at the finest
    resolution. A peak that noise gives once in a record is traced too, as its evidence decides."""
    window = max(bins)
    highest = settings.most_cycles * window // residuals.shape[1]
    bins = {window: range(bins[window].start, min(bins[window].stop, highest))}
    cells = cell_count(residuals, bins)
    peaks = find_peaks(residuals, bins, 1 / cells, settings)
    peaks = _without_images(peaks, np.full(len(residuals), signals.channels["repeats"].max()))
    few = replace(settings, most_components=settings.predicted_components)
    components = group(residuals, peaks, settings=few, cells=cells)
    least = -np.log(settings.decisive_odds)
    return [
        replace(describe_component(signals, residuals, one, settings), needs_support=True)
        for one in components
        if one.odds.log_forced > least
    ]


def _beside(found: list[Detection], others: list[Detection]) -> list[Detection]:
    """Those that overlap none of the others."""
    return [one for one in found if not any(map(one.overlaps, others))]


def without_a_network(
    faint: list[Detection], found: list[Detection], settings: Settings
) -> list[Detection]:
    """What shows in the prediction errors has nothing to confirm it, and a prediction distorts a
    mode. So it must be decisive, and lie where the channels showed nothing."""
    least = np.log(settings.decisive_odds)
    return _beside([one for one in faint if one.odds.log_forced > least], found)


def supported(found: list[Detection]) -> list[Detection]:
    """What shows in the residuals counts only if it is forced. It then takes the place of whatever
    the channels showed there, unless that is forced too."""
    direct = [one for one in found if not one.needs_support]
    faint = [one for one in found if one.needs_support and one.nature == FORCED]
    faint = _beside(faint, [one for one in direct if one.nature == FORCED])
    return faint + _beside(direct, faint)


def needs_residuals(found: list[Detection], x: np.ndarray, settings: Settings) -> bool:
    """Whether nothing that was found is surely forced, and there are channels to combine in a
    record that is neither too short nor too long."""
    is_settled = any(one.odds.log_forced > np.log(settings.decisive_odds) for one in found)
    least, most = 2 * settings.shortest_window_frames, settings.most_residual_frames
    return not is_settled and len(x) > 1 and least <= x.shape[1] <= most


def _replaces(ring: Detection, one: Detection, settings: Settings) -> bool:
    """Whether a ring-down is what the spectrogram found. It is not if the envelope rules that out,
    or may be forced and shows no disturbance."""
    if not _makes_up(ring, one) or one.needs_support:
        return _makes_up(ring, one)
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
    sure = [one for one in found if not one.needs_support]
    return found + [ring for ring in rings if not any(_is_part_of(ring, one) for one in sure)]


def _repeats(one: Detection, other: Detection) -> bool:
    """Whether it is the other's glitch again, or cannot be told from the other."""
    if one.glitch_hz or other.glitch_hz:
        return bool(one.glitch_hz and other.glitch_hz)
    if one.is_ring_down and other.is_ring_down and one.main.first == other.main.first:
        return False  # the matrix pencil has told them apart
    is_alike = (one.is_ambient, one.needs_support) == (other.is_ambient, other.needs_support)
    return is_alike and one.overlaps(other)


def distinct(found: list[Detection]) -> list[Detection]:
    """Each thing once, the likeliest to be forced first."""
    found = sorted(found, key=lambda one: -round(one.odds.chance_of(FORCED), 2))
    return [one for at, one in enumerate(found) if not any(_repeats(one, d) for d in found[:at])]
