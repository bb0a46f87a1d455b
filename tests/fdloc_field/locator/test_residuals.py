"""The residuals of the network's equations (equation 18), and what the detector gains by them."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scipy import sparse

import fdloc
from fdloc_bank.simulation.events import make_event
from fdloc_field.locator import Analysis
from fdloc_field.locator.bayes.model import build_model
from fdloc_field.locator.bayes.prior import Prior
from fdloc_field.locator.bayes.residuals import multipliers

CHANNELS = pd.DataFrame(
    [(q, node, -1, -1) for node in (0, 3, 5, 7) for q in ("angle", "magnitude")],
    columns=["quantity", "node", "branch", "side"],
)


def test_the_sparse_system_gives_the_dense_formula(case):
    rng = np.random.default_rng(0)
    model = build_model(case("case9"), CHANNELS, 5j, 60.0, Prior())
    root = rng.normal(size=(model.index.size, 12, 2)) @ [1, 1j]
    inputs, noise = root @ root.conj().T, rng.uniform(0.1, 1, len(CHANNELS))
    y = rng.normal(size=(len(CHANNELS), 3, 2)) @ [1, 1j]
    g = np.linalg.inv(model.matrix.toarray())[model.index.observed]
    expected = g.conj().T @ np.linalg.solve(g @ inputs @ g.conj().T + np.diag(noise), y)
    assert_allclose(multipliers(model, sparse.csr_array(inputs), noise, y), expected, atol=1e-9)


def test_a_network_finds_sources_that_the_ambient_hides_in_every_channel(system):
    """At a strength of 2, a source is no higher than the ambient's own peaks."""
    named, in_channels = 0, 0
    for seed in range(500, 510):
        event = make_event(system, "governor", seed).scaled(2.0)
        (source,) = event.sources
        analysis = Analysis(event.recording(1.0), event.grid)
        in_channels += any(
            abs(one.main.frequency_hz / source.frequency_hz - 1) < 0.02 and not one.needs_support
            for one in analysis.found
        )
        found = analysis.result().oscillations
        named += [each.bus for one in found for each in one.sources] == [source.bus]
    assert named >= in_channels + 2


def test_they_blame_no_bus_where_the_loads_are_all_that_moves(system):
    events = [make_event(system, "ambient", seed) for seed in range(500, 510)]
    results = [fdloc.locate(event.recording(1.0), event.grid) for event in events]
    assert not any(one.sources for each in results for one in each.oscillations)
