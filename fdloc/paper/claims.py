"""Tests of the paper's checkable statements, for the index and claims notebooks."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from fdloc.errors import InputError
from fdloc.grid import Grid
from fdloc.intervals import rate
from fdloc.paper.divider import Divider, divider
from fdloc.paper.experiment import Errors, Experiment, by_least_squares, by_tls, summarise
from fdloc.paper.proposition import check_proposition1, weighted_bound

WAVEFORM_TOLERANCE = 0.5  # a waveform counts as recovered if it is off by less, relatively
RULE_OF_METRIC = {
    "success": "noise floor (ours)",
    "told_the_number": "told the number",
    "quarter_of_largest": "1/4 of the largest",
    "third_of_largest": "1/3 of the largest",
    "half_of_largest": "1/2 of the largest",
    "waveform": "all samples",
    "median_waveform": "median sample",
}


def inverse_properties(model: Divider) -> dict[str, float]:
    """Signs and dominance of pinv(B_BB), and the divider's density and row sums."""
    inverse = np.linalg.pinv(model.b_bb.toarray())
    size = abs(inverse)
    diagonal, sums = size.diagonal(), model.matrix.sum(axis=1)
    return {
        "rows": len(inverse),
        "dominant_rows": int((2 * diagonal >= size.sum(axis=1)).sum()),
        "rows_with_largest_diagonal": int((diagonal >= size.max(axis=1) * (1 - 1e-9)).sum()),
        "negative_entries": (inverse < 0).mean(),
        "b_bb_filled": (model.b_bb.toarray() != 0).mean(),
        "divider_filled": (abs(model.matrix) > 1e-12).mean(),
        "least_row_sum": sums.min(),
        "greatest_row_sum": sums.max(),
    }


def proposition_survey(grids: Sequence[Grid]) -> pd.DataFrame:
    """For each grid and kind of B_BUS: the machines for which Proposition 1 fails, and margins."""
    rows = []
    for grid, susceptance in product(grids, ("full", "series")):
        model = divider(grid, susceptance=susceptance, warn=False)
        table, weights = check_proposition1(model), weighted_bound(model)
        margin = table["margin"].round(9) + 0.0
        spread = np.nan if weights is None else round(weights.max() / weights.min() - 1, 9)
        rows.append(
            {"network": grid.name, "susceptance": susceptance, "buses": len(grid.buses)}
            | {"machines": len(table), "failures": int((~table["holds"]).sum())}
            | {"first_margin": margin.iloc[0], "median_margin": margin.median()}
            | {"least_margin": margin.min(), "weighted_form_proved": weights is not None}
            | {"weights_spread": spread}
        )
    return pd.DataFrame(rows)


def two_bus(line_x_pu: float, shunt_b_pu: float = 0.0, far_x_pu: float | None = None) -> Divider:
    """A machine of 0.2 pu at bus 1 and a line to bus 2, which may have a shunt or a machine."""
    reactances = [0.2] if far_x_pu is None else [0.2, far_x_pu]
    machines = pd.DataFrame({"xd_transient_pu": reactances, "xq_transient_pu": reactances})
    machines = machines.assign(node=machines.index, bus=["1", "2"][: len(machines)])
    line = {"from_node": 0, "to_node": 1, "r_pu": 0.0, "x_pu": line_x_pu, "tap": 1.0}
    line |= dict.fromkeys(("g_from_pu", "b_from_pu", "g_to_pu", "b_to_pu", "shift_rad"), 0.0)
    nodes = pd.DataFrame({"shunt_g_pu": 0.0, "shunt_b_pu": [0.0, shunt_b_pu]})
    buses = pd.DataFrame({"node": [0, 1]}, ["1", "2"])
    grid = Grid("two buses", 100.0, None, buses, nodes, pd.DataFrame([line]), machines)
    return divider(grid, warn=False)


def readings(experiment: Experiment, errors: Errors, seeds: range) -> pd.DataFrame:
    """Success of TLS and least squares under each reading of the two numbers in ``errors``."""
    estimators = {"TLS": by_tls, "least squares": by_least_squares}
    tables = {
        (spread, kind): summarise(
            experiment.trials(replace(errors, spread=spread, error_kind=kind), seeds, estimators)
        )
        for spread, kind in product(("variance", "sd"), ("additive", "relative"))
    }
    return pd.concat(tables, names=["spread", "error_kind", None]).droplevel(2).reset_index()


def verdict(success_rate: float) -> str:
    """A word for the share of trials in which a claim held."""
    return "holds" if success_rate >= 0.9 else "fragile" if success_rate >= 0.1 else "fails"


def verdict_over(success_rates: Iterable[float]) -> str:
    """The `verdict` if it is the same for all these choices; else that it depends on them."""
    words = {verdict(success_rate) for success_rate in success_rates}
    return words.pop() if len(words) == 1 else "depends"


def under_other_rules(trials: pd.DataFrame) -> dict[str, pd.Series]:
    """Whether each of `Experiment.trials` names the right set, under each rule that a reader of the
    paper might apply: ours; being told how many sources there are; or a share of the largest.
    A share that even the true waveforms do not reach would test no estimator, and is left out."""
    outcomes = {"noise floor (ours)": trials["right"], "told the number": trials["strongest"]}
    for name, share in {"1/4": 1 / 4, "1/3": 1 / 3, "1/2": 1 / 2}.items():
        if (trials["true_weakest_source"] >= share).all():
            is_right = (trials["weakest_source"] >= share) & (trials["largest_other"] < share)
            outcomes[f"{name} of the largest"] = is_right
    return outcomes


def recovered(trials: pd.DataFrame) -> dict[str, pd.Series]:
    """Whether each of `Experiment.trials` recovers the waveforms, by each measure of the error."""
    errors = {"all samples": "source_error", "median sample": "typical_source_error"}
    return {rule: trials[column] < WAVEFORM_TOLERANCE for rule, column in errors.items()}


def outcomes_by_metric(trials: pd.DataFrame) -> dict[str, pd.Series | None]:
    """Each trial's outcome under every rule, by the name that the rule has in a sweep's table.

    "both" needs the right sources by our rule, and the waveforms over all samples. A rule that
    `under_other_rules` leaves out has None.
    """
    by_rule = under_other_rules(trials) | recovered(trials)
    outcomes = {metric: by_rule.get(rule) for metric, rule in RULE_OF_METRIC.items()}
    return {"both": trials["right"] & by_rule["all samples"]} | outcomes


def success_by_rule(trials: pd.DataFrame) -> pd.Series:
    """The share of trials that bear out each of the paper's two claims for TLS, by each rule."""
    outcomes = {"sources": under_other_rules(trials), "waveforms": recovered(trials)}
    rates = {claim: pd.DataFrame(by_rule).mean() for claim, by_rule in outcomes.items()}
    return pd.concat(rates, names=["claim", "rule"])


def two_verdicts(trials: pd.DataFrame) -> dict[str, str]:
    """A `verdict` on the "sources" and one on the "waveforms", with the range over the rules."""
    verdicts = {}
    for claim, by_rule in success_by_rule(trials).groupby("claim"):
        word = verdict_over(by_rule).replace("depends", "depends on the rule")
        ends = dict.fromkeys([f"{by_rule.min():.0%}", f"{by_rule.max():.0%}"])
        verdicts[str(claim)] = f"{word} ({' to '.join(ends)})"
    return verdicts


def with_ramp(experiment: Experiment, factor: float) -> Experiment:
    """The experiment with its second waveform, which has the ramp, this many times as large."""
    formulas = [f"{factor} * ({f})" if at == 1 else f for at, f in enumerate(experiment.formulas)]
    return replace(experiment, formulas=formulas)


def sensitivity(experiment: Experiment, errors: Errors, seeds: range) -> pd.DataFrame:
    """The success of TLS as each open choice is changed in turn: a row for each option."""
    grid = experiment.divider.grid
    trials = experiment.trials(errors, seeds)
    outcomes = {("rule", key): (right, trials) for key, right in under_other_rules(trials).items()}

    def tried(choice: str, option: str, changed: Experiment, with_errors: Errors = errors) -> None:
        other = changed.trials(with_errors, seeds)
        outcomes[choice, option] = other["right"], other

    for factor in (0.25, 4) if len(experiment.sources) > 1 else ():
        tried("ramp", f"{factor:g} times as steep", with_ramp(experiment, factor))
    for reactance in ("transient_d", "synchronous"):
        with suppress(InputError):  # a machine table need not have them
            model = divider(grid, reactance=reactance, warn=False)
            tried("reactance", reactance, replace(experiment, divider=model))
    tried("susceptance", "series", replace(experiment, divider=divider(grid, susceptance="series")))
    for spread, kind in product(("sd", "variance"), ("additive", "relative")):
        reading = replace(errors, spread=spread, error_kind=kind)
        tried("reading", f"{spread}, {kind}", experiment, reading)
    return pd.DataFrame(
        {"choice": choice, "option": option}
        | rate(right)
        | {"typical_error": table["typical_error"].median()}
        for (choice, option), (right, table) in outcomes.items()
    )
