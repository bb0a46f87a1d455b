"""Headlines on a quiet grid, from audio recordings of the mains voltage:

    python -m fdloc_bank.studies.mains FILE.wav ...

data/README.md says where to get such files.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import wavfile
from scipy.signal import resample_poly

from fdloc_field.locator import locate
from fdloc_field.recording import Recording, read_recording

NOMINAL_HZ, RATE_HZ = 50, 25


def as_pmu(path: Path) -> Recording:
    """The voltage phasor of a waveform, without the first and last second, where filters settle."""
    sample_rate_hz, samples = wavfile.read(path)
    carrier = np.exp(-2j * np.pi * NOMINAL_HZ * np.arange(len(samples)) / sample_rate_hz)
    phasor = resample_poly(samples * carrier, RATE_HZ, sample_rate_hz)[RATE_HZ:-RATE_HZ]
    columns = {"A.vm": abs(phasor) / np.median(abs(phasor)), "A.va": np.angle(phasor, deg=True)}
    return read_recording(pd.DataFrame({"time": np.arange(len(phasor)) / RATE_HZ} | columns))


def main(paths: list[Path]) -> None:
    """Print each headline, and then their number."""
    hours, headlines = 0.0, 0
    for path in paths:
        recording = as_pmu(path)
        hours += len(recording.frequency) / RATE_HZ / 3600
        for oscillation in locate(recording).main:
            headlines += 1
            print(f"{path.name}: {oscillation.answer()} {oscillation.size()}")
    print(f"{headlines} headlines in {hours:.1f} hours of {len(paths)} recordings.")


if __name__ == "__main__":
    main([Path(name) for name in sys.argv[1:]])
