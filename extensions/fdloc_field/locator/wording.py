"""A finding in words: what, when, how large, where and what to do next, and then the caveats."""

from fdloc.compat import keep_former_names
from fdloc.errors import listing
from fdloc_field.detection import FORCED, NATURAL, Detection
from fdloc_field.detection.odds import NOISE, UNSTEADY
from fdloc_field.locator.findings import Finding, Mode, Source

keep_former_names(__name__)

NOTED_PEAK_FACTOR = 1.25  # above which the answer says how much larger the peak was
NOTED_FREQUENCY_RATIO = 1.02  # highest over lowest, above which it says that the frequency moves
MOST_HARMONICS = 8  # that are named
LARGEST_NAMED_GROUP = 6  # buses, in a headline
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


def _group(source: Source) -> str:
    """A source's place; or its group, if the PMUs cannot separate several buses."""
    if len(source.group) < 2 or source.beyond:
        return source.place()
    return f"at one of buses {listing(source.group, LARGEST_NAMED_GROUP)}, most likely {source}"


def _place(one: Finding) -> str:
    """Only a forced oscillation that several PMUs saw is said to have a source somewhere."""
    places = " and ".join(map(_group, one.sources))
    if one.outside and one.sources:
        places = f"outside the observed area, beyond line {listing(one.outside, 4)}"
    if one.pmus == 1:
        side = f"; its energy enters {places}" if one.sources else ", source unknown"
        return f"seen at bus {one.largest_bus}{side}"
    if one.nature != FORCED:
        return f"forced or natural; strongest at bus {one.largest_bus}"
    if one.guesses and not one.sources:
        return f"probably forced; strongest at bus {one.largest_bus}"
    if one.tie:
        return (
            f"buses {listing(one.sources[0].group, LARGEST_NAMED_GROUP)} tie for the largest swing"
        )
    if not one.sources:
        return f"largest at bus {one.largest_bus}, source not found"
    return f"sources {places}" if len(one.sources) > 1 else f"source {places}"


def _finding(one: Finding) -> str:
    if one.glitch:
        return f"probably made by the recorder of bus {one.clearest_bus}, and not by the grid"
    if one.nature == NATURAL:
        damping = f"{one.damping_percent:.1f}% damping"
        return f"a natural mode with {damping}, strongest at bus {one.largest_bus}"
    return _place(one)


def headline(one: Finding) -> str:
    """The frequency and the place, in one line."""
    confidence = " Confident." if one.confident else " Not confident." if one.sources else ""
    return f"{one.frequency_hz:.3f} Hz: {_finding(one)}.{confidence}"


def chance_of_forcing(detection: Detection) -> str:
    """That chance, as a clause."""
    return f"the chance that it is forced is {detection.odds.chance_of(FORCED):.0%}"


def evidence(detection: Detection) -> str:
    """Why it has its nature."""
    odds = detection.odds
    if not detection.sustained or odds.best == NOISE:
        return "It does not stand out of the noise."
    if detection.glitch_hz:
        return (
            "It is a spike that repeats after a whole number of frames, and nothing rings after it."
        )
    if odds.is_artefact:
        return "One instrument shows it, and its neighbours would have seen it if it were real."
    if detection.nature == FORCED:
        return "A forcing explains it better than a natural mode, a ring-down or noise does."
    if detection.is_ring_down:
        return "From its height it only dies away."
    if detection.nature == NATURAL:
        return "Its amplitude and its phase wander as those of a mode that noise drives."
    if odds.best == UNSTEADY:
        return (
            "It is far above its level at other times, but its amplitude is not steady. A forcing "
            "that varies would do that, and so would a natural mode that has lost its damping."
        )
    return f"It is too weak or too brief to tell: {chance_of_forcing(detection)}."


def what(one: Finding) -> str:
    """Its nature, and the evidence for that."""
    name = {
        FORCED: "A forced oscillation or a limit cycle.",
        NATURAL: "A natural oscillation, which has no source.",
    }.get(one.nature, "An oscillation that may be forced or natural.")
    return f"{'An artefact of an instrument.' if one.glitch else name} {one.evidence}"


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
    """Each with the line or the bus where it was measured."""
    units = {"p_mw": " MW on", "q_mvar": " Mvar on", "voltage_percent": "% of the voltage at bus"}
    sizes = [
        f"{_three_digits(factor * getattr(one, name))}{units[name]} {place}"
        for name, place in one.measured_at.items()
    ]
    frequency = f"{_three_digits(factor * 2000 * one.amplitude_hz)} mHz at bus {one.largest_bus}"
    return ", ".join([*sizes, frequency])


def size(one: Finding) -> str:
    """How large it was."""
    text = f"Largest swings, peak to peak: {_sizes(one)}."
    if one.modelled_p_mw is not None and one.modelled_q_mvar is not None:
        flows = f"{_three_digits(one.modelled_p_mw)} MW and {_three_digits(one.modelled_q_mvar)}"
        text += f" The model puts up to {flows} Mvar on some branch."
    if one.peak_factor > NOTED_PEAK_FACTOR:
        text += f" At its height it was {one.peak_factor:.1f} times that."
    return text


def action(one: Finding) -> str:
    """What to do next."""
    if one.glitch:
        return f"Have the recorder of bus {one.clearest_bus} checked."
    if one.minor:
        return "Nothing, unless it grows."
    if one.nature == NATURAL:
        return (
            "No plant is at fault. Its damping is a matter for a stability study: of the "
            "stabilisers, and of the transfer between the buses that swing against each other."
        )
    if one.nature != FORCED or one.guesses and not one.sources:
        more = "" if one.model_fits is not None else ", PMUs at more buses, or a network model"
        return (
            "Blame no plant yet. A longer record would help to settle it, above all one that shows "
            f"it start or stop. So would the currents of bus {one.largest_bus}{more}."
        )
    if not one.sources or not (one.has_energy() or one.model_fits is not None):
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
        buses = " and ".join(source.bus for source in one.sources)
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
    if one.guesses:
        opening = (
            "There may be a further source" if one.sources else "If it is forced, the source may be"
        )
        found.append(
            f"{opening} {' and '.join(guess.place() for guess in one.guesses)}; that is a guess."
        )
    if one.hidden_share is not None and one.sources:
        share = f"up to {one.hidden_share:.0%} as" if one.hidden_share < 1 else "just as"
        found.append(f"A further source, {share} large as the first, could still be hidden.")
    steps = [segment["frequency_hz"] for segment in one.track]
    if max(steps) > NOTED_FREQUENCY_RATIO * min(steps):
        found.append(f"Its frequency moves: {listing(f'{f:.3f}' for f in steps)} Hz.")
    if one.harmonics_hz:
        found.append(
            f"Harmonics (Hz): {listing([f'{f:.2f}' for f in one.harmonics_hz], MOST_HARMONICS)}."
        )
    return found


def in_brief(one: Finding) -> str:
    """A few words, for an oscillation that is set apart."""
    detail = "a recorder's artefact" if one.glitch else f"{2000 * one.amplitude_hz:.2g} mHz"
    place = f"; {_place(one)}" if one.confident else ""
    because = f"; {one.minor_because}" if one.severity >= 1 and one.minor_because else ""
    return f"{one.frequency_hz:.3f} Hz ({detail}, bus {one.largest_bus}{place}{because})"


def ring_down(mode: Mode) -> str:
    """A sentence on a large ring-down."""
    damping = f"{'' if mode.minor else 'only '}{mode.damping_percent:.1f}% damping"
    verdict = (
        "That is well damped." if mode.minor else "Its damping is a matter for a stability study."
    )
    if mode.under_way:
        verdict += " Its cause lies before the record, and may be a forcing that has stopped."
    return (
        f"{mode.frequency_hz:.3f} Hz: a ring-down with {damping}, from {_period(mode)}. At its "
        f"height, peak to peak: {_sizes(mode, mode.peak_factor)}. {verdict}"
    )


def leading_places(one: Finding, has_network: bool) -> list[str]:
    """A sentence on the leading lines, or else on the leading buses, if there are any."""
    if one.nature == NATURAL:
        return []
    if one.has_energy() and not has_network:
        flows = (f"{flow.line} ({flow.energy:+.2f})" for flow in one.flows[:4] if flow.energy)
        return [f"Energy leaving its bus: {', '.join(flows)}."]
    ranking = ", ".join(f"{each.bus} ({each.score:.2f})" for each in one.ranking[:4])
    return [f"Ranking: {ranking}."] if ranking else []
