"""The tables of notebook 10, each a choice of events, methods and conditions for `evaluate`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import pandas as pd

from fdloc_bank.scoring import forms
from fdloc_bank.simulation.conditions import FAULTS, SETTINGS
from fdloc_bank.simulation.events import DEVICES, FORCED, UNFORCED
from fdloc_bank.simulation.recipe import PAIR, Recipe
from fdloc_bank.suites.catalogue import assemble, crossed
from fdloc_bank.suites.entrants import Entrants
from fdloc_bank.suites.evaluation import evaluate
from fdloc_field.locator import METHODS, OURS

#: The sets of PMUs with which the rivals run too.
COMPARED = ("all buses", "30% of buses", "30%, with currents", "all plants, with currents")
#: The conditions under which the fit is repeated without these `forms.ABLATIONS`.
ABLATED = {"30% of buses": list(forms.ABLATIONS), "clock 1 s off": ["without PMU faults"]}
#: The columns of `evaluate` that these tables do without. A time would differ on each run.
_UNSAVED = ["event", "suite", "part", "circumstance", "duration_s", "condition", "seconds"]
_UNSAVED += ["least_damping_percent", "forced", "blamed", "error"]


def _scored(
    recipes: Iterable[Recipe], methods: Entrants, conditions: Sequence[str], workers: int
) -> pd.DataFrame:
    """`evaluate`, with each event named by its grid, its seed and its kind, here called "event"."""
    suite = assemble("accuracy", {"all": recipes})
    if not suite.members:
        return pd.DataFrame()
    table = evaluate(methods, suite, conditions=conditions, workers=max(workers, 1))
    table = table.drop(columns=_UNSAVED).rename(columns={"kind": "event"})
    return table[list(dict.fromkeys(["grid", "event", "seed", "pmus", *table]))]


def answers_to_save(table: pd.DataFrame) -> pd.DataFrame:
    """The columns of `evaluate` that a scorecard and a notebook need, without the times."""
    about = ["event", "method", "suite", "part", "grid", "kind", "circumstance", "duration_s"]
    about += ["condition", "pmus", "forced", "too_weak", "truth", "named"]
    scores = ["exact", "right", "blamed", "confidently_wrong", "chance", "top_right", "failed"]
    return table.filter([*about, *scores, "can_name_all"])


def bank(grids: Sequence[str], seeds: range, quiet_seeds: range, workers: int) -> pd.DataFrame:
    """A row for each event, condition and method. ``quiet_seeds`` give events with no source. The
    faults in the control room share out the forced events: each gets two in three."""
    forced = crossed(grids, FORCED, seeds)
    under = dict.fromkeys(SETTINGS, forced)
    for at, fault in enumerate(FAULTS):
        under[fault] = [recipe for recipe in forced if (at + recipe.seed) % 3]
    tables = []
    for condition, recipes in under.items():
        methods = {form.name: form for form in forms.compared()}
        methods = methods if condition in COMPARED else {OURS: methods[OURS]}
        for name in ABLATED.get(condition, []):
            methods[name] = forms.told_whether(forms.with_prior(forms.ABLATIONS[name]))
        tables.append(_scored(recipes, methods, [condition], workers))
    quiet = _scored(crossed(grids, UNFORCED, quiet_seeds), OURS, ["30% of buses"], workers)
    return pd.concat([*tables, quiet], ignore_index=True)


def large_grid(grid: str, seeds: range, workers: int) -> pd.DataFrame:
    """`bank` for a grid on which all of it would take hours: every method on the forced events,
    with voltages at all buses and at 30% of them."""
    return _scored(crossed([grid], FORCED, seeds), forms.compared(), COMPARED[:2], workers)


def nonlinear(grids: Sequence[str], seed: int, workers: int) -> pd.DataFrame:
    """Single-source events integrated in full, with their ``difference`` from the linear ones."""
    recipes = crossed(grids, DEVICES, [seed])
    linear = _scored(recipes, OURS, COMPARED[:1], workers)
    full = _scored([replace(one, nonlinear=True) for one in recipes], OURS, COMPARED[:1], workers)
    return full.assign(linear_right=linear["right"])


def one_or_two(grids: Sequence[str], seeds: range, workers: int) -> pd.DataFrame:
    """Whom we name for two sources at one frequency, and for as many single sources: as claims,
    with the guesses, and if we always guessed at one more."""
    singles = [Recipe(grid, DEVICES[seed % 3], seed) for grid in grids for seed in seeds]
    methods = {"usual": METHODS[OURS], "guessing": forms.with_prior(forms.ALWAYS_GUESS)}
    table = _scored(crossed(grids, [PAIR], seeds) + singles, methods, COMPARED[:2], workers)
    usual, guessing = (table[table["method"] == name].reset_index(drop=True) for name in methods)
    truth, tentative = (usual[name].str.split().map(set) for name in ("truth", "tentative"))
    scores = ["all_named", "exact", "exact_without_tentative", "hidden_share"]
    return usual[["grid", "seed", "pmus", *scores]].assign(
        sources=truth.map(len),
        all_named_at_best=guessing["all_named"],
        count=usual["named"].str.split().map(len),
        tentative=tentative.map(bool),
        tentative_true=[bool(a & b) for a, b in zip(truth, tentative, strict=True)],
        confident=usual["confident"] > 0,
    )
