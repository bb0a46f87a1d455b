import pandas as pd
import pytest

from fdloc_bank.scoring import comparison
from fdloc_field.locator import OURS


def judged(**outcomes):
    """Rows in which each method has these outcomes, by every score."""
    scores = [*comparison.SCORES, "right_or_tied"]
    return pd.DataFrame(
        {"method": method, "case": case} | dict.fromkeys(scores, outcome == "1")
        for method, text in outcomes.items()
        for case, outcome in enumerate(text)
    )


@pytest.mark.parametrize(
    ("ours", "rival", "words"),
    [
        ("11111111", "00000001", "Ours is better (p = 0.016)"),
        ("00000001", "11111111", "Ours is worse (p = 0.016)"),
        ("11111111", "00000011", "do not establish a difference (p = 0.031)"),
        ("11110000", "00001111", "do not establish a difference (p = 1)"),
    ],
)
def test_the_sentence_follows_the_paired_test(ours, rival, words):
    """With two rivals the limit is 0.025. Seven to none has p = 2 / 128, and six has 2 / 64."""
    rows = judged(**{OURS: ours, "tls": rival, "rpca": "00000000"})
    sentence = comparison.strongest_rival(comparison.against_ours(rows, ["case"]), "exact")
    assert words in sentence and "(TLS)" in sentence


def test_a_converter_is_a_type_of_its_own_and_pairs_have_none():
    rows = pd.DataFrame({"event": ["converter", "data centre", "two sources"], "device": "load"})
    assert list(comparison.source_types(rows)["type"]) == ["converter", "load"]


def test_each_event_has_one_outcome():
    answers = [
        ("1 2", True, False, "exact set"),
        (None, False, True, "too weak for any detector"),
        ("7", False, False, "not detected"),
        (None, True, True, "no bus claimed"),
        ("2", True, False, "a source missed"),
        ("1 2 12", True, False, "a bus too many"),
        ("1 12", True, False, "a wrong bus"),
        ("12", True, False, "a wrong bus"),
    ]
    rows = pd.DataFrame(answers, columns=["named", "detected", "too_weak", "expected"])
    rows = rows.assign(truth="1 2", exact=rows["named"] == "1 2", pmus="all buses")
    assert list(rows.apply(comparison.outcome, axis=1)) == list(rows["expected"])
    assert dict(comparison.outcomes(rows)["all buses"]) == dict(rows["expected"].value_counts())
