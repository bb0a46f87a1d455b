"""The experiments that the notebooks tell, with the number of each notebook.

several, pooling    07: the paper's experiment at random, and the rivals of `fdloc.find_sources`
benchmark           08: speed and memory
archive             08, 12: a folder of PMU files with known events
resonance, steps    09: amplitude against energy, and a picture of each step of the fit
example             09: its worked example; also the recipe of data/example_event.csv
accuracy            10, 19, 20: our fit and its rivals, on the benchmark's events
detection           14: the detector, on simulated events and on formulas
placement           15: our choice of PMU buses against random ones
divider_check       16: the divider against simulated rotor speeds and bus frequencies
mains               the detector on recordings of a quiet grid, which docs/locating.md reports
parallel            a study's trials on several cores
plots               the figures of these studies, and of the scores
"""
