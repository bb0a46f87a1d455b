"""The locator on events from ANDES and the contest. The accuracy notebook has the full rates."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import fdloc
from fdloc.files import ROOT
from fdloc_bank.scoring import contest, judge
from fdloc_bank.simulation import conditions
from fdloc_bank.simulation.events import FORCED, Source, coherent_pair, make_event
from fdloc_bank.simulation.system import load_system
from fdloc_bank.studies.resonance import amplitude_and_energy
from fdloc_field.locator import METHODS, Analysis, rivals

EXAMPLE = ROOT / "data" / "example_event.csv"


@cache
def clear_events(system, kinds=("governor", "exciter", "load"), seeds=range(500, 508)):
    """Strong enough that these tests are of location, and not of detection."""
    events = [make_event(system, kind, seed) for kind in kinds for seed in seeds]
    return [event.scaled(max(event.strength(), 50)) for event in events]


def outcomes(events, **pmus):
    results = (
        (fdloc.locate(e.recording(**pmus), e.grid), {s.bus for s in e.sources}) for e in events
    )
    return pd.DataFrame(judge.judge(*pair) for pair in results)


@pytest.mark.parametrize(
    ("pmus", "least"),
    [
        ({}, 0.9),
        ({"coverage": 0.3}, 0.7),
        ({"delay_ms": 40}, 0.8),
        ({"channels": "frequency"}, 0.7),
        ({"coverage": 0.3, "channels": "currents"}, 0.7),
    ],
)
def test_single_sources(system, pmus, least):
    table = outcomes(clear_events(system), **pmus)
    assert table["right"].mean() >= least
    assert table["confident_right"].sum() >= 0.9 * table["confident"].sum() > 0


# The floors of the next two tests are what the locator scores on these events, less one or two for
# rounding on other machines. They guard against a loss, and are no targets: notebook 10 has the
# rates. Raise them when the locator gets better.
@cache
def natural_events(system, kinds, seeds):
    """As strong or as weak as the grid makes them, so that detection is part of the test."""
    return [make_event(system, kind, seed) for kind in kinds for seed in seeds]


@pytest.mark.parametrize(("coverage", "right", "confident"), [(1.0, 24, 21), (0.3, 20, 6)])
def test_every_kind_of_single_source_at_its_own_strength(system, coverage, right, confident):
    kinds = tuple(kind for kind in FORCED if kind != "two sources")
    table = outcomes(natural_events(system, kinds, range(600, 603)), coverage=coverage)
    assert len(table) == 27 and table["right"].sum() >= right
    assert table["confident_right"].sum() >= confident
    assert table["confident"].sum() - table["confident_right"].sum() <= 1


@pytest.mark.parametrize(("coverage", "one", "both"), [(1.0, 22, 10), (0.3, 17, 5)])
def test_pairs_of_any_devices_and_sizes(system, coverage, one, both):
    table = outcomes(natural_events(system, ("two sources",), range(600, 624)), coverage=coverage)
    assert table["right"].sum() >= one and table["exact"].sum() >= both
    assert table["confident"].sum() - table["confident_right"].sum() <= 1


def test_two_like_sources_at_one_frequency_can_both_be_named(system):
    t, events = np.arange(2400) / 30, []
    for seed in range(500, 512):
        quiet, rng = make_event(system, "ambient", seed), np.random.default_rng(seed)
        inputs, frequency_hz = quiet.inputs.copy(), rng.uniform(0.3, 2)
        buses = rng.choice([bus for kind, bus in system.inputs if kind == "load"], 2, replace=False)
        for bus in buses:
            wave = 0.3 * np.sin(2 * np.pi * (frequency_hz * t + rng.random()))
            inputs[:, system.inputs.index(("load", bus))] += wave
        sources = [Source("load", bus, frequency_hz) for bus in buses]
        events.append(replace(quiet, sources=sources, outputs=system.simulate(inputs)))
    assert outcomes(events)["exact"].mean() >= 0.5


def test_no_source_gives_no_confident_answer(system):
    events = (
        make_event(system, kind, seed)
        for kind in ("ambient", "ring-down")
        for seed in range(500, 515)
    )
    assert outcomes(events)["confident"].sum() == 0


def test_one_channel_with_the_wrong_sign_does_not_mislead(system):
    right = []
    for event in clear_events(system, ("governor",)):
        recording = event.recording(0.3, "currents")
        recording.current.iloc[:, 0] *= -1
        result = fdloc.locate(recording, event.grid)
        right.append(judge.judge(result, {event.sources[0].bus})["right"])
    assert np.mean(right) >= 0.7


def test_amperes_give_the_same_answer_as_per_unit(system):
    event = make_event(system, "load", 501)
    in_pu = event.recording(0.3, "currents")
    kv = event.grid.bus_table.base_kv[in_pu.current.columns.get_level_values(0)].to_numpy()
    current = (in_pu.current * 1e5 / 3**0.5 / kv).rename(columns={"pu": "A"})
    a, b = (Analysis(r, event.grid).signals.rates for r in (in_pu, replace(in_pu, current=current)))
    np.testing.assert_allclose(a, b, rtol=1e-5, atol=1e-7)


@pytest.mark.parametrize("channels", ["voltages", "currents"])
def test_energy_flow_equals_the_exact_energy(system, channels):
    event = make_event(system, "governor", 501)
    (source,) = event.sources
    t, key = np.arange(2400) / 30, (source.kind, source.bus)
    steady = np.outer(
        np.exp(2j * np.pi * source.frequency_hz * t), system.response(key, source.frequency_hz)
    )
    recording = replace(event, outputs=0.01 * steady.real / abs(steady).max()).recording(
        1, channels
    )
    analysis = Analysis(recording, system.grid)
    found = rivals.energy_flow(analysis.detections[0].main, system.grid)
    expected = amplitude_and_energy(system, key, source.frequency_hz)["energy"]
    np.testing.assert_allclose(found / found.clip(0).sum(), expected[found.index], atol=0.03)


def answers(system, condition, other=None):
    """For each clear event under a condition: our answer, the true bus, and the faulty PMUs."""
    for event in clear_events(system, ("governor", "load")):
        given = conditions.given(event, condition, other)
        found = fdloc.locate(given.recording, given.grid).oscillations
        if found:
            yield found[0], event.sources[0].bus, given.faulty


@pytest.mark.parametrize("condition", conditions.FAULTS[:-1])
def test_the_group_holds_the_source_when_something_is_wrong(system, condition):
    rows = list(answers(system, condition))
    assert np.mean([bus in found.sources[0].group for found, bus, _ in rows]) >= 0.75
    assert sum(found.confident and found.sources[0].bus != bus for found, bus, _ in rows) <= 1
    if condition in ("PMUs swapped", "clock 1 s off"):
        assert (
            np.mean([bool(set(found.suspect_pmus) & set(faulty)) for found, _, faulty in rows])
            >= 0.5
        )
    if condition == "one area only":
        assert (
            np.mean([bool(found.outside and found.next_measurement) for found, *_ in rows]) >= 0.5
        )


def test_the_wrong_network_is_called_so(system):
    rows = [found for found, *_ in answers(system, "wrong network", load_system("npcc140").grid)]
    assert np.mean([not found.model_fits for found in rows]) >= 0.7
    assert not any(found.confident for found in rows)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_plain_json(case, method):
    result = fdloc.locate(fdloc.read_recording(EXAMPLE), case("case39"), method=method).to_dict()
    assert json.loads(json.dumps(result, allow_nan=False)) == result
    (found,) = result["oscillations"]
    scores = [candidate["score"] for candidate in found["ranking"]]
    assert (
        scores == sorted(scores, reverse=True)
        and found["ranking"][0]["bus"] == found["sources"][0]["bus"]
    )
    assert found["confident"] == (method == "divider_energy")


def test_two_far_pmus_give_a_group(case):
    recording = fdloc.read_recording(EXAMPLE)
    few = replace(recording, frequency=recording.frequency[["19", "20"]], magnitude=pd.DataFrame())
    (found,) = fdloc.locate(few, case("case39")).oscillations
    assert not found.confident and len(found.sources[0].group) > 1


def test_a_large_grid_with_many_pmus():
    from fdloc_bank.studies.benchmark import large_event

    grid = fdloc.load_grid("case1354pegase", assumed_reactance_pu=0.05)
    result = fdloc.locate(large_event(grid, 400, 30, 0), grid)
    assert result.oscillations[0].frequency_hz == pytest.approx(0.7, abs=0.002)
    assert result.oscillations[0].sources[0].bus in set(grid.machines.bus)
    assert "of the PMUs were used" in " ".join(result.assumptions)


def test_the_contest_gives_the_committed_answers(contest_folder):
    table = contest.contest(contest_folder)
    committed = pd.read_csv(ROOT / "figures" / "contest_answers.csv", dtype=str)
    committed = committed[committed["in_key"] == "True"].fillna("")
    assert list(table["named"]) == list(committed["named"])
    assert table.query("method == 'divider_energy'")["right"].all()


def test_a_pair_within_a_factor_of_three_is_mostly_named(system):
    """The floor is one below the score, and no target."""
    events = [coherent_pair(system, seed) for seed in range(500, 516)]
    found = [fdloc.locate(event.recording(), event.grid).oscillations[0] for event in events]
    named = [{s.bus for s in one.sources} for one in found]
    assert sum({s.bus for s in e.sources} <= n for e, n in zip(events, named, strict=True)) >= 10
    for one in found:
        scores = [candidate.score for candidate in one.ranking]
        assert scores == sorted(scores, reverse=True) and 0.2 <= one.hidden_share <= 1
        assert not (one.confident and any(source.tentative for source in one.sources))
        assert not one.confident or min(source.score for source in one.sources) >= 0.95
    assert any(one.confident and len(one.sources) > 1 for one in found)


@pytest.mark.parametrize(
    ("kind", "seed"), [("load", 750001), ("load", 750003), ("data centre", 750003)]
)
def test_a_load_at_the_end_of_a_measured_line_is_not_blamed_on_the_plant(system, kind, seed):
    """The plant's governor with a faulty current on that line would explain the data too."""
    event = make_event(load_system("nordic44"), kind, seed)
    given = conditions.given(event, "all plants, with currents")
    found = fdloc.locate(given.recording, given.grid).oscillations[0]
    assert event.sources[0].bus in found.sources[0].group
    assert not found.suspect_pmus


def test_more_pmus_leave_less_room_for_a_hidden_source(system):
    shares = [
        [fdloc.locate(e.recording(c), e.grid).oscillations[0].hidden_share for c in (1.0, 0.3)]
        for e in clear_events(system, ("governor",))
    ]
    everywhere, some = np.median(shares, axis=0)
    assert everywhere < some


def test_the_modelled_flow_is_near_the_true_one(system):
    for event in clear_events(system, ("governor",))[:4]:
        measured = fdloc.locate(event.recording(1.0, "currents")).oscillations[0].p_mw
        modelled = fdloc.locate(event.recording(), event.grid).oscillations[0].modelled_p_mw
        assert modelled == pytest.approx(measured, rel=0.3)


def test_every_source_of_the_contest(shared, read_once):
    folder = shared / "osl2021"
    grid = fdloc.load_grid(*contest.model_files(folder))
    key = pd.read_csv(folder / "key_all.csv", dtype={"source_bus": str})
    rows = {}
    for case, truth in key.groupby("case")["source_bus"]:
        full = read_once(folder / f"Case{case}")
        voltages = replace(full, current=pd.DataFrame())
        for condition, recording in (("with currents", full), ("voltages only", voltages)):
            main = fdloc.locate(recording, grid).main
            rows[condition, case] = {
                "all_named": set(truth) <= {s.bus for one in main for s in one.sources},
                "found": "; ".join(f"{one.frequency_hz:.3f} Hz, {one.nature}" for one in main),
            }
    table = pd.DataFrame.from_dict(rows, "index").rename_axis(["condition", "case"])
    assert table.loc["with currents", "all_named"].sum() >= 12
    assert table.loc["voltages only", "all_named"].sum() >= 9
    for found in table.xs(10, level="case")["found"]:
        assert found == "0.614 Hz, forced; 1.218 Hz, forced"
