"""The scorecard, on a table whose scores are plain. `suites/test_exchange.py` has more."""

import pandas as pd
import pytest
from scipy.stats import ttest_1samp

import fdloc
from fdloc_bank import Answer, scorecard
from fdloc_bank.scoring.answers import Truth, as_reply, score

TRUTHS = ["1", "2", "3", "", ""]


def judged(method, answers, condition=""):
    rows = [
        score(as_reply(one), Truth(frozenset(bus)))
        for one, bus in zip(answers, TRUTHS, strict=True)
    ]
    return pd.DataFrame(rows).assign(method=method, event=list("abcde"), condition=condition)


def test_each_condition_is_ranked_and_paired_by_itself():
    table = pd.concat(
        [
            judged("first", ["1", "9", "9", "9", None], "few"),
            judged("second", ["1", "2", "3", None, None], "few"),
            judged("first", ["1", "2", "3", None, None], "many"),
            judged("second", ["1", "2", ["3", "9"], None, None], "many"),
        ]
    )
    card = scorecard(table)
    found = card.table[["condition", "rank", "method", "exact", "exact_only_this"]]
    assert found.to_numpy().tolist() == [
        ["few", 1, "second", 1.0, 3],
        ["few", 2, "first", 0.4, 0],
        ["many", 1, "first", 1.0, 0],
        ["many", 2, "second", 0.8, 0],
    ]
    assert "3 to 0, p = 0.25" in str(card) and "100% (48–100)" in str(card)
    assert "confident" not in str(card)  # neither method states any


def test_the_interval_of_the_brier_score_is_students():
    chances = [0.6, 0.5, 0.55, 0.5, 0.6]
    answers = [Answer([bus], probability=p) for bus, p in zip("12999", chances, strict=True)]
    row = scorecard(judged("mine", answers)).table.iloc[0]
    expected = ttest_1samp([0.16, 0.25, 0.3025, 0.25, 0.36], 0).confidence_interval()
    assert [row["brier_low"], row["brier_high"]] == pytest.approx(list(expected))
    assert [row["stated"], row["observed"]] == pytest.approx([0.55, 0.4])


def test_a_table_that_drops_or_repeats_an_event_is_refused():
    one, other = judged("one", TRUTHS), judged("other", TRUTHS)
    for table in (pd.concat([one, other[1:]]), pd.concat([one, one]), one[:0]):
        with pytest.raises(fdloc.InputError, match="each event once"):
            scorecard(table)
    with pytest.raises(fdloc.InputError, match="Unknown baseline"):
        scorecard(one, "other")
