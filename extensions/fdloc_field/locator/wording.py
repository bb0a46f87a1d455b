"""A finding in words: what, when, how large, where and what to do next, and then the caveats."""

from fdloc.compat import keep_former_names
from fdloc.errors import listing
from fdloc_field.detection import FORCED, NATURAL, Detection
from fdloc_field.locator.findings import Finding, Mode

keep_former_names(__name__)

NOTED_PEAK_FACTOR = 1.25  # above which the answer says how much larger the peak was
NOTED_FREQUENCY_RATIO = 1.02  # highest over lowest, above which it says that the frequency moves
_CHECKS = {
    "governor": "check the governor and its valves, or change the unit's output",
    "exciter": "check the voltage regulator and the stabiliser",
    "converter": "check the converter's controls, or curtail the plant",
    "hvdc": "check the HVDC controls",
    "load": "look for a load that cycles",
}


def _three_digits(value: float) -> str:
    """Rounded to three significant digits, and written as 1230 and not as 1.23e+03."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:g}"


def _place(one: Finding) -> str:
    """Only a forced oscillation that several PMUs saw is said to have a source somewhere."""
    places = " and ".join(("perhaps " if s.tentative else "") + s.place() for s in one.sources)
    if one.outside:
        places = f"outside the observed area, beyond line {listing(one.outside, 4)}"
    if one.pmus == 1:
        side = f"; its energy enters {places}" if one.sources else ", source unknown"
        return f"seen at bus {one.largest_bus}{side}"
    if one.tie:
        return f"buses {listing(one.sources[0].group, 6)} tie for the largest swing"
    if not one.sources:
        return f"largest at bus {one.largest_bus}, source not found"
    if one.nature == FORCED:
        is_several = sum(not source.tentative for source in one.sources) > 1
        return f"sources {places}" if is_several else f"source {places}"
    has_energy = one.flows or one.model_fits is not None
    return f"energy enters {places}" if has_energy else f"strongest {places}"


def headline(one: Finding) -> str:
    """The frequency and the place, in one line."""
    if one.glitch:
        found = f"a recorder's periodic glitch, largest at bus {one.largest_bus}"
        return f"{one.frequency_hz:.3f} Hz: {found}. It has no source in the grid."
    natural = "a natural mode; " if one.nature == NATURAL else ""
    confidence = " Confident." if one.confident else " Not confident." if one.sources else ""
    return f"{one.frequency_hz:.3f} Hz: {natural}{_place(one)}.{confidence}"


def evidence(detection: Detection) -> str:
    """Why it has its nature."""
    if not detection.sustained:
        return "It does not stand out of the noise."
    if detection.nature == FORCED:
        return "Its amplitude is too steady for a natural mode, which noise would keep changing."
    if detection.nature == NATURAL and detection.is_burst:
        return "It starts suddenly, and from there only dies away."
    if detection.nature == NATURAL:
        return "Its amplitude keeps changing, and its spectral peak has a damped mode's width."
    if detection.is_burst:
        return (
            "It is far above its level at other times, but its amplitude is not steady. A forcing "
            "that varies would do that, and so would a natural mode that has lost its damping."
        )
    return (
        "It is too weak or too brief to tell: a barely damped mode would be this steady with a "
        f"chance of {detection.steadiness:.0%}."
    )


def what(one: Finding) -> str:
    """Its nature, and the evidence for that."""
    name = {
        FORCED: "A forced oscillation or a limit cycle.",
        NATURAL: f"A natural oscillation, with about {one.damping_percent or 0:.1f}% damping.",
    }.get(one.nature, "An oscillation that may be forced or natural.")
    return f"{name} {one.evidence}"


def _period(one: Finding | Mode) -> str:
    digits = 0 if one.end_s - one.start_s >= 10 else 1
    seconds = f"{one.start_s:.{digits}f} s to {one.end_s:.{digits}f} s"
    if not (one.start_time and one.end_time):
        return seconds
    day = one.start_time.partition("T")[0]
    start, end = one.start_time.replace("T", " "), one.end_time.removeprefix(f"{day}T")
    return f"{start} to {end.replace('T', ' ')} ({seconds} of the recording)"


def when(one: Finding) -> str:
    """In clock time, if the file has it."""
    episodes = f", in {len(one.episodes)} episodes" if len(one.episodes) > 1 else ""
    return f"From {_period(one)}{episodes}."


def _sizes(one: Finding | Mode, factor: float = 1.0) -> str:
    by_unit = {
        " MW": one.p_mw,
        " Mvar": one.q_mvar,
        "% of the voltage": one.voltage_percent,
        f" mHz (bus {one.largest_bus})": 2000 * one.amplitude_hz,
    }
    sizes = {unit: size for unit, size in by_unit.items() if size is not None}
    return ", ".join(_three_digits(factor * size) + unit for unit, size in sizes.items())


def size(one: Finding) -> str:
    """How large it was."""
    text = f"Largest swings, peak to peak: {_sizes(one)}."
    if one.modelled_p_mw is not None and one.modelled_q_mvar is not None:
        flows = f"{_three_digits(one.modelled_p_mw)} MW and {_three_digits(one.modelled_q_mvar)}"
        text += f" The model puts up to {flows} Mvar on a branch."
    if one.peak_factor > NOTED_PEAK_FACTOR:
        text += f" At its height it was {one.peak_factor:.1f} times that."
    return text


def action(one: Finding) -> str:
    """What to do next."""
    if one.glitch:
        return f"Have the recorder of bus {one.largest_bus} checked."
    if one.minor:
        return "Nothing, unless it grows."
    if one.nature == NATURAL:
        return (
            "Raise this mode's damping: check that the stabilisers are in service where it is "
            "largest, and consider less transfer between the buses that swing against each other."
        )
    if not one.sources or not (one.flows or one.model_fits is not None):
        currents = f"the currents of bus {one.largest_bus}"
        if one.pmus == 1:
            return f"To find the source, add {currents}, or recordings from other places."
        return f"To find the source, use the default method, with {currents} or a network model."
    if one.model_fits is False:
        return "Check the network model and the PMUs' buses, before you act on this place."
    source = one.sources[0]
    if source.beyond:
        line = source.short(source.beyond)
        text = f"Ask the operator beyond line {line} which plant or load has this frequency."
    else:
        check = _CHECKS.get(source.kind or "", "ask which unit or load has this frequency")
        buses = " and ".join(source.bus for source in one.sources if not source.tentative)
        text = f"Call the operator at bus {buses}, and {check}."
    if one.next_measurement:
        text += f" The measurement that would best settle it is {one.next_measurement}."
    return text


def summary(one: Finding) -> dict[str, str]:
    """What an operator needs besides the headline."""
    return {"What": what(one), "When": when(one), "Size": size(one), "Next": one.action}


def caveats(one: Finding) -> list[str]:
    """What qualifies the answer."""
    found = [*one.doubts, *one.remarks]
    if one.hidden_share is not None:
        share = f"up to {one.hidden_share:.0%} as" if one.hidden_share < 1 else "just as"
        found.append(f"A further source, {share} large as the first, could still be hidden.")
    steps = [segment["frequency_hz"] for segment in one.track]
    if max(steps) > NOTED_FREQUENCY_RATIO * min(steps):
        found.append(f"Its frequency moves: {listing(f'{f:.3f}' for f in steps)} Hz.")
    if one.harmonics_hz:
        found.append(f"Harmonics (Hz): {listing(f'{f:.2f}' for f in one.harmonics_hz)}.")
    return found


def in_brief(one: Finding) -> str:
    """A few words, for an oscillation that is set apart."""
    detail = "a recorder's glitch" if one.glitch else f"{2000 * one.amplitude_hz:.2g} mHz"
    place = f"; {_place(one)}" if one.confident else ""
    return f"{one.frequency_hz:.3f} Hz ({detail}, bus {one.largest_bus}{place})"


def ring_down(mode: Mode) -> str:
    """A sentence on a ring-down that matters."""
    return (
        f"{mode.frequency_hz:.3f} Hz: a ring-down with only {mode.damping_percent:.1f}% damping, "
        f"from {_period(mode)}. It is not forced. At its height, peak to peak: "
        f"{_sizes(mode, mode.peak_factor)}."
    )


def leading_places(one: Finding, has_network: bool) -> list[str]:
    """A sentence on the leading lines, or else on the leading buses, if there are any."""
    if one.flows and not has_network:
        flows = (f"{flow.line} ({flow.energy:+.2f})" for flow in one.flows[:4])
        return [f"Energy leaving its bus: {', '.join(flows)}."]
    ranking = ", ".join(f"{each.bus} ({each.score:.2f})" for each in one.ranking[:4])
    return [f"Ranking: {ranking}."] if ranking else []
