"""What makes a cached answer stale, and what does not."""

import os
import subprocess
import sys
import threading
from types import ModuleType

import cloudpickle
import pytest

from fdloc_bank.suites import trial
from fdloc_bank.suites.fingerprint import fingerprint
from fdloc_field.detection import spectrogram
from fdloc_field.locator import METHODS, rivals

SOURCE = """
import functools, numpy as np
LIMIT = 3
WEIGHTS = np.array([1.0, 2.0])
NAMES = {"a", "b"}

class Model:
    gain = 2
    @property
    def size(self):
        return 10

@functools.cache
def helper(power=4):
    return [LIMIT**power for _ in NAMES]

def unused():
    return 5

def make(offset):
    def method(recording, grid):
        return helper(), Model().size, WEIGHTS + offset, tools.SCALE, np.max
    return method

method = functools.partial(make(6), grid=7)
"""


def digest(source, scale=8):
    tools = ModuleType("tools")
    tools.SCALE, tools.OTHER = scale, object()
    exec(source, namespace := {"tools": tools, "__name__": "mine"})
    return fingerprint(namespace["method"])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 3", "LIMIT = 4"),
        ("2.0]", "2.5]"),
        ('"b"}', '"c"}'),
        ("gain = 2", "gain = 3"),
        ("return 10", "return 11"),
        ("power=4", "power=5"),
        ("LIMIT**power", "LIMIT*power"),
        ("np.max", "np.min"),
        ("make(6)", "make(7)"),
        ("grid=7", "grid=8"),
    ],
)
def test_whatever_a_method_reaches_counts(old, new):
    assert digest(SOURCE.replace(old, new)) != digest(SOURCE)


def test_prose_layout_and_other_code_do_not_count():
    edited = SOURCE.replace("return 5", "return 6").replace("\ndef make", "\n\n# Why.\ndef make")
    edited = edited.replace("=4):\n", '=4):\n    """Words."""\n')
    assert digest(edited.replace("Model:\n", 'Model:\n    """More."""\n')) == digest(SOURCE)
    assert digest(SOURCE, scale=9) != digest(SOURCE)


def test_what_cannot_be_described_is_never_taken_for_cached():
    lock = threading.Lock()
    assert fingerprint(lambda: lock) != fingerprint(lambda: lock)


def keys():
    """Those of our methods, of a function that calls `locate`, and of the simulation."""
    exec("import fdloc\ndef mine(r, g): return fdloc.locate(r, g)", namespace := {})
    methods = METHODS | {"mine": namespace["mine"]}
    found = {name: trial.method_key(cloudpickle.dumps(one)) for name, one in methods.items()}
    return found | {"events": trial.code_keys()}


def test_a_change_to_one_of_our_methods_repeats_only_that_one(monkeypatch):
    def changed():
        return {name for name, key in keys().items() if key != before[name]}

    before = keys()
    assert changed() == set()
    monkeypatch.setattr(rivals, "rpca", lambda segment: None)
    assert changed() == {"rpca", "mine"}
    monkeypatch.setattr(spectrogram.find_peaks, "__defaults__", (1,))
    assert changed() == {*METHODS, "mine"}


def test_another_process_has_the_same_fingerprints():
    code = f"import runpy; print(runpy.run_path({__file__!r})['keys']())"
    command, environment = [sys.executable, "-c", code], os.environ | {"PYTHONHASHSEED": "1"}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.stdout.strip() == str(keys())
