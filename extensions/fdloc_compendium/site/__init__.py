"""The rendered site, with the notebooks, the manual, the figures and a reference.

pages       builds the site: each page, its navigation, and its links
gallery     figures/README.md, from the figures and captions in the executed notebooks
reference   docs/reference.md, from the docstrings of the public functions
sliders     TLS beside our estimator, as the noise and the parameter error are varied
"""
