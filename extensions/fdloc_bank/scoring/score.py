"""Run the locator and its rivals on simulated events."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from fdloc.errors import InputError
from fdloc_bank.scoring import forms
from fdloc_bank.scoring.judge import distance, judge, nameable
from fdloc_bank.simulation.conditions import FAULTS, SETTINGS, Given, given
from fdloc_bank.simulation.events import DEVICES, FORCED, UNFORCED, Event, coherent_pair, make_event
from fdloc_bank.simulation.system import load_system
from fdloc_field import detection
from fdloc_field.locator import METHODS, OURS, Analysis
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.methods import Method
from fdloc_field.locator.result import Oscillation, Result

Row = dict[str, Any]
SCORES = ("right", "right_or_tied", "exact", "exact_if_told", "exact_without_tentative")
FREQUENCY_TOLERANCE = 0.05  # relative
#: The sets of PMUs with which the rivals run too.
COMPARED = ("all buses", "30% of buses", "30%, with currents", "all plants, with currents")
#: The fit without each of its ingredients. A huge probability makes equation 11 a ratio of 1.
ABLATIONS = {
    "without the source's energy sign": Prior(source_sends=False),
    "without the plants' damping": Prior(negative_damping_probability=1e6),
    "without the least strength": Prior(least_strength=1e-9),
    "without in-phase errors": Prior(in_phase=False),
    "without ambient shapes": Prior(ambient=False),
    "without the DYR regulators": Prior(regulators=False),
    "without PMU faults": Prior(pmu_fault_probability=0.0),
    "without further passes": Prior(most_passes=1),
}
ABLATED = {"30% of buses": list(ABLATIONS), "clock 1 s off": ["without PMU faults"]}
#: The fit that always names its best guess at a further source.
ALWAYS_GUESS = Prior(tentative_probability=1e-12)
WRONG_NETWORK = {
    "ieee39": "npcc140",
    "npcc140": "wecc179",
    "wecc179": "npcc140",
    "nordic44": "npcc140",
}


def is_near(found_hz: float, event: Event) -> bool:
    """Whether a frequency is that of a true source."""
    return any(abs(found_hz / one.frequency_hz - 1) < FREQUENCY_TOLERANCE for one in event.sources)


def is_detected(analysis: Analysis, event: Event) -> bool:
    """Whether there is an oscillation at a true frequency, or a forced one, such as its harmonic.
    In an event without a source, any oscillation counts."""
    return any(
        not event.sources or one.nature == detection.FORCED or is_near(one.main.frequency_hz, event)
        for one in analysis.detections
    )


def _row(
    analysis: Analysis, event: Event, case: Given, method: Method, prior: Prior | None = None
) -> Row:
    """One method's judgement, with what an operator would check besides the first bus."""
    result = analysis.result(method, prior)
    truth = {source.bus for source in event.sources}
    row = judge(result, truth)
    for score in SCORES if truth else ():
        row[score] &= is_detected(analysis, event)  # a mode may lie at the true bus by chance
    within_reach = nameable(method, analysis)
    row |= {"can_name": bool(truth & within_reach), "can_name_all": truth <= within_reach}
    row["hops"] = distance(case.grid, row["first"], truth)
    if method.name == OURS and result.oscillations and (first := result.oscillations[0]).sources:
        row |= {"chance": first.ranking[0].score, "top_right": first.ranking[0].bus in truth}
        row |= {"group": len(first.sources[0].group), "outside": bool(first.outside)}
        row |= {"model_fits": first.model_fits, "suspects": len(first.suspect_pmus)}
        row["suspect_right"] = bool(set(first.suspect_pmus) & set(case.faulty))
    return row


def score_event(
    event: Event, condition: str, strength: float, compare: bool = True, ablate: bool = True
) -> list[Row]:
    """The event under one condition: ours, and with ``compare`` its rivals. With ``ablate`` too,
    the fit is repeated without each ingredient."""
    name = event.system.name
    sources = event.sources
    other = None
    if condition == "wrong network":
        other = load_system(WRONG_NETWORK.get(name, "ieee39")).grid
    case = given(event, condition, other)
    try:
        analysis = Analysis(case.recording, case.grid)
    except InputError:  # no PMU has a namesake in the wrong network
        return []
    about = {
        "grid": name,
        "event": event.kind,
        "seed": event.seed,
        "pmus": condition,
        "resonant": event.resonant,
        "device": " ".join(source.kind for source in sources),
        "strength": strength,
        "true_hz": sources[0].frequency_hz if sources else np.nan,
        "has_pmu": any(source.bus in case.recording.frequency for source in sources),
        "detected": is_detected(analysis, event),
    }
    is_compared = compare and condition in COMPARED
    methods = forms.every_form() if is_compared else [METHODS[OURS]]
    rows = [about | _row(analysis, event, case, method) for method in methods]
    for label in ABLATED.get(condition, []) if compare and ablate else []:
        row = _row(analysis, event, case, METHODS[OURS], ABLATIONS[label])
        rows.append(about | row | {"method": label})
    return rows


def _linear(grid: str, kind: str, seeds: range) -> list[Row]:
    """Faults in the control room share out the events: each gets two in three."""
    rows = []
    for seed in seeds:
        event = make_event(load_system(grid), kind, seed)
        conditions = [*SETTINGS, *(f for at, f in enumerate(FAULTS) if (at + seed) % 3)]
        strength = event.strength()
        for condition in conditions if event.sources else ["30% of buses"]:
            rows += score_event(event, condition, strength, compare=bool(event.sources))
    return rows


def _voltages_only(grid: str, kind: str, seed: int) -> list[Row]:
    event = make_event(load_system(grid), kind, seed)
    strength = event.strength()
    return [row for at in COMPARED[:2] for row in score_event(event, at, strength, ablate=False)]


def _nonlinear(grid: str, kind: str, seed: int) -> list[Row]:
    event = make_event(load_system(grid), kind, seed)
    strength = event.strength()
    outputs = event.system.simulate_nonlinear(event.inputs)
    linear = np.diff(event.outputs, axis=0)
    full = np.diff(outputs, axis=0)
    (row,) = score_event(replace(event, outputs=outputs), "all buses", strength, compare=False)
    row["linear_right"] = score_event(event, "all buses", strength, compare=False)[0]["right"]
    return [row | {"difference": np.linalg.norm(linear - full) / np.linalg.norm(full)}]


def _own_oscillation(result: Result, event: Event) -> Oscillation | None:
    """The first oscillation at the event's frequency."""
    return next((one for one in result.oscillations if is_near(one.frequency_hz, event)), None)


def _whole_answer(event: Event, condition: str) -> Row:
    """Whom we name, with tentative sources and without; and if we always guessed at one more."""
    case = given(event, condition)
    analysis = Analysis(case.recording, case.grid)
    truth = {source.bus for source in event.sources}
    own = _own_oscillation(analysis.result(), event)
    guessed = _own_oscillation(analysis.result(prior=ALWAYS_GUESS), event)
    named = {source.bus for source in own.sources} if own else set()
    tentative = {source.bus for source in own.sources if source.tentative} if own else set()
    return {
        "sources": len(truth),
        "all_named": truth <= named,
        "exact": truth == named,
        "exact_without_tentative": truth == named - tentative,
        "all_named_at_best": bool(guessed and truth <= {one.bus for one in guessed.sources}),
        "count": len(named),
        "tentative": bool(tentative),
        "tentative_true": bool(tentative & truth),
        "confident": bool(own and own.confident),
        "hidden_share": own and own.hidden_share,
    }


def _one_or_two(grid: str, seed: int) -> list[Row]:
    system = load_system(grid)
    events = (coherent_pair(system, seed), make_event(system, DEVICES[seed % 3], seed))
    return [
        {"grid": grid, "seed": seed, "pmus": condition} | _whole_answer(event, condition)
        for event, condition in product(events, COMPARED[:2])
    ]


def in_parallel(
    work: Callable[..., list[Row]], jobs: Iterable[tuple], workers: int
) -> pd.DataFrame:
    """The rows of all jobs, in their order."""
    with ProcessPoolExecutor(max(workers, 1), get_context("spawn"), _one_thread) as pool:
        futures = [pool.submit(work, *job) for job in jobs]
        return pd.DataFrame([row for future in futures for row in future.result()])


def _one_thread() -> None:
    threadpool_limits(1)


def bank(grids: Sequence[str], seeds: range, quiet_seeds: range, workers: int) -> pd.DataFrame:
    """A row for each event, condition and method. ``quiet_seeds`` give events with no source."""
    jobs = [
        (grid, kind, seeds if kind in FORCED else quiet_seeds)
        for grid, kind in product(grids, FORCED + UNFORCED)
    ]
    return in_parallel(_linear, jobs, workers)


def large_grid(grid: str, seeds: range, workers: int) -> pd.DataFrame:
    """`bank` for a grid on which all of it would take hours: every method on the forced events,
    with voltages at all buses and at 30% of them."""
    return in_parallel(_voltages_only, product([grid], FORCED, seeds), workers)


def nonlinear(grids: Sequence[str], seed: int, workers: int) -> pd.DataFrame:
    """Single-source events integrated in full, with their ``difference`` from the linear ones."""
    return in_parallel(_nonlinear, product(grids, DEVICES, [seed]), workers)


def one_or_two(grids: Sequence[str], seeds: range, workers: int) -> pd.DataFrame:
    """Whom we name for a `coherent_pair`, and for as many single sources."""
    return in_parallel(_one_or_two, product(grids, seeds), workers)
