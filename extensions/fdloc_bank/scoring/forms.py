"""Further forms of the rivals, which only the comparisons run, so that each is seen at its best."""

from dataclasses import replace
from functools import partial

from fdloc_field.locator import METHODS, rivals
from fdloc_field.locator.methods import Method, Observation, buses_near_flows, label
from fdloc_field.locator.verdict import Verdict, from_scores

#: The paper's two methods go by the fundamental. These forms also get the harmonic, as ours does.
WITH_HARMONIC = [
    replace(
        METHODS["proposition1"],
        name="Proposition 1, with the harmonic",
        locate=lambda seen: from_scores(seen.pooled(rivals.proposition1)),
    ),
    replace(
        METHODS["tls"],
        name="TLS, one bus only, with the harmonic",
        locate=lambda seen: from_scores(seen.pooled(partial(rivals.tls, grid=seen.grid))),
    ),
]
#: Energy flow that leaves out the energy of a bus without a device, and credits it to no other.
UNCREDITED = replace(
    METHODS["energy_flow"],
    name="Energy flow, uncredited",
    locate=lambda seen: from_scores(
        seen.pooled(partial(rivals.energy_flow, grid=seen.grid, credit=False))
    ),
    can_name=partial(buses_near_flows, credit=False),
)
#: The other rivals that get the harmonic.
_POOLING = ("rotor_energy", "response_match", "energy_flow", "generator_admittance")


def without_harmonic(method: Method) -> Method:
    """The method with the fundamental alone. A harmonic can help it, or mislead it."""

    def locate(seen: Observation) -> Verdict:
        return method.locate(replace(seen, detection=replace(seen.detection, harmonics=[])))

    return replace(method, name=f"{label(method.name)}, without the harmonic", locate=locate)


def every_form() -> list[Method]:
    """Every method, and all further forms of the rivals."""
    pooling = [*(METHODS[name] for name in _POOLING), UNCREDITED]
    return [*METHODS.values(), *WITH_HARMONIC, UNCREDITED, *map(without_harmonic, pooling)]
