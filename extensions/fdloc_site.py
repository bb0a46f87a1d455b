"""A package of release ebffc0a, which is now `fdloc_compendium.site`.

A program may import it before anything else of ours, so this name needs a file of its own. Its
modules and names are found through `fdloc_legacy`, as all others of earlier releases are.
"""

from fdloc.compat import keep_former_names

__all__ = ["site_files"]  # noqa: F822
__path__: list[str] = []  # which makes it a package
keep_former_names(__name__)
