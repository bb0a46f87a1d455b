"""Each event of a suite under each condition, and the names under which it is cached."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import pandas as pd

from fdloc.errors import InputError, require_choice
from fdloc.grid import Grid
from fdloc_bank.simulation import grids
from fdloc_bank.simulation.conditions import FAULTS, SETTINGS, Condition
from fdloc_bank.suites import trial
from fdloc_bank.suites.catalogue import Member, Suite
from fdloc_bank.suites.fingerprint import fingerprint
from fdloc_bank.suites.process import Process
from fdloc_bank.suites.store import Store

Conditions = Mapping[str, Condition] | Sequence[str] | str | None
OWN = "the suite's own"  # the condition under which each event has its own PMUs


class Case(NamedTuple):
    """An event under a condition. ``key`` names both in the cache."""

    member: Member
    label: str
    condition: Condition
    event_key: str
    key: str

    @property
    def facts(self) -> str:
        """The name of its `trial.Facts`."""
        return f"facts/{self.key}"

    def answer(self, method_key: str) -> str:
        """The name of a method's reply to it."""
        return f"answers/{method_key}/{self.key}"


def by_label(conditions: Conditions) -> dict[str, Condition | None]:
    """Each condition by its label. None stands for an event's own."""
    if conditions is None:
        return {OWN: None}
    if not isinstance(conditions, Mapping):
        names = [conditions] if isinstance(conditions, str) else conditions
        conditions = {str(name): str(name) for name in names}
    if not conditions:
        raise InputError("The list of conditions is empty. Name one, or leave the argument out.")
    found: dict[str, Condition | None] = {}
    for label, condition in conditions.items():
        if isinstance(condition, str):
            require_choice("condition", condition, [*SETTINGS, *FAULTS])
        found[label] = condition if isinstance(condition, str) else tuple(map(str, condition))
    return found


def cases_of(suite: Suite, wanted: Mapping[str, Condition | None], process: Process) -> list[Case]:
    """Each event under each condition, with the keys under which they are cached."""
    simulation_key, condition_key = process.call(trial.code_keys)
    grid_keys: dict[object, str] = {}
    cases = []
    for member in suite.members:
        grid = member.recipe.grid
        if grid not in grid_keys:
            grid_keys[grid] = fingerprint(grid if isinstance(grid, str) else _tables(grid))
        recipe = vars(replace(member.recipe, grid=grid_keys[grid]))
        event_key = fingerprint((simulation_key, recipe))
        for label, chosen in wanted.items():
            condition = member.pmus if chosen is None else chosen
            key = fingerprint((event_key, condition_key, condition))
            cases.append(Case(member, label, condition, event_key, key))
    return cases


def _tables(grid: Grid) -> list[object]:
    """A grid's contents, without what it has computed from them."""
    values = [getattr(grid, one.name) for one in fields(grid)]
    return [one.to_csv() if isinstance(one, pd.DataFrame) else one for one in values]


def require_simulators(cases: Iterable[Case], store: Store) -> None:
    """Raise, before any work, if an event is not cached and its simulator is not installed."""
    recipes = [
        case.member.recipe for case in cases if not store.path(f"events/{case.event_key}").exists()
    ]
    for simulator in {grids.simulator_of(one.grid, one.simulator) for one in recipes}:
        grids.require_simulator(simulator)
