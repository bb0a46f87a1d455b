"""The module `fdloc_bank.score` of earlier releases, on top of today's scoring."""

from fdloc_bank.scoring import answers, forms
from fdloc_bank.scoring.answers import FREQUENCY_TOLERANCE, SCORES, Row
from fdloc_bank.scoring.forms import ABLATIONS, ALWAYS_GUESS
from fdloc_bank.scoring.judge import distance, judge, nameable
from fdloc_bank.simulation.conditions import FAULTS, SETTINGS, WRONG_NETWORK
from fdloc_bank.simulation.events import Event
from fdloc_bank.studies.accuracy import ABLATED, COMPARED, bank, large_grid, nonlinear, one_or_two
from fdloc_bank.studies.parallel import in_parallel
from fdloc_bank.suites import trial
from fdloc_field.locator import METHODS, OURS, Analysis

__all__ = ["ABLATED", "ABLATIONS", "ALWAYS_GUESS", "COMPARED", "FAULTS", "FREQUENCY_TOLERANCE"]
__all__ += ["METHODS", "OURS", "SCORES", "SETTINGS", "WRONG_NETWORK", "Row", "bank", "distance"]
__all__ += ["in_parallel", "is_detected", "is_near", "judge", "large_grid", "nameable"]
__all__ += ["nonlinear", "one_or_two", "score_event"]


def is_near(found_hz: float, event: Event) -> bool:
    """Whether a frequency is that of a true source."""
    return answers.is_near(found_hz, event.frequencies_hz)


def is_detected(analysis: Analysis, event: Event) -> bool:
    """`answers.is_detected`, which is the same for every method."""
    return answers.is_detected(analysis.result("proposition1"), event.frequencies_hz)


def score_event(
    event: Event, condition: str, strength: float, compare: bool = True, ablate: bool = True
) -> list[Row]:
    """The event under one condition: ours, and with ``compare`` its rivals. With ``ablate`` too,
    the fit is repeated without each ingredient."""
    methods = forms.compared() if compare and condition in COMPARED else [METHODS[OURS]]
    named = {method.name: method for method in methods}
    for name in ABLATED.get(condition, []) if compare and ablate else []:
        named[name] = forms.told_whether(forms.with_prior(ABLATIONS[name]))
    case = trial.Trial(trial.made_of(event), condition)
    about = {"grid": event.system.name, "event": event.kind, "seed": event.seed, "pmus": condition}
    about |= case.facts.about | {"strength": strength}
    return [
        about | answers.score(case.reply(method), case.facts.truth) | {"method": name}
        for name, method in named.items()
    ]
