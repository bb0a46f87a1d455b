"""Scores of whole answers, on answers whose right score is plain."""

from dataclasses import replace

import pandas as pd
import pytest

import fdloc
from fdloc.files import ROOT
from fdloc_bank.scoring import forms, judge
from fdloc_bank.simulation.events import make_event
from fdloc_field.locator import METHODS, OURS, Analysis, rivals
from fdloc_field.locator.bayes.prior import DEFAULT_PRIOR
from fdloc_field.locator.methods import Observation


@pytest.fixture(scope="module")
def answer():
    """Makes a result that names the ``named`` buses, and has these ``scores``."""
    result = fdloc.locate(fdloc.read_recording(ROOT / "data" / "example_event.csv"))
    first = result.oscillations[0]

    def answer(named, scores):
        sources = [replace(first.sources[0], bus=bus) for bus in named]
        ranking = [replace(first.ranking[0], bus=bus, score=s) for bus, s in scores.items()]
        return replace(result, oscillations=[replace(first, sources=sources, ranking=ranking)])

    return answer


@pytest.mark.parametrize(
    ("named", "truth", "right", "exact", "told"),
    [
        ("a", "a", True, True, True),
        ("a", "ab", True, False, True),
        ("a", "ac", True, False, False),
        ("ab", "a", True, False, True),
        ("ac", "ac", True, True, True),
        ("ab", "b", False, False, False),
    ],
)
def test_half_an_answer_and_one_bus_too_many_are_not_exact(
    answer, named, truth, right, exact, told
):
    row = judge.judge(answer(named, {"a": 1, "b": 0.5, "c": 0.2}), set(truth))
    assert (row["right"], row["exact"], row["exact_if_told"]) == (right, exact, told)


@pytest.mark.parametrize(
    ("oscillations", "expected"),
    [
        ([], (0, 0, 0, 0)),
        ([("a", True)], (1, 1, 1, 0)),
        ([("ax", True)], (1, 0, 0, 1)),
        ([("x", False)], (0, 0, 0, 0)),
        ([("a", True), ("b", True)], (1, 1, 1, 0)),
        ([("a", True), ("x", False)], (1, 1, 0, 0)),
        ([("a", True), ("x", True)], (1, 1, 0, 1)),
        ([("a", False), ("x", True)], (0, 0, 0, 1)),
    ],
)
def test_confidence_is_judged_over_every_oscillation(answer, oscillations, expected):
    """Each oscillation is its buses and whether it is confident. The bus x is false."""
    found = [
        replace(answer(buses, {"a": 1}).oscillations[0], confident=is_sure, minor=False)
        for buses, is_sure in oscillations
    ]
    row = judge.judge(replace(answer("a", {}), oscillations=found), {"a", "b"})
    names = ("confident", "confident_right", "confident_only_true", "confidently_wrong")
    assert tuple(row[name] for name in names) == expected


def test_a_tie_is_counted_apart(answer):
    result = answer("a", {"a": 1, "b": 1, "c": 0.9})
    rows = [judge.judge(result, {bus}) for bus in "bc"]
    assert [(row["right"], row["right_or_tied"]) for row in rows] == [(False, True), (False, False)]


def test_the_paired_test_by_hand():
    """Five events go one way and one the other: p = 2 (1 + 6) / 64."""
    ours = pd.Series([True] * 5 + [False, True, False])
    other = pd.Series([False] * 5 + [True, True, False]).iloc[::-1]
    expected = {"only_ours": 5, "only_other": 1, "p_value": 14 / 64}
    assert judge.paired(ours, other) == pytest.approx(expected)
    assert judge.paired(ours, ours)["p_value"] == 1
    with pytest.raises(fdloc.InputError, match="each event once"):
        judge.paired(pd.concat([ours, ours]), pd.concat([other, other]))


def test_rivals_get_the_harmonic_that_our_fit_gets(system):
    event = make_event(system, "square wave", 501).scaled(300)
    analysis = Analysis(event.recording(), event.grid)
    detection = analysis.detections[0]
    seen = Observation(analysis.inputs, detection, analysis.lines(detection), DEFAULT_PRIOR)
    fundamental, harmonic = map(rivals.proposition1, seen.clear_segments())
    expected = (fundamental / fundamental.max() + harmonic / harmonic.max()) / 2
    helped, published = (analysis.result(m) for m in (forms.WITH_HARMONIC[0], "proposition1"))
    for result, scores in ((helped, expected), (published, fundamental)):
        for candidate in result.oscillations[0].ranking:
            assert candidate.score == pytest.approx(scores[candidate.bus] / scores.max(), abs=1e-6)


def test_a_rival_that_is_told_whether_keeps_its_ranking_and_gets_our_chances(system):
    """These sources are so faint that the fit's evidence decides whether they are reported."""
    gained = 0
    for seed in range(500, 506):
        event = make_event(system, "governor", seed).scaled(2.0)
        analysis = Analysis(event.recording(1.0), event.grid)
        told = analysis.result(forms.told_whether(METHODS["proposition1"]))
        ours, alone = analysis.result(), analysis.result("proposition1")
        assert {one.frequency_hz: one.chances for one in told.oscillations} == {
            one.frequency_hz: one.chances for one in ours.oscillations
        }
        assert analysis.result(forms.told_whether(METHODS[OURS])) == ours
        largest = [rivals.proposition1(one.main).idxmax() for one in analysis.detections]
        assert all(one.sources[0].bus in largest for one in told.oscillations if one.sources)
        gained += sum(len(one.sources) for one in told.oscillations)
        gained -= sum(len(one.sources) for one in alone.oscillations)
    assert gained > 0


def test_uncredited_energy_flow_with_the_harmonic_and_without(system):
    event = make_event(system, "square wave", 501).scaled(300)
    analysis = Analysis(event.recording(0.3, "currents"), event.grid)
    fundamental, harmonic = (
        rivals.energy_flow(segment, analysis.grid, credit=False)
        for segment in analysis.detections[0].main_and_harmonic()
    )
    both = fundamental / abs(fundamental).max() + harmonic / abs(harmonic).max()
    alone = forms.without_harmonic(forms.UNCREDITED)
    for method, scores in ((forms.UNCREDITED, both), (alone, fundamental)):
        found = {each.bus: each.score for each in analysis.result(method).oscillations[0].ranking}
        assert found == pytest.approx((scores / abs(scores).max()).to_dict(), abs=1e-6)
        assert judge.nameable(method, analysis) == set(found)


@pytest.mark.parametrize(
    ("changes", "counts"),
    [
        ({"minor": False, "nature": "unclear"}, True),
        ({"minor": False, "glitch": True}, False),
        ({"minor": True, "nature": "forced", "severity": 0.6}, True),
        ({"minor": True, "nature": "forced", "severity": 0.4}, False),
        ({"minor": True, "nature": "unclear", "severity": 0.6}, False),
    ],
)
def test_a_minor_oscillation_counts_if_it_is_forced_and_has_a_twentieth(answer, changes, counts):
    result = answer("a", {"a": 1})
    first = replace(result.oscillations[0], severity=10.0)
    both = replace(result, oscillations=[first, replace(first, **changes)])
    assert len(judge.judged(both)) == 1 + counts


def test_the_distance_is_to_the_nearest_true_bus(case):
    """In case9, bus 1 reaches bus 5 through bus 4, over the reactances 0.0576 and 0.092."""
    grid = case("case9")
    assert judge.distance(grid, "1", {"5", "2"}) == 2
    in_pu = judge.distance(grid, "1", {"5", "2"}, in_pu=True)
    assert in_pu == pytest.approx(0.0576 + abs(0.017 + 0.092j))
    for bus, truth in (("99", {"5"}), ("1", {"99"}), ("1", set())):
        assert pd.isna(judge.distance(grid, bus, truth))
