"""The methods that locate a source, with one record for each.

To add a method, write a function from an `Observation` to a `Verdict`, and add its `Method` to the
table at the end. The command, the report and the scores of `fdloc_bank` all read that table.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import pandas as pd

from fdloc.errors import InputError, require_choice
from fdloc.grid import Grid
from fdloc.paper.divider import divider
from fdloc_field.detection import Detection, Segment
from fdloc_field.locator import admittance, bayes, ladder, rivals
from fdloc_field.locator.bayes.harmonics import clear_harmonics
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.flows.upstream import from_flows
from fdloc_field.locator.inputs import Inputs
from fdloc_field.locator.verdict import NamedSource, Verdict, from_scores

OURS = "divider_energy"  # the name of the Bayesian fit in results
TLS_SHARE = 1 / 3  # of the largest rotor speed, for TLS to name a further source
MOST_TLS_SOURCES = 10


@dataclass(frozen=True)
class Observation:
    """What a method is given: one detected oscillation, and its `flows.lines.measured_lines`.

    The detection determines the inputs and the lines, so they play no part in a comparison.
    """

    inputs: Inputs = field(compare=False)
    detection: Detection
    lines: pd.DataFrame = field(compare=False)
    prior: Prior

    @property
    def grid(self) -> Grid:
        """The network, for a method that needs one."""
        assert self.inputs.grid is not None, "this method's record should say Needs.NETWORK"
        return self.inputs.grid

    def clear_segments(self) -> list[Segment]:
        """Of the fundamental and its strongest harmonic, those that are clear of the noise."""
        segments = self.detection.main_and_harmonic()
        clear = clear_harmonics([segment.phasors for segment in segments], self.prior)
        return [segment for segment in segments if segment.phasors in clear]

    def pooled(self, score: Callable[[Segment], pd.Series]) -> pd.Series:
        """A method's scores by bus, as the mean over the `clear_segments` of their shares of the
        largest. This gives a method that only ranks buses the same evidence as our fit gets."""
        scores = [score(segment) for segment in self.clear_segments()]
        shares = [each / (abs(each).max() or 1) for each in scores]
        return pd.concat(shares, axis=1).fillna(0).mean(axis=1)


class Needs(Enum):
    """What a method needs besides bus frequencies."""

    NOTHING = auto()
    NETWORK = auto()
    NETWORK_OR_CURRENTS = auto()


@dataclass(frozen=True)
class Method:
    """All that the project knows of one method.

    Attributes:
        name: in ``method=``, ``--method`` and results. The ``aliases`` select it too.
        label: in reports, tables and figures.
        locate: its verdict on one oscillation.
        can_name: the buses that it could name at all, given the grid and the analysis's inputs and
            detections. A comparison needs that, to say what the method could have scored at best.
        score_meaning: completes the report's sentence "The score is ...".
    """

    name: str
    label: str
    locate: Callable[[Observation], Verdict]
    needs: Needs
    can_name: Callable[[Grid, Inputs, list[Detection]], set[str]]
    score_meaning: str = "relative to the best bus"
    aliases: tuple[str, ...] = ()


def names() -> list[str]:
    """Every name that selects a method."""
    return [*METHODS, *(alias for method in METHODS.values() for alias in method.aliases)]


def label(name: str) -> str:
    """A method's label. A name that is not in the table, as in a stored score, stays as it is."""
    return METHODS[name].label if name in METHODS else name


def choose(name: str | None, inputs: Inputs) -> Method:
    """The method of this name, if the inputs allow it; or by default the best that they allow."""
    if not name:
        without_network = "energy_flow" if inputs.has_currents else "proposition1"
        name = OURS if inputs.grid else without_network
    require_choice("method", name, names())
    method = next(each for each in METHODS.values() if name in (each.name, *each.aliases))
    if inputs.grid:
        return method
    if method.needs is Needs.NETWORK:
        raise InputError(f"The method {name} needs a network. Give one (grid=, --network).")
    if method.needs is Needs.NETWORK_OR_CURRENTS and not inputs.has_currents:
        raise InputError(
            f"The method {name} needs currents with their voltage phasors, or a network. "
            "Give one (grid=, --network)."
        )
    return method


def every_bus(grid: Grid, inputs: Inputs, detections: list[Detection]) -> set[str]:
    """For a method that can name any bus."""
    return set(grid.buses)


def pmu_buses(grid: Grid, inputs: Inputs, detections: list[Detection]) -> set[str]:
    """For a method that can only name a bus with a PMU."""
    return set(inputs.signals.channels["bus"])


def machine_buses(grid: Grid, inputs: Inputs, detections: list[Detection]) -> set[str]:
    """For a method that can only name a synchronous machine."""
    return set(grid.machines["bus"])


def buses_near_flows(
    grid: Grid, inputs: Inputs, detections: list[Detection], credit: bool = True
) -> set[str]:
    """For energy flow, which can only name a device near a branch whose flow is known."""
    if not detections:
        return set(grid.buses)
    return set(rivals.energy_flow(detections[0].main, grid, credit).index)


def measured_plants(grid: Grid, inputs: Inputs, detections: list[Detection]) -> set[str]:
    """For the admittance test, which can only name a machine whose voltage and flows are known."""
    return admittance.measured_buses(inputs.signals.channels, grid)


def _bayesian_fit(seen: Observation) -> Verdict:
    leading, *others = (segment.phasors for segment in seen.clear_segments())
    log_odds = seen.detection.odds.log_forced
    return bayes.locate(leading, seen.grid, seen.inputs.nominal_hz, seen.prior, others, log_odds)


def _proposition1(seen: Observation) -> Verdict:
    verdict = from_scores(
        rivals.proposition1(seen.detection.main),
        doubt="Magnitudes alone (Proposition 1) can only name a bus with a PMU, and near a natural "
        "mode the largest swing is often far from the source. Treat this as a hint; currents or a "
        "network would give a much more reliable answer.",
    )
    tied = rivals.tied_for_largest(seen.detection.main.phasors)
    if len(tied) < 2:
        return verdict
    doubts = ["It is a tie: their swings differ by no more than the noise.", *verdict.doubts]
    return replace(verdict, sources=[NamedSource(tied[0], tied)], tie=True, doubts=doubts)


def _tls(seen: Observation) -> Verdict:
    model = divider(seen.grid, warn=False)
    verdict = from_scores(
        rivals.tls(seen.detection.main, seen.grid, model),
        doubt="TLS finds the rotors that swing most. Near a natural mode they are often no source.",
    )
    buses = verdict.scores.index[verdict.scores >= TLS_SHARE][:MOST_TLS_SOURCES]
    sources = [NamedSource(bus, [bus]) for bus in buses]
    return replace(verdict, sources=sources, notes=list(model.notes))


def _rotor_energy(seen: Observation) -> Verdict:
    model = divider(seen.grid, warn=False)
    scores = seen.pooled(lambda segment: ladder.rotor_energy(segment, seen.grid, model))
    return replace(from_scores(scores), notes=list(model.notes))


def _response_match(seen: Observation) -> Verdict:
    return from_scores(seen.pooled(lambda segment: ladder.response_match(segment, seen.grid)))


def _energy_flow(seen: Observation) -> Verdict:
    if seen.inputs.grid:
        return from_scores(seen.pooled(lambda segment: rivals.energy_flow(segment, seen.grid)))
    return from_flows(seen.lines) if len(seen.lines) else Verdict()


def _generator_admittance(seen: Observation) -> Verdict:
    main, grid, nominal_hz = seen.detection.main, seen.grid, seen.inputs.nominal_hz
    if not admittance.measured_buses(main.phasors.channels, grid):
        return from_scores(pd.Series(dtype=float))
    stage_one = admittance.calibrate(main, grid, nominal_hz)
    return from_scores(
        seen.pooled(lambda segment: admittance.injections(segment, grid, nominal_hz, stage_one))
    )


def _robust_pca(seen: Observation) -> Verdict:
    return from_scores(rivals.rpca(seen.detection.main))


_TABLE = [
    Method(
        OURS,
        "Bayesian fit (ours)",
        _bayesian_fit,
        Needs.NETWORK,
        every_bus,
        score_meaning="the probability that the bus is a source",
        aliases=("bayesian_fit",),
    ),
    Method("proposition1", "Proposition 1", _proposition1, Needs.NOTHING, pmu_buses),
    Method("tls", "TLS", _tls, Needs.NETWORK, machine_buses),
    Method("rotor_energy", "Rotor energy", _rotor_energy, Needs.NETWORK, machine_buses),
    Method("response_match", "Response match", _response_match, Needs.NETWORK, every_bus),
    Method("energy_flow", "Energy flow", _energy_flow, Needs.NETWORK_OR_CURRENTS, buses_near_flows),
    Method(
        "generator_admittance",
        "Generator admittance",
        _generator_admittance,
        Needs.NETWORK,
        measured_plants,
    ),
    Method("rpca", "Robust PCA", _robust_pca, Needs.NOTHING, pmu_buses),
]
#: The methods by name, in the order in which tables and figures show them.
METHODS = {method.name: method for method in _TABLE}
