"""A simulator's detailed model of a grid, linearised for volume and nonlinear for confirmation."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc.grid.draft import Draft, finish
from fdloc_bank.simulation.andes_model import (
    CASES,
    DIRECTIONS,
    available,
    initialised,
    input_devices,
    linearise,
    machine_table,
    network_draft,
    speed_states,
)
from fdloc_bank.simulation.linear import TURBINE_HZ, Injections, Input

__all__ = [
    "CASES",
    "DIRECTIONS",
    "HELD_OUT",
    "RATE_HZ",
    "TURBINE_HZ",
    "UNSEEN",
    "Feedback",
    "Input",
    "State",
    "System",
    "available",
    "load_system",
]

#: Release ebffc0a was developed without these grids. Today only the suite `sealed` is held out.
HELD_OUT = ("kundur", "nordic44")
#: No answer on this grid was looked at before the methods of release ebffc0a were frozen.
UNSEEN = "ei528"
RATE_HZ = 30.0
DISPATCH_ERROR = 0.2  # the most by which a load or an output is off in the control room's model
State = tuple[Any, ...]  # of a controller


class Feedback(NamedTuple):
    """A controller that ``reads`` these outputs, and a frame later ``drives`` these inputs.

    ``step`` takes the frame number, those outputs and its own state. It returns the inputs and its
    next state.
    """

    reads: list[int]
    drives: list[int]
    step: Callable[[int, np.ndarray, State], tuple[np.ndarray, State]]
    first_state: State


@dataclass(frozen=True, eq=False)
class System:
    """x' = a x + b u, y = c x + d u. The outputs are all node angles, then all magnitudes.

    ``turbines`` has, for each governor's bus, the mechanical power in pu that a unit input gives at
    each of `TURBINE_HZ`, with the speed held. ``speeds`` has the state that is each of the
    `machines`' rotor speed, in pu. ``case`` is the one of `CASES` whose equations these are, if
    any. ``known_machines`` is what the operator knows of the machines, if that is not all.
    """

    name: str
    draft: Draft
    machines: pd.DataFrame
    inputs: list[Input]
    a: np.ndarray
    b: np.ndarray
    c: np.ndarray
    d: np.ndarray
    turbines: dict[str, np.ndarray]
    speeds: np.ndarray | None = None
    injections: Injections | None = None
    case: str | None = None
    known_machines: pd.DataFrame | None = None

    @cached_property
    def grid(self) -> Grid:
        """The exact network, at its true operating point."""
        return self._finished(copy.deepcopy(self.draft), self.machines.copy())

    def control_room_grid(self, error: float, rng: np.random.Generator | None) -> Grid:
        """The network as an operator has it. With ``rng``: every impedance, machine reactance and
        inertia off by up to ``error``, every load and dispatch by up to 20%, and no power flow."""
        draft = copy.deepcopy(self.draft)
        machines = (self.machines if self.known_machines is None else self.known_machines).copy()
        if rng is not None:
            reactances = [column for column in machines if column.startswith("x")]
            for table, columns, size in (
                (draft.branches, ["r_pu", "x_pu"], error),
                (machines, reactances, error),
                (machines, ["h_s"], error),
                (machines, ["td0_s", "tq0_s"], error),
                (machines, ["regulator_ka"], error),
                (machines, ["p_pu", "q_pu"], DISPATCH_ERROR),
                (draft.nodes, ["load_p_pu", "load_q_pu"], DISPATCH_ERROR),
            ):
                table[columns] *= rng.uniform(1 - size, 1 + size, (len(table), 1))
            draft.nodes["va_rad"] = np.nan
        return self._finished(draft, machines)

    @staticmethod
    def _finished(draft: Draft, machines: pd.DataFrame) -> Grid:
        draft.free_buses = list(draft.bus_table.index)  # no stored flow here needs checking
        return finish(draft, machines, draft.units)

    def node(self, bus: str) -> int:
        """A bus's node, which is also the position of its angle among the outputs."""
        return int(self.grid.bus_table.at[bus, "node"])

    def with_load_at(self, bus: str) -> "System":
        """The system with inputs for an active and a reactive load at this bus."""
        if ("load", bus) in self.inputs:
            return self
        assert self.injections is not None
        columns = self.node(bus) + np.array([0, len(self.grid.nodes)])
        return replace(
            self,
            inputs=[*self.inputs, ("load", bus), ("reactive load", bus)],
            b=np.hstack([self.b, self.injections.b[:, columns]]),
            d=np.hstack([self.d, self.injections.d[:, columns]]),
        )

    @cached_property
    def poles(self) -> np.ndarray:
        """The eigenvalues of a, in 1/s."""
        return linalg.eigvals(self.a)

    @cached_property
    def modes(self) -> pd.DataFrame:
        """The electromechanical modes, least damped first."""
        poles = self.poles
        table = pd.DataFrame({"frequency_hz": poles.imag / (2 * np.pi)})
        table["damping"] = -poles.real / (abs(poles) + 1e-12)
        table = table[table["frequency_hz"].between(0.15, 2.0) & (table["damping"] < 0.3)]
        return table.sort_values("damping", ignore_index=True)

    def response(self, source: Input, frequency_hz: float) -> np.ndarray:
        """The steady phasors of the outputs, for a unit input."""
        return self.responses(frequency_hz, [self.inputs.index(source)])[:, 0]

    def responses(self, frequency_hz: float, inputs: list[int] | slice = slice(None)) -> np.ndarray:
        """`response` to each of several inputs, as outputs x inputs."""
        pencil = 2j * np.pi * frequency_hz * np.eye(len(self.a)) - self.a
        return self.c @ np.linalg.solve(pencil, self.b[:, inputs]) + self.d[:, inputs]

    @cached_property
    def _discrete(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The exact step for inputs that are linear between frames."""
        n, m = self.b.shape
        block = np.zeros((n + 2 * m, n + 2 * m))
        block[:n, : n + m] = np.hstack([self.a, self.b]) / RATE_HZ
        block[n : n + m, n + m :] = np.eye(m)
        step, hold, ramp = np.split(linalg.expm(block)[:n], [n, n + m], axis=1)
        return np.ascontiguousarray(step), hold - ramp, ramp

    def _input_terms(self, inputs: np.ndarray) -> np.ndarray:
        """Frames x states: what the inputs add to the state in each step."""
        _, from_old, from_new = self._discrete
        terms = inputs @ from_new.T
        terms[1:] += inputs[:-1] @ from_old.T
        return terms

    def simulate(self, inputs: np.ndarray) -> np.ndarray:
        """The outputs (frames x outputs) for inputs (frames x `inputs`), from rest."""
        step = self._discrete[0]
        states = self._input_terms(inputs)
        for frame in range(1, len(states)):
            states[frame] += step @ states[frame - 1]
        return states @ self.c.T + inputs @ self.d.T

    def closed_loop(self, inputs: np.ndarray, feedback: Feedback) -> tuple[np.ndarray, np.ndarray]:
        """`simulate` with a controller. Returns the inputs with its part added, and the outputs."""
        step, from_old, from_new = self._discrete
        drives = feedback.drives
        states = self._input_terms(inputs)
        driven = np.zeros((len(inputs), len(drives)))
        read_states = self.c[feedback.reads]
        read_driven = self.d[np.ix_(feedback.reads, drives)]
        read_inputs = inputs @ self.d[feedback.reads].T
        old = from_old[:, drives]
        new = from_new[:, drives]
        controller = feedback.first_state
        for frame in range(1, len(states)):
            before = frame - 1
            seen = read_states @ states[before] + read_driven @ driven[before] + read_inputs[before]
            driven[frame], controller = feedback.step(frame, seen, controller)
            states[frame] += step @ states[before] + old @ driven[before] + new @ driven[frame]
        inputs = inputs.copy()
        inputs[:, drives] += driven
        return inputs, states @ self.c.T + inputs @ self.d.T

    def simulate_nonlinear(self, inputs: np.ndarray, with_speeds: bool = False) -> np.ndarray:
        """`simulate`, by ANDES's own integration of the full equations. ``with_speeds`` adds a
        column for each machine's rotor speed deviation."""
        if self.case is None:
            raise InputError(f"Only ANDES's own cases have nonlinear runs, and not {self.name}.")
        model = initialised(self.case)
        devices = input_devices(model)
        t = np.arange(len(inputs)) / RATE_HZ
        targets = []
        for kind, bus in self.inputs:
            device, at = devices["load" if kind == "reactive load" else kind, bus]
            name = {"governor": "paux0", "exciter": "vref0", "load": "Req"}.get(kind, "Xeq")
            values = getattr(device, name).v
            gain = 1 / device.v.v[at] ** 2 if "load" in kind else 1.0
            targets.append((values, at, values[at], gain))

        def drive(time_s: float, _: object) -> None:
            frame = min(int(time_s * RATE_HZ), len(t) - 2)
            share = float(time_s) * RATE_HZ - frame
            now = inputs[frame] * (1 - share) + inputs[frame + 1] * share
            for (values, at, steady, gain), value in zip(targets, now, strict=True):
                values[at] = steady + gain * value

        rows = np.append(model.Bus.a.a, model.Bus.v.a)
        steady = model.dae.y[rows].copy()
        model.TDS.callpert = drive
        model.TDS.config.tf = t[-1] + 0.01
        model.TDS.config.tstep = 0.5 / RATE_HZ
        model.TDS.config.tol = 1e-7
        model.TDS.config.criteria = 0
        with warnings.catch_warnings(action="ignore"):
            model.TDS.run()
        series = model.dae.ts
        if series.t[-1] < t[-1]:  # a failure of the last, rounded step beyond this does no harm
            raise RuntimeError(f"ANDES stopped at {series.t[-1]:.2f} s on {self.name}.")
        outputs = series.y[:, rows] - steady
        if with_speeds:
            outputs = np.hstack([outputs, series.x[:, speed_states(model)] - 1])
        return np.column_stack([np.interp(t, series.t, y) for y in outputs.T])


@cache
def load_system(name: str) -> System:
    """Linearise one of `CASES` about its power flow."""
    model = initialised(name)
    matrices = linearise(model)._asdict()
    return System(name, network_draft(name, model), machine_table(model), **matrices, case=name)
