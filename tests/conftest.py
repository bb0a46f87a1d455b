import gc
import re
from functools import cache

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

import fdloc
from fdloc.files import ROOT
from fdloc.grid.cache import VARIABLE

gc.set_threshold(50_000)  # as in our kernels
settings.register_profile("quick", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Each core has a worker of its own, and thread pools would only compete for them."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session", autouse=True)
def bank_cache(tmp_path_factory):
    """No test reads or fills the user's own cache of events."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FDLOC_BANK_CACHE", str(folder := tmp_path_factory.mktemp("bank")))
        yield folder


@pytest.fixture(scope="session")
def grid_cache_folder(tmp_path_factory):
    return tmp_path_factory.mktemp("grids")


@pytest.fixture
def grid_cache(grid_cache_folder, monkeypatch):
    """Shares the converted built-in cases, which spares most kernels the import of pandapower."""
    monkeypatch.setenv(VARIABLE, str(grid_cache_folder))


@pytest.fixture(scope="session")
def case():
    """Loads a built-in case once, through pandapower."""

    @cache
    def case(name):
        with pytest.MonkeyPatch.context() as patch:
            patch.delenv(VARIABLE, raising=False)
            return fdloc.load_grid(name)

    return case


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not (folder / "osl2021").is_dir():
        pytest.skip("the contest's files and the sample export are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def read_once():
    """`read_recording` for the contest's cases, which several tests read and none changes."""
    read = cache(fdloc.read_recording)
    return lambda path, channels=None: read(path, channels)


@pytest.fixture
def contest_folder(shared, read_once, monkeypatch):
    monkeypatch.setattr("fdloc_bank.scoring.contest.read_recording", read_once)
    return shared / "osl2021"


@pytest.fixture(scope="session")
def wecc240(shared):
    stem = shared / "osl2021" / "240busWECC_2018_PSS"
    return fdloc.load_grid(f"{stem}.raw", f"{stem}.dyr")


@pytest.fixture(scope="session")
def andes():
    return pytest.importorskip("andes", reason="ANDES, an optional extra, is not installed")


@pytest.fixture(scope="session")
def tops():
    return pytest.importorskip("tops", reason="TOPS, an optional extra, is not installed")


@pytest.fixture(scope="session")
def system(andes):
    """ANDES's IEEE 39-bus system, linearised."""
    from fdloc_bank.simulation.system import load_system

    return load_system("ieee39")


@pytest.fixture
def write(tmp_path):
    """Writes text or bytes into a temporary file, and returns its path."""

    def write(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def damage():
    """Changes, repeats, deletes or cuts off a few fields and lines of a file, mostly early ones."""
    fields = [b"", b"0", b"-1", b"1e999", b"99999999999", b"nan", b"x", b"'", b'"', b"/", b"\xff"]

    def damage(content, random):
        pieces = re.split(rb"([,;\s])", content)
        for _ in range(random.randint(1, 4)):
            at = random.randrange(min(len(pieces), random.choice([30, 300, 10**6])))
            stop = at + random.choice([1, 1, 2, 40, 10**6])
            new = random.choice([[random.choice(fields)], [], pieces[at:stop] * 2])
            pieces = [*pieces[:at], *new, *pieces[stop:]] or [b""]
        return b"".join(pieces)

    return damage
