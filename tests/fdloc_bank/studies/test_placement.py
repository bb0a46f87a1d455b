import fdloc
from fdloc.structured import choose_pmus
from fdloc_bank.studies.placement import placement_trials
from fdloc_bank.studies.several import Setting


def test_chosen_buses_beat_random_ones(case):
    divider = fdloc.divider(case("case39"))
    chosen = choose_pmus(divider, 7, 2, 2)
    trials = placement_trials(divider, Setting(counts=[2]), chosen, [7], range(15))
    success = trials.groupby("placement")["right"].mean()
    assert success["chosen"] >= 0.8 > success["random"]
