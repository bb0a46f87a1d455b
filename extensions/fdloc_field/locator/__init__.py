"""From a recording to the sources of its oscillations.

analysis                    runs the detector, and then one method on each oscillation
inputs                      checks the recording and the grid, and ties them together with
placement, operating_point  ... each channel's place in the grid, and the day's steady angles
methods                     one record for each method. To add a method, add it there.
bayes/, ladder              our Bayesian fit, and the two simpler steps that lead to it
rivals, admittance          the paper's two methods, and three published ones
flows/                      the energy on measured lines, which needs no network
branches                    a branch's linearised flows, which the fit and the rivals share
verdict, answer, severity   what a method concludes; the oscillation's size; whether it matters
findings, wording, result   what was found, as data; the same in words; and what the user gets
"""

import os
from collections.abc import Iterable, Mapping

from fdloc.errors import within_memory
from fdloc.files import PathLike
from fdloc.grid import Grid
from fdloc_field.locator.analysis import Analysis
from fdloc_field.locator.methods import METHODS, OURS
from fdloc_field.locator.result import Result
from fdloc_field.locator.severity import Thresholds
from fdloc_field.recording import Recording, read_recording

__all__ = ["METHODS", "OURS", "Analysis", "Thresholds", "locate"]


@within_memory
def locate(
    recording: Recording | PathLike | Iterable[PathLike],
    grid: Grid | None = None,
    *,
    method: str | None = None,
    start_s: float | None = None,
    end_s: float | None = None,
    frequency_hz: float | None = None,
    thresholds: Mapping[str, float] | None = None,
) -> Result:
    """Find the oscillations and the natural modes in a recording, and the sources.

    Our detector (notebook 14) finds what stands out, and says whether it is forced. The ``method``
    then locates each oscillation. Read docs/locating.md#limits before you act on an answer. To try
    several methods on one recording, use an `Analysis`.

    Args:
        recording: from `read_recording`; or a file, a folder or a list of those, which is then read
            without a channel map.
        grid: from `load_grid`. Without one, only the measured buses and lines can be named.
        method: the default is our Bayesian fit ("divider_energy", notebook 09) with a grid;
            without one, "energy_flow" if there are currents, and else the paper's "proposition1".
            The others are "tls", "rotor_energy", "response_match", "generator_admittance" and
            "rpca". docs/locating.md#methods says what each one needs.
        start_s, end_s: look only at this part, in seconds from the start.
        frequency_hz: report on this frequency alone, however weak.
        thresholds: the sizes from which an oscillation matters, by their names in `Thresholds`,
            as in ``{"p_mw": 5}``.

    Returns:
        The answer. Its ``main`` lists each `Oscillation` that matters, the most severe first, and
        is empty on a quiet grid. Each has a ``frequency_hz``, a ``nature``, its ``sources``, and
        whether we are ``confident`` of them. Printing the result gives it in words, and
        `Result.to_dict` gives plain data.

    Raises:
        InputError: if the recording's buses are not the grid's, or the method lacks what it needs.

    Example:
        >>> import fdloc
        >>> from fdloc.files import ROOT  # the folder that holds our example
        >>> recording = fdloc.read_recording(ROOT / "data" / "example_event.csv")
        >>> result = fdloc.locate(recording, fdloc.load_grid("case39"))
        >>> oscillation = result.main[0]
        >>> oscillation.nature, oscillation.sources[0].bus, oscillation.confident
        ('forced', '39', True)
        >>> print(oscillation.answer())
        1.488 Hz: source at bus 39 (area 1, no PMU). Confident.
    """
    if isinstance(recording, str | os.PathLike | Iterable):
        recording = read_recording(recording)
    return Analysis(recording, grid, start_s, end_s, frequency_hz, thresholds=thresholds).result(
        method
    )
