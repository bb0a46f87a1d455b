"""Rules only return evidence, and `weigh` applies the order of authority."""

from copy import copy
from importlib import import_module

import pytest

import fdloc
from fdloc.files import ROOT
from fdloc_field.recording import channels as step
from fdloc_field.recording.evidence import (
    Authority,
    Doubt,
    Objection,
    Placement,
    Quantity,
    Station,
    settle,
    weigh,
)
from fdloc_field.recording.model import Channel

FOLDER = ROOT / "tests" / "inputs" / "recordings"
FILES = [path for path in sorted(FOLDER.rglob("*.c[sf][vg]")) if "map" not in path.name]


def understood(path):
    channels = path.with_suffix(".map.csv")
    try:
        recording = fdloc.read_recording(path, channels if channels.exists() else None)
    except fdloc.InputError as error:
        return str(error)
    return [vars(channel) | {"values": None} for channel in recording.channels]


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_rules_change_nothing_and_their_order_does_not_matter(path, monkeypatch):
    expected, questions = understood(path), step.questions

    def watched(rule):
        def run(channels):
            before = [copy(channel) for channel in channels]
            found = list(rule(channels))
            assert list(map(vars, channels)) == list(map(vars, before))
            return found

        return run

    def reversed_rules(user):
        return {text: list(map(watched, rules[::-1])) for text, rules in questions(user).items()}

    monkeypatch.setattr(step, "questions", reversed_rules)
    assert understood(path) == expected


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("declared", "authorities", "winner"),
    [
        (False, [Authority.DATA], "DATA"),
        (True, [Authority.DATA], "heading"),
        (True, [Authority.DATA, Authority.MAP], "MAP"),
        (False, [Authority.NAME, Authority.DATA], "DATA"),
    ],
)
def test_the_higher_authority_wins_in_any_order(declared, authorities, winner, order):
    heading = Channel("x", "heading", "heading", station="heading")
    heading.declared = heading.fixed = declared
    evidence = [kind(0, each, each.name) for each in authorities for kind in (Quantity, Station)]
    channel = weigh(heading, evidence[::order])
    assert channel.quantity == channel.station == winner and heading.quantity == "heading"


@pytest.mark.parametrize(
    ("more", "quantity"),
    [
        ([], ""),
        ([Placement(0, {"mapped": True})], "f"),
        ([Quantity(0, Authority.DATA, "va")], "va"),
    ],
)
def test_a_doubt_stands_unless_the_map_or_another_quantity_ends_it(more, quantity):
    evidence = [Doubt(0, "f", Objection.COMPANY, "any words"), *more]
    assert settle(weigh(Channel("x", "A", "f"), evidence), evidence).quantity == quantity


def test_the_released_passes_still_change_their_channels():
    stations = import_module("fdloc_field.recording.stations")
    channels = [Channel("a", quantity="f", station="North"), Channel("b", "", "p")]
    channels[1].station = "North.L1"
    stations.assign(channels)
    assert [channel.bus for channel in channels] == ["North", "North"]
