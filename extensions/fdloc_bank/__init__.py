"""Ours, not the paper's: simulated events, and the scores and timings of the methods on them.

The events come from ANDES, an optional extra, and so are independent of our own model.

    andes_model, system     ANDES's cases, and their linearised and nonlinear simulation
    forcing, events, pmus   what a faulty device does, a seeded event, and its recording
    conditions              which PMUs there are, and what is wrong in the control room
    example                 the recipe of data/example_event.csv, and the example of notebook 09
    judge, comparison       one result against the truth; the methods against each other
    forms                   further forms of the rivals, which only the comparisons run
    score, contest          every method on the bank, and on the IEEE-NASPI contest
    detection, resonance    the studies of the detector, and of amplitude against energy
    synthetic, mains        the detector's other data: formulas, and recordings of a quiet grid
    several, pooling        the paper's experiment at random, and the rivals of `fdloc.find_sources`
    placement               our choice of PMU buses against random ones
    divider_check           the divider against simulated rotor speeds and bus frequencies
    benchmark               speed and memory
    plots, steps            the figures of these studies, and of each step of the fit

This package imports `fdloc_field` and `fdloc`. Neither of them imports it.
"""

from fdloc.compat import keep_former_names

keep_former_names(__name__)
