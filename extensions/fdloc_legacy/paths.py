"""Where each module of an earlier release has gone.

A package's row covers its modules too, and the longest match counts. A row may lead to a path that
has itself moved since, so a new move needs one new row and changes no other.
"""

#: The paths of releases 6212f3c and e9b48d2.
FORMER_PATHS = {
    "fdloc.bank": "fdloc_bank",
    "fdloc.bank.release": "fdloc_legacy.first_release",
    "fdloc.benchmark": "fdloc_bank.benchmark",
    "fdloc.compendium.cluster": "fdloc_bank.cluster",
    "fdloc.compendium.report": "fdloc_field.report",
    "fdloc.grid.balance": "fdloc_field.networks.power_flow",
    "fdloc.grid.case": "fdloc_field.networks.case",
    "fdloc.grid.from_matpower": "fdloc_field.networks.from_matpower",
    "fdloc.grid.from_psse": "fdloc_field.networks.from_psse",
    "fdloc.grid.matlab": "fdloc_field.networks.matlab",
    "fdloc.grid.pandapower_json": "fdloc_field.networks.pandapower_json",
    "fdloc.grid.psse_records": "fdloc_field.networks.psse_records",
    "fdloc.grid.psse_transformers": "fdloc_field.networks.psse_transformers",
    "fdloc.grid.regulators": "fdloc_field.networks.regulators",
    "fdloc.locator": "fdloc_field.locator",
    "fdloc.locator.detection": "fdloc_field.detection",
    "fdloc.locator.signals": "fdloc_field.signals",
    "fdloc.plots.event": "fdloc_field.plots",
    "fdloc.plots.studies": "fdloc_bank.plots",
    "fdloc.pooling": "fdloc_bank.pooling",
    "fdloc.recording": "fdloc_field.recording",
}
# The paths of release ebffc0a.
FORMER_PATHS |= {
    "fdloc.compendium": "fdloc_compendium",
    "fdloc.compendium.notebook": "fdloc.notebook",
    "fdloc.compendium.parameters": "fdloc.notebook.parameters",
    "fdloc.plots.sweep": "fdloc_compendium.sweep_plots",
    "fdloc_bank.cluster": "fdloc_compendium.cluster",
    "fdloc_bank.identifiability": "fdloc.structured.identifiability",
    "fdloc_bank.released": "fdloc_legacy.paths",
    "fdloc_field.networks.power_flow": "fdloc.grid.power_flow",
    "fdloc_field.workbooks": "fdloc.workbooks",
    "fdloc_site.gallery": "fdloc_compendium.site.gallery",
    "fdloc_site.pages": "fdloc_compendium.site.pages",
    "fdloc_site.reference": "fdloc_compendium.site.reference",
    "fdloc_site.sliders": "fdloc_compendium.site.sliders",
}
