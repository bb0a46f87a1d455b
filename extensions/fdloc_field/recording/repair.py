"""Find and mend the defects of single channels. Each function marks bad samples as NaN."""

import numpy as np

from fdloc_field.masks import runs

LONGEST_FILL_S = 0.2
SHORTEST_FREEZE_S = 0.5


def _mask(starts: np.ndarray, stops: np.ndarray, size: int) -> np.ndarray:
    mask, lengths = np.zeros(size, bool), stops - starts
    mask[np.arange(lengths.sum()) + np.repeat(stops - np.cumsum(lengths), lengths)] = True
    return mask


def steady_start(channels: list[np.ndarray], rate_hz: float) -> list[int]:
    """For each channel, the frames at its start in which it may stand still without being frozen.

    A simulation starts with every channel at rest, up to the solver's rounding. If it does so for
    as long as a freeze, each channel is at rest until it has moved by a thousandth of its range.
    """
    starts = []
    for x in channels:
        moved = abs(x - x[np.isfinite(x).argmax()])
        is_moving = moved > 1e-3 * np.nanmax(moved, initial=0)
        starts.append(int(is_moving.argmax()) if is_moving.any() else len(x))
    first = min(starts, default=0)
    if first < SHORTEST_FREEZE_S * rate_hz:
        return [first] * len(channels)
    return [start if start < len(x) else first for start, x in zip(starts, channels, strict=True)]


def frozen(x: np.ndarray, rate_hz: float, steady_start: int) -> np.ndarray:
    """Where a value repeats for too long to be chance, judging by how often it does elsewhere.

    The first ``steady_start`` frames are exempt: a simulation starts with every channel at rest.
    """
    same = np.append(False, x[1:] == x[:-1])
    same[:steady_start] = False
    starts, stops = runs(same)
    lengths = stops - starts
    if not (long := lengths >= max(SHORTEST_FREEZE_S * rate_hz, 5)).any():
        return np.zeros(len(x), bool)
    changes = np.count_nonzero(np.isfinite(x[steady_start:])) - lengths.sum()
    usual = lengths.sum() - lengths.max()  # a coarsely rounded channel repeats itself all the time
    chance = min(usual, 20 * len(lengths)) / (usual + changes + 1) if len(lengths) > 10 else 0
    long &= lengths * np.log(max(chance, 1e-3)) < -40
    starts, stops = starts[long], stops[long]
    # A value that was leapt to is a code for "no data", so its first sample is bad as well.
    steps = abs(np.diff(x, prepend=np.nan))
    moving = steps[steps > 0]
    is_code = ~(steps[starts - 1] <= 10 * (np.quantile(moving, 0.9) if len(moving) else 0))
    return _mask(starts - (is_code & (starts > max(steady_start, 1))), stops, len(x))


def spikes(x: np.ndarray, is_angle: bool) -> np.ndarray:
    """Where up to three samples jump away and back, by far more than their neighbours move."""
    result, known = np.zeros(len(x), bool), np.flatnonzero(np.isfinite(x))
    if len(known) < 20:
        return result
    steps = _wrapped(np.diff(x[known]), is_angle)
    sample = steps[:: max(len(steps) // 2000, 1)]
    steps -= np.median(sample)
    size = abs(steps)
    rounding = 2 * size[size > 0].min(initial=np.inf)
    jumps = np.flatnonzero(
        size > max(4 * np.quantile(abs(sample - np.median(sample)), 0.9), rounding)
    )
    if not len(jumps):
        return result
    padded, total = np.pad(size, 8, "reflect"), np.append(0, np.cumsum(steps))
    around = np.sort(padded[jumps[:, None] + np.arange(17)], axis=1)[:, 11]
    jumps = jumps[size[jumps] > 6 * around]
    for out, back in zip(jumps[:-1], jumps[1:], strict=True):
        net = _wrapped(total[back + 1] - total[out], is_angle)
        if back - out <= 3 and abs(net) < 0.35 * min(size[out], size[back]):
            result[known[out + 1 : back + 1]] = True
    for end, step in ((0, 0), (-1, len(steps) - 1)):  # there is no way back at the ends
        result[known[end]] = step in jumps and not result[known[1 if end == 0 else -2]]
    return result


def _wrapped(steps: np.ndarray, is_angle: bool) -> np.ndarray:
    return steps - 2 * np.pi * np.round(steps / (2 * np.pi)) if is_angle else steps


def unwrap(x: np.ndarray) -> int:
    """Unwrap radians across gaps, in place. Returns the number of wraps."""
    known = np.isfinite(x)
    turns = np.round(np.diff(x[known], prepend=x[known][:1]) / (2 * np.pi))
    x[known] -= 2 * np.pi * np.cumsum(turns)
    return int(np.count_nonzero(turns))


def fill_short_gaps(x: np.ndarray, rate_hz: float) -> int:
    """Interpolate gaps of up to `LONGEST_FILL_S`, in place. Returns the number of samples."""
    missing = np.isnan(x)
    if not missing.any() or missing.all():
        return 0
    starts, stops = runs(missing)
    short = stops - starts <= max(LONGEST_FILL_S * rate_hz, 1)
    at = np.flatnonzero(_mask(starts[short], stops[short], len(x)))
    x[at] = np.interp(at, np.flatnonzero(~missing), x[~missing])
    return len(at)


def advance(x: np.ndarray, frames: float) -> np.ndarray:
    """The signal ``frames`` later, which undoes a delay, by six-point Lagrange interpolation."""
    whole = int(np.floor(frames))
    offsets = np.arange(-2, 4) if frames != whole else np.array([0])
    weights = [
        np.prod([(frames - whole - j) / (i - j) for j in offsets if j != i]) for i in offsets
    ]
    margin = abs(whole) + 3
    padded = np.pad(np.pad(x, 3, "reflect", reflect_type="odd"), margin - 3, constant_values=np.nan)
    starts = margin + whole + offsets
    return np.sum(
        [w * padded[s : s + len(x)] for w, s in zip(weights, starts, strict=True)], axis=0
    )
