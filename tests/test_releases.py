"""The notebooks of the first release, as a user's copies, still run on today's package."""

import pytest

from fdloc.compendium.execute import Job, Runner, read_notebook
from fdloc_bank import release

SMALL = {
    "00_index": {"trials": 2},
    "01_single_source": {},
    "02_two_sources": {},
    "03_rotor_waveforms": {},
    "04_tls_14_bus": {"trials": 2},
    "05_tls_39_bus": {"trials": 2},
    "06_claims": {"trials": 2},
    "07_robustness": {
        "networks": ["case14"],
        "sources": [[1, 8]],
        "noises": [0.02, 0.141],
        "parameter_errors": [0.1, 0.3],
        "trials": 2,
        "target_trials": 2,
    },
    "09_resonance_and_energy": {"grid_name": "ieee14"},
    "11_contest": {},
    "12_your_event": {},
}


@pytest.fixture(scope="module")
def notebooks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    if not release.extract(folder, "notebooks"):
        pytest.skip("the git history with the first release is not at hand")
    return folder / "notebooks"


def test_released_notebooks_run(notebooks):
    jobs = {
        name: Job(read_notebook(notebooks / f"{name}.ipynb"), values)
        for name, values in SMALL.items()
    }
    with Runner() as runner:
        errors = {name: outcome.error for name, outcome in runner.run_all(jobs, 2)}
    assert errors.keys() == SMALL.keys() and not any(errors.values()), errors
