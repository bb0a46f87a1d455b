"""What a worker's process does: make one event, or load it, and ask the methods about it."""

import copy
import pickle
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from fdloc.grid import Grid
from fdloc_bank.scoring import answers
from fdloc_bank.scoring.answers import Reply, Row, Truth
from fdloc_bank.scoring.judge import nameable
from fdloc_bank.simulation import conditions
from fdloc_bank.simulation.conditions import Condition, Given
from fdloc_bank.simulation.damping import least_damping
from fdloc_bank.simulation.events import Event
from fdloc_bank.simulation.recipe import Recipe
from fdloc_bank.simulation.stored import StoredEvent
from fdloc_bank.simulation.visibility import Peak, can_be_seen
from fdloc_bank.suites.fingerprint import fingerprint
from fdloc_bank.suites.store import Store, default_folder
from fdloc_field.locator import METHODS, Analysis
from fdloc_field.locator.methods import Method
from fdloc_field.recording import Recording

_OUR_FILES = __file__, answers.__file__  # an error's place is the first line outside them


class Made(NamedTuple):
    """An event as it is cached. ``peaks`` are its `Event.peaks`, and ``about`` has its columns in a
    table of scores."""

    event: StoredEvent
    peaks: list[Peak]
    about: Row


class Facts(NamedTuple):
    """All that judging needs of one event under one condition."""

    truth: Truth
    about: Row


def made_of(event: Event) -> Made:
    """An event in single precision, whose rounding is far below a PMU's noise."""
    about = {
        "resonant": event.resonant,
        "device": " ".join(source.kind for source in event.sources),
        "strength": event.strength(),
        "true_hz": event.sources[0].frequency_hz if event.sources else np.nan,
        "least_damping_percent": 100 * least_damping(event.system.poles),
    }
    peaks = [Peak(*(part.astype(np.complex64) for part in one)) for one in event.peaks()]
    return Made(replace(event.stored(), outputs=event.outputs.astype(np.float32)), peaks, about)


def make(recipe: Recipe) -> Made:
    """Simulate an event. A nonlinear one also gets its ``difference`` from the linear one."""
    event = recipe.event()
    made = made_of(event)
    if not recipe.nonlinear:
        return made
    outputs = event.system.simulate_nonlinear(event.inputs)
    linear, full = np.diff([event.outputs, outputs], axis=1)
    about = made.about | {"difference": np.linalg.norm(linear - full) / np.linalg.norm(full)}
    return made._replace(event=replace(made.event, outputs=outputs), about=about)


def facts_of(made: Made, case: Given) -> Facts:
    """An event is ``too_weak`` if it is forced, and not even an ideal detector could see that."""
    event, recording = made.event, case.recording
    buses = frozenset(source.bus for source in event.sources)
    frequencies_hz = tuple(source.frequency_hz for source in event.sources)
    measured = _measured_outputs(event.true_grid, case)
    duration_s = len(event.outputs) / recording.rate_hz
    is_seen = can_be_seen(made.peaks, measured, duration_s, len(event.true_grid.buses))
    about = made.about | {
        "has_pmu": any(bus in recording.frequency for bus in buses),
        "too_weak": bool(buses and not is_seen),
    }
    return Facts(Truth(buses, frequencies_hz, case.faulty, _hops(case.grid, buses)), about)


def _measured_outputs(grid: Grid, case: Given) -> np.ndarray:
    """The positions among the outputs of what the PMUs measure. A current counts as the voltage at
    its far end."""
    recording = case.recording
    nodes = grid.bus_table["node"][list(case.measured or recording.frequency)].to_numpy()
    if not recording.current.empty:
        nodes = np.append(nodes, grid.ends[np.isin(grid.ends, nodes).any(axis=1)])
    return np.unique(nodes if recording.magnitude.empty else [nodes, len(grid.nodes) + nodes])


def _hops(grid: Grid, buses: frozenset[str]) -> dict[str, float]:
    """The number of branches from each bus to the nearest of these, if the grid has them all."""
    node_of = grid.bus_table["node"]
    if not buses or not buses <= set(grid.buses):
        return {}
    nodes = node_of[list(buses)].to_numpy()
    hops = dijkstra(grid.adjacency(), indices=nodes, unweighted=True, min_only=True)
    return dict(zip(grid.buses, hops[node_of].tolist(), strict=True))


def given_of(made: Made, condition: Condition) -> Given:
    """What a method gets. The recording's name would tell the kind of event, so it goes."""
    case = conditions.given(made.event, condition)
    return replace(case, recording=replace(case.recording, name="event"))


def cached_event(recipe: Recipe, key: str, store: Store) -> Made:
    """The event under this key, which is simulated if it is not there."""
    made = store.get(f"events/{key}")
    if made is None:
        store.put(f"events/{key}", made := make(recipe))
    return made


class Trial:
    """One event under one condition: what a method is ``given``, and the ``facts``."""

    def __init__(self, made: Made, condition: Condition) -> None:
        self.condition = condition
        self.given = given_of(made, condition)
        self.facts = facts_of(made, self.given)
        self._detected = cache(partial(_detected, self.given))  # our methods share it

    def reply(self, entrant: Callable[..., Any] | Method) -> Reply:
        """A method's answer. Whatever it raises is its failure."""
        start = perf_counter()
        try:
            if isinstance(entrant, Method):
                return _reply_of_ours(entrant, *self._detected())
            return _reply_of_function(entrant, self.given)
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            theirs = [frame for frame in frames if frame.filename not in _OUR_FILES][:1]
            where = "".join(f" (line {frame.lineno}, in {frame.name})" for frame in theirs)
            message = f"{type(error).__name__}: {error}{where}"
            return answers.failure(message, perf_counter() - start)


def _reply_of_function(function: Callable[..., Any], given: Given) -> Reply:
    """It gets copies, so that it cannot change what the next method sees."""
    recording, grid = copy.deepcopy((given.recording, given.grid))
    start = perf_counter()
    reply = answers.as_reply(function(recording, grid), given.grid)
    return reply._replace(seconds=perf_counter() - start)


def _detected(given: Given) -> tuple[Analysis, float]:
    """An analysis in which the detector has run, and the seconds that it took."""
    start = perf_counter()
    analysis = Analysis(given.recording, given.grid)
    _ = analysis.detections, analysis.flows
    return analysis, perf_counter() - start


def _reply_of_ours(method: Method, analysis: Analysis, detector_s: float) -> Reply:
    start = perf_counter()
    reply = answers.as_reply(analysis.result(method))
    seconds = detector_s + perf_counter() - start
    return reply._replace(seconds=seconds, within_reach=frozenset(nameable(method, analysis)))


#: The event and the trial that this process is working on, each under its key.
_prepared: dict[str, Any] = {}
_unpacked = cache(pickle.loads)


def prepare(recipe: Recipe, key: str, folder: Path | None, condition: Condition) -> Facts:
    """Make this event under this condition the one that `ask` is about."""
    if key not in _prepared:
        _prepared.clear()
        _prepared[key] = cached_event(recipe, key, Store(folder or default_folder()))
    if "trial" not in _prepared or _prepared["trial"].condition != condition:
        _prepared["trial"] = Trial(_prepared[key], condition)
    return _prepared["trial"].facts


def ask(method: bytes) -> Reply:
    """A pickled method's answer to the prepared trial."""
    return _prepared["trial"].reply(_unpacked(method))


def code_keys() -> tuple[str, str]:
    """The fingerprints of the code that simulates an event, and that puts it under a condition."""
    return fingerprint((make, Recipe)), fingerprint((given_of, facts_of))


def method_key(method: bytes) -> str:
    """A pickled method's fingerprint. One of ours reaches the others only through their table,
    which it never uses here, so a change to one of them leaves the others' answers in the cache."""
    entrant = _unpacked(method)
    if isinstance(entrant, Method):
        return fingerprint((entrant, _detected, _reply_of_ours), opaque=[METHODS])
    return fingerprint((entrant, _reply_of_function, Grid, Recording))
