"""Ours, not the paper's: from an engineer's files to an answer. In the order of the work:

networks/       PSS/E RAW and DYR, MATPOWER and pandapower files, for `fdloc.load_grid`
recording/      PMU and simulator exports, read and repaired: `read_recording`
signals, masks  a recording as one matrix of small-signal channels
constants       tables of constants, each with its unit and its reason
detection/      the oscillations in those channels, and their phasors
locator/        their sources, by any of the methods in `locator.methods`: `locate`
report, plots   the report on one event, and its figures
command         ``fdloc locate``
scan/           from an archive of files to a table of events: ``fdloc scan``

This package imports `fdloc`, and `fdloc_compendium` for its pages and for Dask. It never imports
`fdloc_bank`.
"""

from fdloc.compat import keep_former_names

keep_former_names(__name__)
