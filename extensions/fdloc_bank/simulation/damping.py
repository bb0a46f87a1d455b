"""Whether a system is stable, and a change of its machines' damping that sets its weakest mode."""

from dataclasses import replace

import numpy as np
from scipy import linalg, optimize

from fdloc.errors import InputError, listing
from fdloc_bank.simulation.plants import INFINITE_INERTIA_S
from fdloc_bank.simulation.system import System

GROWTH_PER_S = 1e-4  # a slower growth is rounding: each island's common angle has a pole at zero
DRIFT_PER_S = 0.02  # a slower growth takes over half a minute to double
BAND_HZ = 0.1, 5.0  # of the modes whose damping is set
CANDIDATES = 12  # the least damped modes, of which one is weakened
#: The changes of damping that are tried in turn, in 1/s, until one passes the target.
TRIALS_PER_S = 0.25 * 4.0 ** np.arange(4)


def is_stable(system: System) -> bool:
    """Whether no mode grows."""
    return bool(system.poles.real.max() < GROWTH_PER_S)


def without_drift(system: System) -> System:
    """The system in which a slow drift that does not swing decays, as fast as it grew.

    Two self-excited exciters on one bus drift apart like this, as in ANDES's npcc140. That is far
    below any oscillation, but would swamp a long record. With the left and right eigenvectors l and
    r of the pole p, the matrix a - 2 p r l' / (l' r) has the pole -p, and all others as before.
    The grid's notes tell of the change.
    """

    def is_drift(poles: np.ndarray) -> np.ndarray:
        return (poles.imag == 0) & (poles.real > GROWTH_PER_S) & (poles.real < DRIFT_PER_S)

    if not is_drift(system.poles).any():
        return system
    poles, left, right = linalg.eig(system.a, left=True)
    drifts = is_drift(poles)
    left, right = left[:, drifts].real, right[:, drifts].real
    mirror = 2 * poles[drifts].real / (left * right).sum(axis=0)
    note = (
        "In the simulation, a drift that would double every "
        f"{np.log(2) / poles[drifts].real.max():.0f} s is made to decay."
    )
    draft = replace(system.draft, notes=[*system.draft.notes, note])
    return replace(system, a=system.a - (right * mirror) @ left.T, draft=draft)


def require_stable(system: System) -> None:
    """Raise, with the mode that grows fastest, unless the system is stable."""
    if is_stable(system):
        return
    pole = system.poles[system.poles.real.argmax()]
    frequency_hz = abs(pole.imag) / (2 * np.pi)
    shares = _participation(system, pole)
    buses = listing(dict.fromkeys(system.machines["bus"].iloc[np.argsort(-shares)[:3]]))
    if BAND_HZ[0] <= frequency_hz <= BAND_HZ[1]:
        what = f"a mode of {frequency_hz:.2f} Hz has {-100 * pole.real / abs(pole):.1f}% damping"
        fix = "pass damping_percent=5, which adds damping to every machine"
    else:
        what = f"a disturbance doubles every {np.log(2) / pole.real:.2g} s"
        fix = "lower its load"
    raise InputError(
        f"{system.name} is unstable at its operating point: {what}, most of all at the machines of "
        f"bus {buses}. Check their constants and controls, or {fix}."
    )


def weakest_poles(poles: np.ndarray) -> np.ndarray:
    """Those in `BAND_HZ`, the least damped first."""
    frequency_hz = poles.imag / (2 * np.pi)
    swings = poles[(BAND_HZ[0] <= frequency_hz) & (frequency_hz <= BAND_HZ[1])]
    return swings[np.argsort(-swings.real / abs(swings))]


def least_damping(poles: np.ndarray) -> float:
    """The least damping ratio of the modes in `BAND_HZ`, or 1 if there is none."""
    swings = weakest_poles(poles)
    return float((-swings.real / abs(swings)).min(initial=1.0))


def with_least_damping(system: System, percent: float, rng: np.random.Generator) -> System:
    """The system in which the least damped mode has this damping ratio.

    Each machine i gets the acceleration -k w_i (speed_i - the speed of the centre of inertia),
    which leaves the common frequency alone. To add damping, every weight w_i is 1. To take it away,
    w_i is the machine's part in one mode that ``rng`` picks, so that no plant drives the others.
    """
    target = percent / 100
    if least_damping(system.poles) < target:
        options = iter([np.ones(len(system.machines))])
    else:
        weakest = weakest_poles(system.poles)[: min(len(system.machines) - 1, CANDIDATES)]
        options = (-_participation(system, pole) for pole in rng.permutation(weakest))
    for weights in options:
        if (tuned := _tuned(system, weights, target)) and is_stable(tuned):
            return tuned
    require_stable(system)
    raise InputError(
        f"No damping of the machines of {system.name} gives its weakest mode {percent:g}%. It has "
        f"{100 * least_damping(system.poles):.3g}% now. Ask for a value nearer to that."
    )


def _tuned(system: System, weights: np.ndarray, target: float) -> System | None:
    """The system with the k that gives the ``target``, if one of `TRIALS_PER_S` passes it."""
    assert system.speeds is not None
    inertia = _inertias(system)
    islands = system.grid.islands()[system.machines["bus"].map(system.node)]
    shares = (islands[:, None] == islands) * inertia
    from_centre = np.eye(len(inertia)) - shares / shares.sum(axis=1, keepdims=True)
    change = np.zeros_like(system.a)
    change[np.ix_(system.speeds, system.speeds)] = -weights[:, None] * from_centre

    def excess(k: float) -> float:
        return least_damping(linalg.eigvals(system.a + k * change)) - target

    low, is_above = 0.0, least_damping(system.poles) > target
    for high in TRIALS_PER_S:
        if (excess(high) > 0) != is_above:
            k = optimize.brentq(excess, low, high, xtol=1e-4)
            return replace(system, a=system.a + k * change, case=None)
        low = high
    return None


def _inertias(system: System) -> np.ndarray:
    """Each rotor's kinetic energy at its rated speed, in MW s. An infinite bus has the finite one
    that the simulators give it."""
    machines = system.machines
    return (machines["h_s"].clip(upper=INFINITE_INERTIA_S) * machines["mva"]).to_numpy(float)


def _participation(system: System, pole: complex) -> np.ndarray:
    """Each rotor's kinetic energy in a mode, as a share of the largest. The mode's shape is the
    response to a push on every state, next to its pole."""
    pencil = (pole + 1e-6) * np.eye(len(system.a)) - system.a
    shape = linalg.lu_solve(linalg.lu_factor(pencil), np.sqrt(np.arange(len(pencil)) + 1.0))
    energy = _inertias(system) * abs(shape[system.speeds]) ** 2
    return energy / energy.max()
