import pytest

import fdloc
from fdloc.paper.experiment import Estimate, Experiment
from fdloc_compendium.site import sliders


@pytest.mark.parametrize(("formula", "limit"), [("5", 8), ("0", 1)])
def test_the_panels_have_room_for_the_waveform_even_if_it_is_zero(case, formula, limit):
    experiment = Experiment(fdloc.divider(case("case9")), [1], [formula], duration_s=1)
    truth = Estimate(experiment.rotor.to_numpy().T, experiment.rotor.columns == "1")
    figure = sliders.draw(experiment, {"one": truth, "other": truth})
    assert [ax.get_ylim() for ax in figure.axes] == [(-limit, limit)] * 2
