"""Ours: the rendered site, with the notebooks, the manual, the figures and a reference.

    pages       builds the site: each page, its navigation, and its links
    gallery     figures/README.md, from the figures and captions in the executed notebooks
    reference   the public functions and commands, from their docstrings
    sliders     TLS beside our estimator, as the noise and the parameter error are varied

This package imports the other three. `fdloc reproduce` reaches it through `fdloc.compat`, and
renders plain pages without it.
"""

from fdloc_site.pages import site_files

__all__ = ["site_files"]
