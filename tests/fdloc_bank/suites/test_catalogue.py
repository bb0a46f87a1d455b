"""The suites hold what they promise, and a version's events never change."""

import hashlib

import numpy as np
import pandas as pd
import pytest

from fdloc_bank import get_suite
from fdloc_bank.simulation.events import FORCED, NO_SOURCE
from fdloc_bank.simulation.grids import GRIDS, system_of
from fdloc_bank.simulation.recipe import CIRCUMSTANCES
from fdloc_bank.suites.catalogue import SEALED_GRIDS, SUITES

NEW_VERSION = "the suites have changed, so give them a new version, and renew these values"


def table(suite):
    return pd.DataFrame(vars(one.recipe) | {"name": one.name} for one in get_suite(suite).members)


@pytest.mark.parametrize("name", SUITES)
def test_a_suite_has_every_kind_in_both_simulators_and_a_quarter_without_a_source(name):
    events = table(name)
    assert set(events["kind"]) > {*FORCED, *NO_SOURCE} and events["name"].is_unique
    assert set(events["circumstance"]) == set(CIRCUMSTANCES)
    assert set(events["grid"].map(GRIDS)) == {"andes", "tops"}
    assert events["kind"].isin(NO_SOURCE).mean() == 0.25
    assert list(events["duration_s"].agg(["min", "max"])) == [60, 600]
    assert events.loc[events["kind"] == "ambient", "damping_percent"].min() == 0.2
    number = events["name"].str.split("-").str[1].astype(int)
    assert abs(number.corr(events["kind"].isin(NO_SOURCE))) < 0.25  # a name gives nothing away


def test_the_sealed_suite_shares_no_seed_and_has_grids_of_its_own():
    sealed = table("sealed")
    others = pd.concat(map(table, ["quick", "full", get_suite("full").redrawn(1)]))
    assert not set(sealed["seed"]) & set(others["seed"])
    assert set(sealed["grid"]) - set(others["grid"]) == set(SEALED_GRIDS)
    assert not set(table("full")["seed"]) & set(table(get_suite("full").redrawn(1))["seed"])


def test_a_sealed_grid_is_large_and_is_numbered_from_one(tops):
    buses = system_of("iceland189").grid.buses
    assert buses == [str(number) for number in range(1, 190)]


@pytest.mark.parametrize(
    ("title", "digest"),
    [("quick v1", "1f656bdb5349"), ("full v1", "bfc638302951"), ("sealed v1", "6d120039f85b")],
)
def test_a_versions_recipes_are_fixed(title, digest):
    suite = get_suite(title.split()[0])
    found = hashlib.sha256(repr(suite.members).encode()).hexdigest()[:12]
    assert (suite.title, found) == (title, digest), NEW_VERSION


@pytest.mark.parametrize(
    ("name", "bus", "spread"),
    [
        ("quick-053", "55", 3.935e-4),
        ("quick-063", "15", 2.313e-4),
        ("quick-067", "16", 3.489e-4),
        ("quick-051", "", 1.8e-3),
        ("quick-097", "", 4.794e-4),
    ],
)
def test_a_versions_events_are_fixed(andes, tops, name, bus, spread):
    """These values are a record of version 1, and no proof that it is right."""
    (member,) = get_suite("quick").where(lambda one: one.name == name).members
    event = member.recipe.event()
    assert "".join(source.bus for source in event.sources) == bus, NEW_VERSION
    assert np.diff(event.outputs, axis=0).std() == pytest.approx(spread, rel=2e-3), NEW_VERSION
