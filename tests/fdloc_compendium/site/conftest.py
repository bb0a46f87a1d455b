import pytest

from fdloc import files
from fdloc_compendium.execute import NOTEBOOKS, read_notebook
from fdloc_compendium.site.pages import site_files


@pytest.fixture(scope="session")
def notebooks():
    return {path.stem: read_notebook(path) for path in sorted(NOTEBOOKS.glob("*.ipynb"))}


@pytest.fixture(scope="session")
def site(notebooks, tmp_path_factory):
    """The folder of the site, as it is rendered from the committed notebooks."""
    out = tmp_path_factory.mktemp("site")
    for path, content in site_files(notebooks, out).items():
        files.write(out / path, content)
    return out / "html"
