"""Every constant of the Bayesian fit, with its unit, its meaning and the reason for its value.

The values are engineering judgements and not measurements, so a reason says why a value is
plausible, and does not derive it. Some were adjusted on the development grids of the bank, and some
with the contest's cases in view. Equation numbers in this package are those of
notebooks/09_resonance_and_energy.ipynb, which shows this table.
"""

from dataclasses import InitVar, dataclass

from fdloc_field.constants import Constants, constant


@dataclass(frozen=True)
class Prior(Constants):
    """The constants of the Bayesian fit, which notebook 09 derives and lists with their reasons.
    ``Prior(temperature=1.0)`` changes one of them."""

    # Typical dynamics, for what the machine data do not give (equations 4 to 6).
    field_time_constant_s: float = constant(
        6.0,
        "s",
        "Open-circuit transient time constant of the d axis.",
        "A usual value for a large machine.",
    )
    q_axis_time_constant_s: float = constant(
        0.8,
        "s",
        "Open-circuit transient time constant of the q axis.",
        "A usual value for a round rotor.",
    )
    damper_time_constant_s: float = constant(
        0.05,
        "s",
        "Time constant of the damper windings.",
        "A usual value; none is read from a file.",
    )
    subtransient_ratio: float = constant(
        0.75,
        "1",
        "Subtransient over transient reactance.",
        "A usual ratio; none is read from a file.",
    )
    regulator_gain: float = constant(
        20.0,
        "pu field voltage per pu voltage",
        "Gain of a voltage regulator that is not known.",
        "At these frequencies a regulator has far less than its steady gain.",
    )
    governor_gain: float = constant(
        10.0,
        "pu power per pu speed",
        "Gain of every governor.",
        "Half that of a 5% droop, because not every governor is active.",
    )
    governor_time_constant_s: float = constant(
        3.0,
        "s",
        "Lag of governor and turbine together.",
        "It lies between a fast turbine's and a reheat turbine's.",
    )
    rotor_damping: float = constant(
        2.0,
        "pu power per pu speed",
        "Damping in the swing equation.",
        "It stands for the damping that the model leaves out.",
    )
    load_exponent: float = constant(
        1.5,
        "1",
        "Exponent of voltage in a load's active power. That of reactive power is 2.",
        "It lies between constant current and constant impedance.",
    )
    typical_inertia_s: float = constant(
        4.0, "s", "Inertia constant of a machine without one.", "A usual value for a large machine."
    )
    infinite_inertia_s: float = constant(
        1e4,
        "s",
        "Inertia constant that stands for an infinite bus.",
        "Scores hardly change above 1,000 s, and from a million on rounding errors show.",
    )
    typical_transient_pu: float = constant(
        0.3,
        "pu on the machine's rating",
        "Transient reactance of a machine without data.",
        "A usual value for a large machine.",
    )
    typical_synchronous_ratio: float = constant(
        5.0,
        "1",
        "Synchronous over transient reactance, where it is not given.",
        "It gives a usual 1.5 pu.",
    )
    least_rating_ratio: float = constant(
        0.8,
        "1",
        "A stated rating is believed down to this multiple of the output.",
        "Network files often hold a default rating that could not carry the output.",
    )
    assumed_rating_ratio: float = constant(
        1.25,
        "1",
        "Rating over output, where the stated rating is not believed.",
        "The machine is taken to run at 80% of its rating.",
    )
    classical_ratio: float = constant(
        1.01,
        "1",
        "Up to this ratio of synchronous to transient reactance, a machine is classical.",
        "The two are equal in a classical machine, but for rounding.",
    )
    widest_angle_rad: float = constant(
        0.6,
        "rad",
        "Soft limit of the steady angle across a branch.",
        "An unsolved model may claim angles that no branch could hold.",
    )

    # Errors of real parameters (equation 8). An s.d. is a standard deviation.
    admittance_sd: float = constant(
        0.15,
        "relative",
        "S.d. of each branch's admittance.",
        "The paper puts parameter errors at up to 30%, which is twice this.",
    )
    dispatch_sd: float = constant(
        0.3,
        "relative",
        "S.d. of each steady branch angle.",
        "The day's dispatch is seldom the model's.",
    )
    branch_angle_sd_rad: float = constant(
        0.05,
        "rad",
        "Further s.d. of the steady angle across a branch.",
        "The contest's cases showed that a branch that is idle in the model may be loaded.",
    )
    branch_flow_sd_pu: float = constant(
        5.0,
        "pu on 100 MVA",
        "Limit of the flow that this further angle may stand for.",
        "Across a very short branch the same angle would be an impossible flow.",
    )
    load_exponent_sd: float = constant(
        0.6,
        "1",
        "S.d. of each load's voltage exponent.",
        "It spans loads from constant current to constant impedance.",
    )
    inertia_sd: float = constant(
        0.15,
        "relative",
        "S.d. of each plant's inertia.",
        "It is taken to be known as well as an admittance is.",
    )
    rotor_damping_sd: float = constant(
        2.0,
        "pu power per pu speed",
        "S.d. of each plant's damping.",
        "It equals the typical value, which is only a guess.",
    )
    reactance_sd: float = constant(
        0.2,
        "relative",
        "S.d. of each axis's operational reactance.",
        "Saturation and the typical time constants add to the error of the data.",
    )
    loss_angle_sd_rad: float = constant(
        0.1,
        "rad",
        "S.d. of the phase of each axis's operational reactance.",
        "A machine has losses even where its model, a classical one, has none.",
    )
    loss_sd: float = constant(
        0.3,
        "relative",
        "Further s.d. of each axis's modelled losses.",
        "They rest on typical time constants.",
    )

    # Errors of unknown phase (equation 8).
    governor_sd: float = constant(
        2.0,
        "relative",
        "S.d. of each governor's response.",
        "No governor data are read. With less, a healthy governor with a 3% droop passes for a "
        "second source.",
    )
    regulator_gain_sd: float = constant(
        12.0,
        "pu field voltage per pu voltage",
        "S.d. of the gain of a regulator that is not known.",
        "Regulators differ by most of the typical gain.",
    )
    known_regulator_sd: float = constant(
        0.4,
        "relative",
        "S.d. of the response of a regulator from a DYR file.",
        "Its limits, saturation and load compensation are left out.",
    )
    stabiliser_gain_sd: float = constant(
        100.0,
        "pu field voltage per pu speed",
        "S.d. of each stabiliser's gain, whose mean is zero.",
        "No stabiliser data are read, and any plant may have one.",
    )
    load_active_sd: float = constant(
        0.1,
        "share of the apparent load per pu voltage",
        "S.d. of a load's active response.",
        "Motors answer a voltage change with a lag, which an exponent cannot describe.",
    )
    converter_active_sd: float = constant(
        0.5,
        "share of the output per pu voltage",
        "S.d. of a converter's active response.",
        "The model holds its power constant, and its controls may not.",
    )
    shunt_sd: float = constant(
        0.4,
        "share of the susceptance per pu voltage",
        "S.d. of a shunt's reactive response.",
        "A shunt may be switched, or stand for a controlled compensator.",
    )
    converter_reactive_ratio: float = constant(
        3.0,
        "1",
        "Reactive load that a unit of a converter's output counts as, for load_exponent_sd.",
        "A converter may control its voltage, and so answer far more than a load does.",
    )

    # Errors of the measurements (equations 9 and 10).
    voltage_gain_sd: float = constant(
        0.003,
        "relative",
        "S.d. of each voltage channel's gain.",
        "It is about the error of an instrument transformer.",
    )
    flow_gain_sd: float = constant(
        0.05,
        "relative",
        "S.d. of each measured flow's gain.",
        "A flow has the errors of a current, a voltage and their base values.",
    )
    delay_sd_s: float = constant(
        0.02,
        "s",
        "S.d. of each PMU's delay, if the PMUs are not in step.",
        "PMU filters differ by tens of milliseconds.",
    )
    aligned_delay_sd_s: float = constant(
        0.0003,
        "s",
        "S.d. of each PMU's delay, if they are in step or it was given.",
        "A stated delay is rounded to about a millisecond.",
    )
    shared_rank_share: float = constant(
        0.5,
        "share of the rank",
        "How many principal components of the neighbours count as shared ambient.",
        "Half are left, to estimate each channel's own noise from.",
    )
    own_noise_factor: float = constant(
        2.0,
        "1",
        "Factor on the power that those components leave.",
        "They take about half of a channel's own noise with them.",
    )
    own_noise_floor: float = constant(
        1e-5,
        "share of the ambient power",
        "Least variance of a channel's own noise.",
        "Without it, simulated channels would count as exact.",
    )
    ambient_floor: float = constant(
        1e-8,
        "share of the channel's squared phasor",
        "Least ambient power of a channel.",
        "A simulation may have no noise at all.",
    )
    still_channel_floor: float = constant(
        1e-12,
        "share of the largest squared phasor",
        "Further ambient power of every channel.",
        "A channel that does not move still needs a variance.",
    )
    variance_floor: float = constant(
        0.2,
        "share of the prior variance",
        "Least overall size that the errors are believed to have.",
        "The size is left open, but a close fit must not make the posterior certain.",
    )

    # Sources and faults (equations 10 to 13).
    empty_bus_odds: float = constant(
        0.02,
        "1",
        "Prior odds of a source at a bus without a device, against a bus with one.",
        "They are small and not zero, because the model may lack a device.",
    )
    source_strength_sd: float = constant(
        2.0,
        "share of the stored energy",
        "Prior size of a source's strength, which is its apparent energy.",
        "It is wide: a source needs little at resonance, and much away from it.",
    )
    source_effect_sd: float = constant(
        2.0,
        "share of the whitened data",
        "Limit on a source's prior size, by what it would do to the data.",
        "A far wider prior would punish a load, which has two inputs, against a plant with one. "
        "It was chosen among values from 0.5 to 3, on development events and the contest's cases.",
    )
    least_strength: float = constant(
        0.03,
        "share of the stored energy",
        "Strength below which a source is improbable.",
        "A source must make up for the grid's damping, which is a few percent.",
    )
    least_strength_exponent: float = constant(
        3.0,
        "1",
        "How steeply the probability falls below that strength.",
        "It is a soft limit, because the damping is not known.",
    )
    negative_damping_probability: float = constant(
        0.001,
        "probability",
        "That a healthy plant sends energy all the same.",
        "A high-gain regulator can give a healthy machine negative damping.",
    )
    absorbing_source_probability: float = constant(
        0.005,
        "probability",
        "That a source takes energy in.",
        "Losses and loads can outweigh an exciter's own energy.",
    )
    pmu_fault_probability: float = constant(
        0.001,
        "probability",
        "That a given PMU or current is faulty.",
        "It is small, so that a source is not explained away as a fault.",
    )
    most_plants: int = constant(
        120,
        "plants",
        "How many plants' energies are weighed: the most uncertain ones.",
        "The others hardly move, and would cost time on a large grid.",
    )

    # The search and the passes (equations 14 and 15).
    most_sources: int = constant(
        3,
        "sources",
        "Most sources at one frequency.",
        "Each adds four amplitudes, and many could fit any data.",
    )
    most_faults: int = constant(
        3,
        "faults",
        "Most faulty PMUs or currents.",
        "More than a few point to a wrong model or map instead.",
    )
    least_effect_share: float = constant(
        0.2,
        "share of the largest effect on the measured voltages",
        "Least effect of a further source.",
        "A much weaker one is more likely an error of the model.",
    )
    further_source_odds: float = constant(
        10.0,
        "1",
        "Factor on the odds of each further source at the same frequency.",
        "It returns part of what a source pays for amplitudes of any size, as a further one must "
        "be near the first one's. It was chosen over 1 on development events.",
    )
    tentative_probability: float = constant(
        0.1,
        "probability",
        "What a bus needs to be given as a guess at a further source.",
        "A lower one gives more true second sources, and many more false ones.",
    )
    hidden_places_share: float = constant(
        0.9,
        "share of the prior probability",
        "The size that a hidden source could have holds for this share of the places.",
        "Right beside a named source, a further one of any size could hide.",
    )
    first_pass_misfit: float = constant(
        0.03,
        "relative",
        "How far the first estimate of x may miss each channel.",
        "An exact fit would follow the noise.",
    )
    most_passes: int = constant(
        3,
        "passes",
        "Passes between x and the posterior.",
        "Each costs a factorisation, and a fourth gained nothing.",
    )
    swap_misfit: float = constant(
        2.5,
        "1",
        "Misfit of a single source above which two PMUs may be swapped.",
        "It is just below worst_misfit, so a swap is tried before the model is blamed.",
    )
    most_swap_suspects: int = constant(
        12,
        "PMUs",
        "How many of the most suspect PMUs are paired.",
        "The number of pairs grows with its square.",
    )
    most_swaps: int = constant(
        2,
        "pairs",
        "How many of those pairs get a whole fit.",
        "Each costs as much as the first fit.",
    )
    work_limit: float = constant(
        2.5e8,
        "channels squared times equations",
        "Limit on the channels that are fitted.",
        "It keeps a fit on a large grid to a few seconds.",
    )
    fewest_pmus: int = constant(
        3,
        "PMUs",
        "Least number that is kept under that limit.",
        "One or two cannot enclose a source.",
    )
    largest_pmus_share: float = constant(
        2 / 3,
        "share of the PMUs",
        "How many of those kept are the ones with the largest phasors.",
        "They are mostly near the source, and the others rule out the rest of the grid.",
    )

    # The answer (equation 16).
    temperature: float = constant(
        2.0,
        "1",
        "Divisor of the log posterior.",
        "The real errors have heavier tails than a Gaussian.",
    )
    assumed_data_temperature: float = constant(
        3.0,
        "1",
        "The same, where the machine data are mostly assumed.",
        "Typical data err more. It was set with contest case 11 in view.",
    )
    assumed_data_share: float = constant(
        0.5,
        "share of the plants",
        "Above this, the machine data count as mostly assumed.",
        "It is a simple majority.",
    )
    least_clarity: float = constant(
        20.0,
        "power over the neighbours'",
        "What a fundamental or a harmonic needs to be fitted, unless it is the clearest.",
        "A fainter one may be noise. Values from 3 to 50 scored alike on development events.",
    )
    misleading_harmonic_probability: float = constant(
        0.1,
        "probability",
        "That a harmonic says nothing of the fundamental's source.",
        "Another source or a mode may lie at its frequency.",
    )
    confident_probability: float = constant(
        0.95,
        "probability",
        "What one bus, or one kind of source, needs to be named alone.",
        "It is the conventional level of confidence.",
    )
    group_probability: float = constant(
        0.99,
        "probability",
        "What the group of buses holds otherwise.",
        "It is higher, because leaving the source out costs more than a further bus.",
    )
    largest_group: int = constant(
        1000, "buses", "Most buses in a group.", "It bounds the size of the result on a large grid."
    )
    listed_buses: int = constant(
        6, "buses", "How many of them a sentence names.", "The sentence then fits on a line."
    )
    decisive_gain: float = constant(
        3.0,
        "log posterior",
        "Evidence that settles a fault, or the number of sources.",
        "It stands for odds of 20 to 1.",
    )
    worst_misfit: float = constant(
        3.0,
        "1",
        "Misfit above which the model is said not to fit.",
        "Only 1 to 2% of the bank's events without a fault reach it.",
    )
    noticed_delay_s: float = constant(
        0.005,
        "s",
        "S.d. of the fitted delays above which a note reports them.",
        "It is well above aligned_delay_sd_s, and well below one frame.",
    )
    outside_probability: float = constant(
        0.7,
        "probability",
        "What the unobserved nodes need, for the source to be called outside.",
        "It asks for a clear majority.",
    )
    largest_observed_area: float = constant(
        0.6,
        "share of the nodes",
        "With more than this observed, no source is called outside.",
        "Scattered PMUs have no boundary that an operator could use.",
    )
    boundary_energy_share: float = constant(
        0.25,
        "share of the largest",
        "Least energy on a further line by which an outside source is named.",
        "Lines with little energy would only lengthen the answer.",
    )
    outside_bus_probability: float = constant(
        0.5,
        "probability",
        "An outside source is named by its line if no bus has this much.",
        "That bus would more probably be wrong than right.",
    )
    most_rivals: int = constant(
        5,
        "sources",
        "How many candidates the next measurement is to separate.",
        "Each costs a solution of the model.",
    )
    most_new_pmus: int = constant(
        24,
        "nodes",
        "How many places are tried for that measurement.",
        "They cover the rivals and their neighbours.",
    )
    least_separation: float = constant(
        2.0,
        "s.d.",
        "How far two rivals must differ, for a voltage to be worth measuring.",
        "A smaller difference could not be told from the errors.",
    )

    # The residuals, in which the detector searches (equation 18).
    residual_step: float = constant(
        1.4,
        "factor",
        "Largest step between the frequencies at which the model is solved.",
        "Blending then errs less than the model does.",
    )
    least_ambient: float = constant(
        0.03,
        "share of a channel's power",
        "What is put down to the loads, where its own noise could explain all.",
        "Without inputs, the equations would count as exact.",
    )
    ambient_draws: int = constant(
        8,
        "draws",
        "Of the loads' noise, to find its size.",
        "They give it to a third, which is near enough.",
    )

    # Numerical safeguards.
    pivot_threshold: float = constant(
        0.01,
        "1",
        "Threshold for diagonal pivots in the LU factorisation of A.",
        "Diagonal pivots keep the factors sparse.",
    )
    cholesky_jitter: float = constant(
        1e-11,
        "relative",
        "Addition to the diagonal of the covariance.",
        "Rounding could otherwise make it indefinite.",
    )
    tiny: float = constant(
        1e-300,
        "any",
        "Addition to a divisor, or to the argument of a logarithm.",
        "It keeps a zero from giving infinity, and changes no other number.",
    )
    tiny_energy: float = constant(
        1e-30,
        "share of the stored energy, or its square",
        "Least scale of an energy.",
        "A plant that stands still has none, and it is a divisor.",
    )
    tiny_strength: float = constant(
        1e-12,
        "share of the stored energy",
        "Addition to a source's strength.",
        "A source that no PMU sees has none, and it is a divisor.",
    )

    # Switches. The accuracy study turns each off, to measure what it earns.
    source_sends: bool = constant(
        True,
        "yes or no",
        "Whether a source is expected to send energy into the grid.",
        "The grid's damping takes energy away, and something must replace it.",
    )
    in_phase: bool = constant(
        True,
        "yes or no",
        "Whether a real parameter's error is in phase with the local phasors.",
        "Such an error changes amplitudes, and moves no energy.",
    )
    ambient: bool = constant(
        True,
        "yes or no",
        "Whether the neighbouring frequencies give the ambient's covariance.",
        "Ambient noise moves all channels together.",
    )
    regulators: bool = constant(
        True,
        "yes or no",
        "Whether a DYR file's regulators and time constants are used.",
        "They should be nearer the truth than typical values.",
    )

    # What earlier releases had. Each can still be given and read, and changes no answer: see
    # `Constants`. Notebook 09 says why they went.
    search_stop_gain: InitVar[float] = -15.0
    typical_q_axis_ratio: InitVar[float] = 0.9
    load_angle_sd_rad: InitVar[float] = 0.15
    assumed_inertia_factor: InitVar[float] = 3.0
    known_regulator_floor: InitVar[float] = 0.1
    plant_output_sd: InitVar[float] = 0.2
    load_reactive_ratio: InitVar[float] = 0.2
    gain_phase_ratio: InitVar[float] = 0.15
    ambient_reach_bins: InitVar[float] = 10.0
    reactive_ratio: InitVar[float] = 0.5
    energy_tolerance: InitVar[float] = 0.0  # the released notebook 09 computes with it
    relaxation: InitVar[float] = 0.5
    fewest_passes: InitVar[int] = 3
    early_passes: InitVar[int] = 2
    early_share: InitVar[float] = 0.15


DEFAULT_PRIOR = Prior()
