"""Further forms of the rivals, so that each is seen at its best, and of our fit. Only the
comparisons run them."""

from dataclasses import replace
from functools import lru_cache, partial

from fdloc_field.locator import METHODS, OURS, rivals
from fdloc_field.locator.bayes.prior import Prior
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
#: The fit that always names its best guess at a further source.
ALWAYS_GUESS = Prior(tentative_probability=1e-12)
#: The other rivals that get the harmonic.
_POOLING = ("rotor_energy", "response_match", "energy_flow", "generator_admittance")


def without_harmonic(method: Method) -> Method:
    """The method with the fundamental alone. A harmonic can help it, or mislead it."""

    def locate(seen: Observation) -> Verdict:
        return method.locate(replace(seen, detection=replace(seen.detection, harmonics=[])))

    return replace(method, name=f"{label(method.name)}, without the harmonic", locate=locate)


def with_prior(prior: Prior) -> Method:
    """Our fit with other constants."""
    fit = METHODS[OURS].locate
    return replace(METHODS[OURS], locate=lambda seen: fit(replace(seen, prior=prior)))


def every_form() -> list[Method]:
    """Every method, and all further forms of the rivals."""
    pooling = [*(METHODS[name] for name in _POOLING), UNCREDITED]
    return [*METHODS.values(), *WITH_HARMONIC, UNCREDITED, *map(without_harmonic, pooling)]


@lru_cache(maxsize=16)  # the oscillations of the recording at hand
def _our_verdict(seen: Observation) -> Verdict:
    return METHODS[OURS].locate(seen)


def told_whether(method: Method) -> Method:
    """The method with our fit's evidence on whether there is a source, so that it only says where.

    That evidence can confirm a faint forcing, or dismiss a natural mode. A method that only ranks
    buses has none, and would lose events for a reason that is not its own.
    """
    is_ours = method == METHODS[OURS]

    def locate(seen: Observation) -> Verdict:
        ours = _our_verdict(seen)
        own = ours if is_ours else method.locate(seen)
        return replace(own, log_factor=ours.log_factor, log_lone_fault=ours.log_lone_fault)

    return replace(method, locate=locate)


def compared() -> list[Method]:
    """`every_form`, each `told_whether`. All then report the same oscillations as forced."""
    return [told_whether(form) for form in every_form()]
