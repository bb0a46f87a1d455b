"""Ours, not the paper's: an open benchmark for locating a source, and the studies that use it.

    simulation/     seeded events on any grid, and what a control room gets of them
    scoring/        the methods' answers against the truth, and against each other
    suites/         named sets of events, and the running of anyone's method on them
    command         ``fdloc bench``
    studies/        the experiments and figures that the notebooks tell

Each part imports only those above it. The package imports `fdloc`, `fdloc_compendium` and
`fdloc_field`, and none of them imports it.
"""

from fdloc.compat import keep_former_names
from fdloc_bank.scoring.answers import Answer
from fdloc_bank.scoring.scorecard import scorecard
from fdloc_bank.simulation.request import simulate
from fdloc_bank.suites.catalogue import get_suite, make_suite
from fdloc_bank.suites.evaluation import evaluate

__all__ = ["Answer", "evaluate", "get_suite", "make_suite", "scorecard", "simulate"]
keep_former_names(__name__)
