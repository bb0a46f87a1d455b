"""What the notebooks of the paper's figures choose for an experiment. Each choice is stated."""

from collections.abc import Sequence

import pandas as pd

from fdloc.errors import listing
from fdloc.grid import built_in_machines, is_typical
from fdloc.notebook import plain, say
from fdloc.paper.divider import Divider
from fdloc.paper.experiment import Experiment, pick_sources
from fdloc.paper.proposition import rank_by_magnitude

Buses = Sequence[int | str]
BUSES_SHOWN = 3  # beside the sources, if none of those that were asked for exists


def share_reactance(
    reactance_pu: float | None, *panels: tuple[str, str | None]
) -> list[float | None]:
    """The assumed reactance of each panel, given as its network and its machine data.

    It goes to the panels that may lack machine data, and leaves the others as they are. If none
    may, it can only be meant to replace the built-in tables.
    """
    may_lack = [
        not is_typical(machines) if machines else not built_in_machines(network)
        for network, machines in panels
    ]
    takes = may_lack if any(may_lack) else [not machines for _, machines in panels]
    return [reactance_pu if each or not any(takes) else None for each in takes]


def say_notes(divider: Divider) -> None:
    """Show what was assumed of the grid, and any warning on its divider."""
    if divider.grid.notes:
        items = "\n".join(f"- {plain(note)}" for note in divider.grid.notes)
        say(f"Notes on {plain(divider.grid.name)}:\n\n{items}")
    for note in divider.notes:
        say("**Take care.**", plain(note))


def sources_of(divider: Divider, sources: Buses, count: int, seed: int) -> Buses:
    """The given sources; or, if there are none, ``count`` that the seed picks."""
    if sources:
        return sources
    picked = pick_sources(divider, count, seed)
    name, machines = plain(divider.grid.name), len(divider.machines)
    say(
        f"No source was given, so seed {seed} picked bus {plain(' and bus '.join(picked))}.",
        f"{name} has only {machines} bus{'es' * (machines > 1)} with a machine, so no rotor "
        "stands still, and naming the sources is no test." * (machines <= count),
    )
    return picked


def buses_to_show(experiment: Experiment, frequency: pd.DataFrame, buses: Buses) -> Buses:
    """Those of the ``buses`` that the grid has. If it has none of them, the largest other buses."""
    grid, sources = experiment.divider.grid, experiment.source_buses
    known = [bus for bus in buses if grid.find(bus)]
    if not (unknown := [bus for bus in buses if bus not in known]):
        return known
    largest = list(rank_by_magnitude(frequency).drop(sources).index[:BUSES_SHOWN])
    instead = f"shows the largest of the other buses instead: {plain(listing(largest))}"
    say(
        f"{plain(grid.name)} has no bus {plain(listing(unknown))}, which was to be shown.",
        f"The figure {instead}." if largest and not known else "",
    )
    return known or largest
