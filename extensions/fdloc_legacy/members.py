"""The attributes and the arguments that classes had in release ebffc0a, in terms of today's.

A class that has lost some is marked with `fdloc.compat.keep_former_members`.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from fdloc_field.detection.found import Detection
from fdloc_field.detection.odds import AMBIENT, FORCED, FORCING, RING_DOWN, Odds
from fdloc_field.locator.bayes.posterior import Members
from fdloc_field.locator.bayes.search import StepwiseSearch, without
from fdloc_legacy import reader
from fdloc_legacy.fit import marginal, stator_by_power
from fdloc_legacy.nature import RETIRED


def _steadiness(found: Any) -> float:
    """It was small for a forcing, as the chance that it is none is today."""
    return 1 - found.odds.chance_of(FORCED)


def _repeats(one: Detection, other: Detection) -> bool:
    """Whether it is the other's glitch again, or a mode that cannot be told from the other."""
    if not one.pole:
        return bool(one.glitch_hz and other.glitch_hz)
    return one.is_ambient == other.is_ambient and one.overlaps(other)


def _source_gain(search: StepwiseSearch, members: Members) -> float:
    """The log posterior that the last further source gained."""
    _, *further = search.sources(members)
    if not further:
        return np.inf
    return search.log_posterior(members) - search.log_posterior(without(members, further[-1]))


def _best_set(search: StepwiseSearch) -> tuple[Members, float]:
    members = search.most_probable_set()
    return members, _source_gain(search, members)


def _without_source_factor(search: StepwiseSearch, members: Members) -> float:
    return float(search.scores(members[:-1]).without_source_factor[members[-1]])


#: By class and name, what gives the attribute of an instance.
_MEMBERS: dict[str, dict[str, Callable[[Any], Any]]] = {
    "Detection": {
        "steadiness": _steadiness,
        "repeats": lambda one: partial(_repeats, one),
        "clearest": lambda one: max(one.main_and_harmonic(), key=lambda s: s.phasors.clarity()),
    },
    "Component": {
        "steadiness": _steadiness,
        "may_be_ambient": lambda one: not one.is_burst and one.odds.nature != FORCED,
    },
    "StepwiseSearch": {
        "marginal": lambda search: partial(marginal, search),
        "best_set": lambda search: partial(_best_set, search),
        "without_source_factor": lambda search: partial(_without_source_factor, search),
    },
    "ChannelMap": {
        "state": lambda user: partial(reader.state, user),
        "finish": lambda user: partial(reader.finish, user),
    },
    "Plants": {"stator_by_power": stator_by_power},
    "Pass": {"source_gain": lambda done: _source_gain(done.search, done.members)},
}
#: The arguments in their released order, where that has changed.
_ARGUMENTS = {
    "Detection": "track surprise steadiness is_burst pole harmonics sustained glitch_hz",
    "Component": "peak envelope episodes is_burst steadiness harmonics",
    "Pass": "state errors data search members source_gain estimate",
}


def former_member(class_name: str, instance: Any, name: str) -> Any:
    """What this attribute was. Raises ``AttributeError`` if there was none."""
    if name not in _MEMBERS[class_name]:
        return object.__getattribute__(instance, name)  # it fails in Python's own words
    return _MEMBERS[class_name][name](instance)


def _odds(given: Mapping[str, Any]) -> Odds:
    """Those that give the nature which the release took from a pole and a steadiness."""
    if given.get("pole"):
        kind = RING_DOWN if given.get("is_burst") else AMBIENT
        return Odds({kind: 0.0}, {kind: given["pole"]})
    is_steady = given.get("steadiness", 1.0) < RETIRED.significance
    return Odds({FORCING: 0.0, AMBIENT: -np.inf if is_steady else 0.0})


def former_arguments(
    class_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]
) -> dict[str, Any]:
    """Today's keywords for a constructor's released arguments."""
    given = dict(zip(_ARGUMENTS.get(class_name, "").split(), args, strict=False)) | dict(kwargs)
    if class_name in ("Detection", "Component"):
        given["odds"] = _odds(given)
    lost = ("steadiness", "pole", "source_gain", "stator_by_power")
    return {name: value for name, value in given.items() if name not in lost}
