"""Every constant of the detector, with its unit, its meaning and the reason for its value.

Each has one meaning. A step that needs a number of its own gets a row of its own, even if another
row has the same value.

Equation numbers in this package are those of notebooks/14_detection.ipynb, which shows this table.
"""

from dataclasses import InitVar, dataclass

import numpy as np

from fdloc_field.constants import Constants, constant

TINY = float(np.finfo(np.float32).tiny)  # it keeps a zero out of a divisor or a logarithm


@dataclass(frozen=True)
class Settings(Constants):
    """The constants of detection and description."""

    # The spectrogram and its two tests (equations 1 to 5).
    false_alarm_probability: float = constant(
        0.01, "per record", "That noise with a smooth spectrum gives a peak.", "A usual level."
    )
    lowest_hz: float = constant(
        0.01, "Hz", "Start of the search, unless frames are sparse.", "Dispatch is slower."
    )
    fewest_cycles: int = constant(3, "cycles", "Shortest oscillation.", "Less is a transient.")
    most_cycles: int = constant(
        512, "cycles", "Most in one window.", "Few sources keep their phase longer."
    )
    shortest_window_frames: int = constant(
        64, "frames", "Shortest window.", "Its 32 bins hold a peak and its neighbours."
    )
    most_resolutions: int = constant(
        7, "1", "How many lengths of window are tried.", "It bounds the time in a long record."
    )
    guard_bins: int = constant(
        2, "bins", "Distance of the nearest neighbour.", "The taper's main lobe ends at 1.5."
    )
    fewest_reference_bins: int = constant(
        10, "bins", "Least reach of the neighbours.", "Fewer give too noisy a reference."
    )
    most_reference_bins: int = constant(
        32, "bins", "Greatest reach of the neighbours.", "More hardly lower the threshold."
    )
    dynamic_range: float = constant(
        1e-9, "1", "Least power, relative to the largest.", "A simulation may have no noise."
    )
    gap_probes: int = constant(
        10, "frames", "How many of a window are tested for a gap.", "Only their majority counts."
    )
    impulse_frames: int = constant(
        10, "frames", "Longest impulse that is blanked.", "A fault is cleared within them."
    )
    impulse_reach_frames: int = constant(
        64,
        "frames",
        "How far to each side an impulse is compared.",
        "A pulse that repeats sooner is kept.",
    )
    impulse_ratio: float = constant(
        3.0, "1", "An impulse over the loudest frame beside it.", "Noise hardly ever reaches it."
    )
    values_at_once: int = constant(
        2_000_000, "samples", "How many are transformed together.", "It bounds the memory."
    )
    given_frequency_tolerance: float = constant(
        0.04,
        "relative",
        "Band searched on each side of a given frequency.",
        "A mode's response is that wide.",
    )
    block_bins: int = constant(
        10,
        "bins",
        "How many share one prediction (equation 5).",
        "The ambient shapes change little in them.",
    )
    predicted_components: int = constant(
        3, "1", "How many peaks of the residuals are traced.", "Each may cost a fit."
    )
    most_residual_frames: int = constant(
        40_000, "frames", "Longest record whose residuals are searched.", "It bounds the memory."
    )
    tapered_share: float = constant(
        1 / 8,
        "of the record",
        "Its tapered ends, before the prediction.",
        "Abrupt ends would leak into all bins.",
    )

    # The envelope (equations 6 and 7).
    beam_channels: int = constant(
        8, "channels", "How many are combined.", "Many weak ones would fit the noise."
    )
    least_beam_share: float = constant(
        0.05,
        "of the best channel's power",
        "What a channel needs to be combined.",
        "A weaker one adds mostly noise.",
    )
    beam_windows: int = constant(
        10,
        "windows",
        "Most from which the weights are found.",
        "It bounds the time in a long record.",
    )
    beam_loading: float = constant(
        0.05, "of the peak's power", "Diagonal loading.", "A weaker rival needs no cancelling."
    )
    smoothing_cycles: int = constant(
        3, "cycles", "Shortest smoothing.", "It keeps out the sinusoid's image."
    )
    spans_in_window: int = constant(
        8, "1", "The peak's window over the shortest smoothing.", "It times a start to a few %."
    )
    envelope_snr: float = constant(
        50.0, "1", "Power over the noise that smoothing aims at.", "It leaves 10% of jitter."
    )
    on_share: float = constant(
        0.25, "of its level", "Amplitude above which it is on.", "A growing event starts low."
    )
    frequency_step: float = constant(
        0.04, "relative", "Change that starts a new segment.", "A mode's response is that wide."
    )

    # Sidebands and harmonics (equations 8 and 9).
    locked_share: float = constant(
        0.8,
        "of the power",
        "What a harmonic must have in step with its fundamental.",
        "It allows a drift of a third of a cycle.",
    )
    most_components: int = constant(24, "1", "How many peaks are traced.", "It bounds the time.")

    # The explanations (equations 10 to 14). A step is from one sample of the envelope to the next.
    samples_in_window: int = constant(
        32, "samples", "Of the envelope, in a peak's window.", "They span the peak's neighbours."
    )
    most_samples: int = constant(
        256, "samples", "Of the envelope, for one peak.", "It bounds the time in a long record."
    )
    prior_spread: float = constant(
        3.0, "factor", "One s.d. of a typical value.", "Two s.d. span a factor of ten each way."
    )
    typical_damping: float = constant(
        0.015, "1", "Of a mode that stands out.", "Well-damped modes seldom make a peak."
    )
    least_damping: float = constant(
        0.001, "1", "Of a mode that noise drives.", "Any less, and it would be near a limit cycle."
    )
    least_damping_beside: float = constant(
        0.01, "1", "Of a mode beside a sinusoid.", "With less, it could not be told from that."
    )
    most_power_beside: float = constant(
        0.1, "of the power", "Of a mode beside a sinusoid.", "With more, the peak is the mode's."
    )
    least_ring_down_damping: float = constant(
        0.003, "1", "Of a ring-down.", "A slower fall is more likely a forcing that fades."
    )
    typical_amplitude_step: float = constant(
        0.025, "relative", "Of a forcing.", "A limiter or a sticking valve holds the amplitude."
    )
    typical_phase_step: float = constant(
        0.05, "rad", "Of a forcing.", "Nothing pulls a limit cycle's phase back."
    )
    fewest_held_samples: int = constant(
        8,
        "samples",
        "For which a forcing that stops is on.",
        "A briefer swell may be any transient.",
    )
    typical_ripple: float = constant(
        0.03, "relative", "What other modes add to an event.", "An event stirs them too."
    )
    unsteady_step: float = constant(
        0.2, "relative", "Least step of an unsteady burst.", "Few forcings take such steps."
    )
    near_even_odds: float = constant(
        3.0, "1", "Below these odds, the nature is unclear.", "Less is hardly worth a mention."
    )
    decisive_odds: float = constant(
        100.0, "1", "At these odds, the envelope has settled it.", "They are usually called so."
    )

    # Ring-downs after a disturbance (equations 15 and 16).
    ring_down_rate_hz: float = constant(
        10.0, "frames/s", "Rate at which they are sought.", "Rotors swing below a third of it."
    )
    ring_down_frames: int = constant(
        200, "frames at that rate", "Longest that is fitted.", "It holds two cycles at 0.1 Hz."
    )
    predictor_frames: int = constant(
        20, "frames at that rate", "Order of the predictor.", "It can follow up to ten modes."
    )
    disturbance_frames: int = constant(
        5, "frames at that rate", "Length of a disturbance.", "A fault is cleared well within it."
    )
    leap_ratio: float = constant(
        3.0, "1", "A disturbance over what came just before.", "Less is the last one's echo."
    )
    most_disturbances: int = constant(24, "1", "How many are fitted.", "It bounds the time.")
    ring_down_channels: int = constant(
        8,
        "principal components",
        "How many are fitted, of twice as many that are searched.",
        "A grid has few modes that ring at once.",
    )
    most_damping: float = constant(
        0.2, "1", "Of a mode that is listed.", "A broader hump is seldom one mode."
    )
    least_mode_share: float = constant(
        0.05, "of the strongest's energy", "What a mode needs.", "Less may be the fit's error."
    )

    # Artefacts (equation 17).
    artefact_odds: float = constant(
        0.01, "1", "Prior odds that one PMU makes an oscillation up.", "Most PMUs are sound."
    )
    glitch_frames: int = constant(
        3, "frames", "Longest glitch of a recorder.", "The grid rings for longer after a step."
    )
    glitch_ratio: float = constant(
        4.0, "1", "What a glitch explains, over all other frames.", "A square wave's edge has 1."
    )
    glitch_repeats: int = constant(
        10, "periods", "Fewest that are averaged to find a glitch.", "Fewer leave too much noise."
    )
    highest_leading_order: int = constant(
        12,
        "1",
        "Last harmonic of a glitch that may be its clearest.",
        "Any frequency is near a high multiple of a slow one.",
    )

    # Phasors.
    phasor_cycles: int = constant(
        512, "cycles", "Most in one phasor.", "Few sources keep their phase longer."
    )
    carrier_share: float = constant(
        0.8,
        "of the power",
        "What a constant frequency must keep, to be the carrier.",
        "The envelope's own phase also follows noise.",
    )
    noise_bins: int = constant(
        11, "bins", "How many on each side give a phasor's noise.", "Fewer give too noisy a median."
    )
    least_coverage: float = constant(
        0.8, "of the window", "Valid samples that a channel needs.", "Gaps distort a phasor."
    )
    clear_deviations: float = constant(
        3.0, "s.d.", "Size at which a phasor stands out.", "Noise has it in 1 of 8,000."
    )

    # What earlier releases had. Each can still be given and read, and changes no answer: see
    # `Constants`.
    highest_aliased_order: InitVar[int] = 7
    largest_step_variance: InitVar[float] = 0.1
    significance: InitVar[float] = 0.005
    ring_down_share: InitVar[float] = 0.8
    longest_rise_share: InitVar[float] = 0.8
    glitch_share: InitVar[float] = 0.8
    most_glitch_periods: InitVar[int] = 24


SETTINGS = Settings()
