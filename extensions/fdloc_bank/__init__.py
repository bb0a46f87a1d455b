"""Ours, not the paper's: simulated events, and the scores and timings of the methods on them.

    simulation/     seeded events, and what a control room gets of them
    scoring/        the methods' answers against the truth, and against each other
    studies/        the experiments and figures that notebooks 07 to 16 tell

Each part imports only those above it. The package imports `fdloc`, `fdloc_compendium` and
`fdloc_field`, and none of them imports it.
"""

from fdloc.compat import keep_former_names

keep_former_names(__name__)
