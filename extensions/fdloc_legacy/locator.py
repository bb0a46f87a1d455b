"""What the locator and its detector offered in releases 6212f3c and e9b48d2."""

from fdloc_field.detection import NATURAL, Detection, detect
from fdloc_field.detection.odds import NOISE
from fdloc_field.locator.methods import METHODS
from fdloc_field.signals import Signals

METHOD_NAMES = tuple(METHODS)
METHOD_LABELS = {name: method.label for name, method in METHODS.items()}


def find_oscillations(signals: Signals, frequency_hz: float | None = None) -> list[Detection]:
    """What `detect` finds, without the natural modes."""
    return [
        one
        for one in detect(signals, frequency_hz)
        if frequency_hz or one.nature not in (NATURAL, NOISE)
    ]
