from itertools import combinations

import numpy as np
import pytest

import fdloc
from fdloc.structured import identifiability
from fdloc.structured.identifiability import RESOLUTION, choose_pmus, least_singular_value


@pytest.fixture(scope="module")
def case14(case):
    return fdloc.divider(case("case14"))


def explanations(rows, rotor, most):
    """Every set of so many machines that can give this record exactly."""
    record = rows @ rotor
    return [
        members
        for members in combinations(range(rows.shape[1]), most)
        if np.allclose(rows[:, members] @ np.linalg.lstsq(rows[:, members], record)[0], record)
    ]


@pytest.mark.parametrize(("sources", "waveforms"), [(1, 1), (2, 1), (2, 2), (3, 2), (3, 3)])
def test_the_theorem_by_trying_every_set(case, sources, waveforms):
    """Generic rows: q of them always suffice, and with one fewer the proof's example has a twin."""
    rng = np.random.default_rng(0)
    size = identifiability.columns_needed(fdloc.divider(case("case39")), sources, waveforms)
    rows, rotor = rng.normal(size=(size, 8)), np.zeros((8, 6))
    signals = rng.normal(size=(waveforms, 6))
    null_vector = np.linalg.svd(rows[:-1, :size])[2][-1]
    rotor[: waveforms - 1] = signals[1:]
    rotor[waveforms - 1 : sources] = np.outer(null_vector[waveforms - 1 : sources], signals[0])
    assert np.linalg.matrix_rank(rotor) == waveforms
    assert explanations(rows, rotor, sources) == [tuple(range(sources))]
    assert len(explanations(rows[:-1], rotor, sources)) > 1


def test_case14_behind_a_cut_of_two_buses(case14):
    assert least_singular_value(case14, range(4, 15), 2, 2) < 1e-12
    assert least_singular_value(case14, [1, 6, 8], 2, 1) == 0
    rows = case14.matrix[[0, 5, 7]]
    naive = min(np.linalg.svdvals(rows[:, each])[-1] for each in combinations(range(5), 3))
    assert least_singular_value(case14, [1, 6, 8], 2, 2) == pytest.approx(naive)


def test_each_chosen_bus_lowers_the_criterion_most(case14):
    def criterion(rows):
        parts = (case14.matrix[np.ix_(rows, each)] for each in combinations(range(5), 3))
        return sum(np.trace(np.linalg.inv(a.T @ a + RESOLUTION**2 * np.eye(3))) for a in parts)

    chosen = [case14.buses.index(bus) for bus in choose_pmus(case14, 6, 2, 2)]
    for count in range(6):
        best = min(criterion([*chosen[:count], row]) for row in {*range(14)} - {*chosen[:count]})
        assert criterion(chosen[: count + 1]) == pytest.approx(best)


def test_too_many_subsets_are_cut_to_the_nearly_parallel_ones(monkeypatch):
    monkeypatch.setattr(identifiability, "MOST_SUBSETS", 100)
    matrix = np.random.default_rng(1).normal(size=(30, 20))
    matrix[:, [7, 13]] = matrix[:, [2]] + 0.1 * matrix[:, [7, 13]]
    subsets = identifiability.column_subsets(matrix, 3).tolist()
    assert len(subsets) <= 100 and [2, 7, 13] in subsets


@pytest.mark.parametrize("arguments", [(0, 2, 1), (15, 2, 1), (4, 2, 3), (4, 6, 1), (4, 2, 0)])
def test_impossible_requests_are_refused(case14, arguments):
    with pytest.raises(fdloc.InputError, match="Ask for"):
        choose_pmus(case14, *arguments)


def test_existing_pmus_are_kept_and_the_next_one_complements_them(case14):
    def criterion(bus):
        rows = case14.matrix[[2, 7, int(bus) - 1]]
        parts = (rows[:, each] for each in combinations(range(5), 3))
        return sum(np.trace(np.linalg.inv(a.T @ a + RESOLUTION**2 * np.eye(3))) for a in parts)

    best = min(set(case14.buses) - {"3", "8"}, key=criterion)
    assert choose_pmus(case14, 3, 2, 2, existing=[8, "3", 8]) == ["8", "3", best]
    assert choose_pmus(case14, 4, existing=[13, 14])[:2] == ["13", "14"]
    with pytest.raises(fdloc.InputError, match="Ask for 2 to 14"):
        choose_pmus(case14, 1, existing=[13, 14])
