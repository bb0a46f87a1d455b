"""Ours, not the paper's: running, sweeping and rendering the notebooks.

    command             ``fdloc reproduce`` and ``fdloc sweep``
    execute, kernel     a notebook through papermill, in a private kernel and folder
    cluster             the same on the workers of a Dask cluster
    reproduce           all notebooks, and a check of their numbers against the committed ones
    resume              what an interrupted run of them had finished
    sweep_file, sweep   a sweep's definition and points; its run and results
    sweep_changes       why points run again
    sweep_pages         its summary, and the page of each point
    sweep_plots         the figures of that summary
    sweep_labels        the readable names in both
    page                Markdown and executed notebooks as HTML that needs no network
    site/               the rendered site, with the manual, the figures and the reference

This package imports `fdloc` alone.
"""
