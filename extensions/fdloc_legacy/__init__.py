"""The module paths and names of earlier releases, so that their programs and notebooks still run.

    paths, names        two tables: where each module, and each single name, has gone
    importer            imports a module or a name by those tables
    members             the attributes and arguments that classes have lost
    reader, locator, nature, prior, fit, scores, plots, pages    code that only earlier releases had
    bank_scores         the scoring functions that they had, on top of today's
    first_release       runs release 6212f3c, with which release e9b48d2 compared itself

Nothing imports this package. `fdloc.compat` asks it for a module or a name that today's packages
lack. When you move or rename what a release had, add a row to `paths` or to `names`.
"""
