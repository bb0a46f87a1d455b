"""The suites. A suite's name and version fix its events, so that a score can be cited.

Any change to what is drawn here or in `fdloc_bank.simulation` needs a new version. A test holds a
sample of each suite's events.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from fdloc.errors import InputError, require_choice
from fdloc.grid import Grid
from fdloc_bank.simulation import grids
from fdloc_bank.simulation.events import DEVICES, FORCED, NO_SOURCE, UNFORCED
from fdloc_bank.simulation.recipe import CUT_END, CUT_START, PAIR, PLAIN, WEAK_MODE, Recipe
from fdloc_bank.simulation.stored import generator

#: ANDES's own cases, on which the project's first scores were measured.
SIX_GRIDS = ("ieee14", "ieee39", "npcc140", "wecc179", "kundur", "nordic44")
DEVELOPMENT_GRIDS = (*SIX_GRIDS, "ieee68", "ieee118")
#: No method of ours has been run on these grids' events. Keep it so while you develop one.
SEALED_GRIDS = ("iceland189", "illinois200", "ieee300")
SEEDS_APART = 1_000_000  # from one draw of a suite to the next

# What the suites deal out. A value that stands twice is twice as frequent.
CONDITIONS = (*["all buses"] * 2, *["30% of buses"] * 2, "30%, with currents")
CIRCUMSTANCES = (*[PLAIN] * 4, CUT_START, CUT_END, WEAK_MODE)
DURATIONS_S = (*[60] * 8, *[90] * 6, *[120] * 3, 300, 300, 600)
WEAK_PERCENT = (0.2, 0.3, 0.5, 1.0)
#: Of the events with no source: the kind, and the damping of the weakest mode if it is changed.
WITHOUT_SOURCE = (
    *(("ambient", percent) for percent in (*WEAK_PERCENT, 2.0)),
    *((kind, None) for kind in (*NO_SOURCE, *NO_SOURCE[2:])),
)
AMBIENT_DURATIONS_S = (60, 120, 300, 300, 600)  # a weak mode is likeliest to mislead in a long one


class Member(NamedTuple):
    """An event of a suite. Its ``name`` tells nothing of it. ``pmus`` is its own condition, and
    ``part`` names the group of events that it belongs to."""

    name: str
    part: str
    pmus: str
    recipe: Recipe


@dataclass(frozen=True, repr=False)
class Suite:
    """Events to score methods on. `get_suite` and `make_suite` return one.

    Attributes:
        name, version: what to cite a score by.
        members: the events, each with its ``name``, its ``part``, its ``pmus`` and its ``recipe``.
        time_limit_s: after this long on one event, a method has failed it.
    """

    name: str
    version: int
    members: tuple[Member, ...]
    time_limit_s: float = 600.0

    @property
    def title(self) -> str:
        """The name with the version, such as "quick v1"."""
        return f"{self.name} v{self.version}"

    def __repr__(self) -> str:
        return f"Suite({self.title}: {len(self.members)} events)"

    def where(self, keep: Callable[[Member], bool]) -> "Suite":
        """The events for which ``keep`` is true. They keep their names."""
        members = tuple(filter(keep, self.members))
        return replace(self, name=f"part of {self.name}", members=members)

    def redrawn(self, draw: int) -> "Suite":
        """The same grids, kinds and conditions with other seeds. Draw 0 is the suite itself."""
        if not draw:
            return self
        name = f"{self.name}-draw{draw}"
        members = tuple(
            member._replace(
                name=member.name.replace(self.name, name),
                recipe=replace(member.recipe, seed=member.recipe.seed + draw * SEEDS_APART),
            )
            for member in self.members
        )
        return replace(self, name=name, members=members)


def assemble(name: str, parts: Mapping[str, Iterable[Recipe]], version: int = 1) -> Suite:
    """A suite of these recipes, by part. They are numbered in a random order, and each gets one of
    the `CONDITIONS`."""
    rng = generator(name, "order")
    recipes = [(part, recipe) for part, members in parts.items() for recipe in members]
    conditions = _dealt(CONDITIONS, len(recipes), rng)
    numbers = rng.permutation(len(recipes)) + 1
    members = (
        Member(f"{name}-{number:03}", part, pmus, recipe)
        for number, pmus, (part, recipe) in zip(numbers, conditions, recipes, strict=True)
    )
    return Suite(name, version, tuple(members))


def _dealt(options: Sequence[Any], count: int, rng: np.random.Generator) -> list[Any]:
    """So many of the options in a random order, each as nearly as often as any other."""
    return [options[at % len(options)] for at in rng.permutation(count)]


def crossed(grids: Iterable[str], kinds: Iterable[str], seeds: Iterable[int]) -> list[Recipe]:
    """A plain event of 80 s for each grid, kind and seed."""
    return [Recipe(*values) for values in product(grids, kinds, seeds)]


def forced_mix(grids: Sequence[str], count: int, first_seed: int) -> list[Recipe]:
    """Forced events of every kind, circumstance and length."""
    rng = generator("forced", first_seed)
    columns = (grids, (*FORCED, PAIR), DURATIONS_S, CIRCUMSTANCES, WEAK_PERCENT)
    rows = zip(*(_dealt(options, count, rng) for options in columns), strict=True)
    recipes = []
    for seed, (grid, kind, duration_s, circumstance, percent) in enumerate(rows, first_seed):
        percent = percent if circumstance == WEAK_MODE else None
        details = () if kind == PAIR else (duration_s, circumstance, percent)
        recipes.append(Recipe(grid, kind, seed, *details))
    return recipes


def no_source_mix(grids: Sequence[str], count: int, first_seed: int) -> list[Recipe]:
    """Events of every kind in which no one is to blame."""
    rng = generator("no source", first_seed)
    columns = (grids, WITHOUT_SOURCE, DURATIONS_S, AMBIENT_DURATIONS_S)
    rows = zip(*(_dealt(options, count, rng) for options in columns), strict=True)
    return [
        Recipe(grid, kind, seed, long_s if percent else usual_s, damping_percent=percent)
        for seed, (grid, (kind, percent), usual_s, long_s) in enumerate(rows, first_seed)
    ]


def _quick() -> Suite:
    parts = {
        "forced": forced_mix(DEVELOPMENT_GRIDS, 75, 300_000),
        "no source": no_source_mix(DEVELOPMENT_GRIDS, 25, 310_000),
    }
    return replace(assemble("quick", parts), time_limit_s=60.0)


def _full() -> Suite:
    """Its first three parts are the events of notebook 10."""
    parts = {
        "six grids": crossed(SIX_GRIDS, FORCED, range(700_000, 700_006)),
        "ei528": crossed(["ei528"], FORCED, range(700_000, 700_010)),
        "pairs": crossed(SIX_GRIDS, [PAIR], range(700_000, 700_020)),
        "forced": forced_mix(DEVELOPMENT_GRIDS, 140, 400_000),
        "no source": no_source_mix(DEVELOPMENT_GRIDS, 224, 410_000)
        + crossed(["ei528"], UNFORCED, range(420_000, 420_008)),
    }
    return assemble("full", parts)


def _sealed() -> Suite:
    parts = {
        "forced, new grids": forced_mix(SEALED_GRIDS, 135, 900_000),
        "no source, new grids": no_source_mix(SEALED_GRIDS, 45, 910_000),
        "forced": forced_mix(DEVELOPMENT_GRIDS, 90, 920_000),
        "no source": no_source_mix(DEVELOPMENT_GRIDS, 30, 930_000),
    }
    return assemble("sealed", parts)


SUITES = {"quick": cache(_quick), "full": cache(_full), "sealed": cache(_sealed)}


def get_suite(suite: str | Suite) -> Suite:
    """One of the benchmark's suites, to take a part of, or to draw again with other seeds.

    Args:
        suite: "quick", "full" or "sealed". docs/benchmark.md#suites says what is in each.

    Returns:
        The suite, for `evaluate`. Nothing is simulated yet.

    Example:
        >>> import fdloc_bank
        >>> quick = fdloc_bank.get_suite("quick")
        >>> quick
        Suite(quick v1: 100 events)
        >>> quick.where(lambda member: member.part == "no source").redrawn(1)
        Suite(part of quick-draw1 v1: 25 events)
    """
    if isinstance(suite, Suite):
        return suite
    require_choice("suite", suite, SUITES)
    return SUITES[suite]()


def make_suite(
    grid: Grid | str,
    events: int = 40,
    kinds: Sequence[str] = (*DEVICES, *DEVICES, *UNFORCED),
    seed: int = 0,
    *,
    damping_percent: float | None = None,
    simulator: str | None = None,
) -> Suite:
    """A suite of random events on your own grid, each of 80 s.

    Args:
        grid, damping_percent, simulator: as for `simulate`.
        events: how many there are.
        kinds: as for `simulate`, in equal shares. By default a quarter have no source.
        seed: that of the first event. The others count up from it.

    Returns:
        The suite, for `evaluate`. Every bus has a PMU, unless that is given other ``conditions``.

    Example:
        >>> import fdloc, fdloc_bank
        >>> fdloc_bank.make_suite(fdloc.load_grid("case14"), events=8)
        Suite(case14 v1: 8 events)
    """
    if not isinstance(grid, Grid | str):
        raise InputError("make_suite takes the result of fdloc.load_grid, or the name of a grid.")
    kinds = [kinds] if isinstance(kinds, str) else kinds
    if events < 1 or not len(kinds):
        raise InputError("A suite needs at least one event, and one kind. Ask for more.")
    for kind in kinds:
        require_choice("event kind", kind, (*FORCED, PAIR, *NO_SOURCE))
    simulator = grids.simulator_of(grid, simulator)
    recipes = [
        Recipe(grid, kind, number, damping_percent=damping_percent, simulator=simulator)
        for number, kind in enumerate(_dealt(kinds, events, generator("kinds", seed)), seed)
    ]
    suite = assemble(recipes[0].grid_name, {"own": recipes})
    return replace(suite, members=tuple(one._replace(pmus="all buses") for one in suite.members))
