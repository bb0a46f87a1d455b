"""Where each name has gone that a module of an earlier release had, and has lost or changed since.

The table gives, for the module's released path and the name, today's "module:attribute". A module
that still exists calls `fdloc.compat.keep_former_names`, so that its rows are found.
"""

#: The names of releases 6212f3c and e9b48d2.
FORMER_NAMES = {
    "fdloc.bank.contest": {"energy_flow_uncredited": "fdloc_legacy.scores:energy_flow_uncredited"},
    "fdloc.bank.detection": {"DETECTORS": "fdloc_legacy.scores:DETECTORS"},
    "fdloc.bank.events": {"plain_csv": "fdloc_bank.studies.example:plain_csv"},
    "fdloc.bank.judge": {
        "LABELS": "fdloc_legacy.locator:METHOD_LABELS",
        "RESAMPLES": "fdloc_legacy.scores:RESAMPLES",
        "mean_by_event": "fdloc_legacy.scores:mean_by_event",
    },
    "fdloc.bank.score": {
        "LABELS": "fdloc_legacy.locator:METHOD_LABELS",
        "contest": "fdloc_bank.scoring.contest:contest",
        "rates": "fdloc_legacy.scores:rates_of_methods",
    },
    "fdloc.compendium.cluster": {"run_all": "fdloc_compendium.cluster:run_on_cluster"},
    "fdloc.compendium.report": {"leading_courses": "fdloc_field.report:leading_lines"},
    "fdloc.locator": {"METHODS": "fdloc_legacy.locator:METHOD_NAMES"},
    "fdloc.locator.bayes.prior": {"Prior": "fdloc_legacy.prior:Prior"},
    "fdloc.locator.detection": {
        "FALSE_ALARMS": "fdloc_field.detection:SETTINGS.false_alarm_probability",
        "Stretch": "fdloc_field.detection:Segment",
        "find_oscillations": "fdloc_legacy.locator:find_oscillations",
    },
    "fdloc.locator.detection.found": {"Stretch": "fdloc_field.detection:Segment"},
    "fdloc.locator.placement": {
        "at_measured_angles": "fdloc_field.locator.operating_point:at_measured_angles",
        "fitted_channels": "fdloc_field.locator.bayes.problem:fitted_channels",
    },
    "fdloc.paper.experiment": {"rate_text": "fdloc.intervals:rate_text"},
    "fdloc.plots.event": {"line_courses": "fdloc_field.plots:line_traces"},
    "fdloc.plots.studies": {
        "maps": "fdloc_legacy.plots:maps",
        "rates": "fdloc.plots.rates:plot_rates",
    },
}
# The names of release ebffc0a.
FORMER_NAMES |= {
    "fdloc_field.recording.model": {"Routine": "fdloc.errors:Routine"},
    "fdloc_field.recording.columns": {"read_text": "fdloc_field.recording.text:read_text"},
    "fdloc_field.recording.physics": {
        "CLOSE_MISFIT": "fdloc_field.recording.plausibility:CLOSE_MISFIT",
        "FULL_TURN": "fdloc_field.recording.plausibility:FULL_TURN",
        "LARGEST_DRIFT_CYCLES": "fdloc_field.recording.plausibility:LARGEST_DRIFT_CYCLES",
        "LARGEST_MISFIT": "fdloc_field.recording.plausibility:LARGEST_MISFIT",
        "MEAN_ERROR_HZ": "fdloc_field.recording.plausibility:MEAN_ERROR_HZ",
        "RATE_OF_CHANGE": "fdloc_field.recording.plausibility:RATE_OF_CHANGE",
        "doubt_bare_labels": "fdloc_legacy.reader:doubt_bare_labels",
        "doubt_rates_of_change": "fdloc_legacy.reader:doubt_rates_of_change",
        "find_angle_units": "fdloc_legacy.reader:find_angle_units",
        "objection": "fdloc_legacy.reader:objection",
        "set_angle_unit": "fdloc_legacy.reader:set_angle_unit",
    },
    "fdloc_field.recording.phases": {"find_phases": "fdloc_legacy.reader:find_phases"},
    "fdloc_field.recording.stations": {
        "assign": "fdloc_legacy.reader:assign",
        "doubt_qualified_frequencies": "fdloc_legacy.reader:doubt_qualified_frequencies",
        "gather_single_pmu": "fdloc_legacy.reader:gather_single_pmu",
    },
    "fdloc_field.locator.result": {
        "Candidate": "fdloc_field.locator.findings:Candidate",
        "Flow": "fdloc_field.locator.findings:Flow",
        "ShapeEntry": "fdloc_field.locator.findings:ShapeEntry",
        "Source": "fdloc_field.locator.findings:Source",
    },
    "fdloc_field.locator.wording": {
        "QUIET": "fdloc_field.locator.result:QUIET",
        "lines": "fdloc_field.locator.result:lines",
        "opening": "fdloc_field.locator.result:opening",
        "other_modes": "fdloc_field.locator.result:other_modes",
        "ring_downs": "fdloc_field.locator.result:ring_downs",
    },
    "fdloc_field.detection.found": {
        "FORCED": "fdloc_field.detection.odds:FORCED",
        "UNCLEAR": "fdloc_field.detection.odds:UNCLEAR",
    },
    "fdloc_field.detection.describe": {"describe": "fdloc_legacy.nature:describe"},
    "fdloc_field.detection.grouping": {"aliased": "fdloc_legacy.nature:aliased"},
    "fdloc_field.locator.answer": {"DOUBTFUL_CHANCE": "fdloc_legacy.nature:DOUBTFUL_CHANCE"},
    "fdloc_field.locator.bayes.errors": {
        "load_angle": "fdloc_legacy.fit:load_angle",
        "plant_output": "fdloc_legacy.fit:plant_output",
    },
    "fdloc_field.locator.bayes.fit": {"next_state": "fdloc_legacy.fit:next_state"},
    "fdloc_site": {"site_files": "fdloc_compendium.site.pages:site_files"},
    "fdloc.compendium.page": {
        "plain": "fdloc.notebook.markup:plain",
        "render": "fdloc_legacy.pages:render",
        "table_html": "fdloc.notebook.markup:table_html",
    },
    "fdloc_bank.andes_model": {"full_jacobian": "fdloc_legacy.scores:full_jacobian"},
    "fdloc_bank.identifiability": {
        "placement_trials": "fdloc_bank.studies.placement:placement_trials"
    },
    "fdloc_field.networks.power_flow": {
        "is_in_stored_flow": "fdloc_field.networks.from_psse:is_in_stored_flow"
    },
    "fdloc_bank.released": {
        "FORMER_NAMES": "fdloc_legacy.names:FORMER_NAMES",
        "Prior": "fdloc_legacy.prior:Prior",
        "RESAMPLES": "fdloc_legacy.scores:RESAMPLES",
        "energy_flow_uncredited": "fdloc_legacy.scores:energy_flow_uncredited",
        "find_oscillations": "fdloc_legacy.locator:find_oscillations",
        "former_module": "fdloc_legacy.importer:former_module",
        "locate_all": "fdloc_legacy.first_release:locate_all",
        "maps": "fdloc_legacy.plots:maps",
        "mean_by_event": "fdloc_legacy.scores:mean_by_event",
    },
}
