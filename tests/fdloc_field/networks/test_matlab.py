"""Statements after a MATPOWER case's tables. The expected values are worked out by hand."""

import pytest
from numpy.testing import assert_allclose

import fdloc
from fdloc.files import ROOT

BASE = (ROOT / "tests" / "inputs" / "networks" / "three_buses" / "base.m").read_text()
UNCHANGED = [0.05, 0.06, 0.07]


@pytest.fixture
def load(write):
    return lambda text: fdloc.load_grid(write("a.m", text), assumed_reactance_pu=0.2)


@pytest.mark.parametrize(
    ("code", "reactances"),
    [
        ("mpc.branch(2:end-1, 4) = 0.5;", [0.05, 0.5, 0.07]),
        ("mpc.branch(1:2:end, 4) = [1 2];", [1, 0.06, 2]),
        ("mpc.branch(end:-1:1, BR_X) = (1:3)';", [3, 2, 1]),
        ("n = size(mpc.bus, 1); mpc.branch(n-1:n, 4) = n;", [0.05, 3, 3]),
        ("mpc.branch(1, 4) = 2^3^2, mpc.branch(2, 4) = -2^2 * -2^-1;", [64, 2, 0.07]),
        ("mpc.branch(:, 4) = [5 - 1 3 -2 + 4];", [4, 3, 2]),
        ("mpc.branch(mpc.branch(:, 4) > 0.055, 4) = 1;", [0.05, 1, 1]),
        ("k = find(mpc.branch(:, F_BUS) == 1); mpc.branch(k, 4) = k;", [1, 0.06, 3]),
        ("mpc.branch(2, :) = [];", [0.05, 0.07]),
        ("mpc.branch(end+1, :) = mpc.branch(1, :);", [*UNCHANGED, 0.05]),
        ("branch = mpc.branch; branch(:, 4) = 9;", UNCHANGED),
        ("a = [1 2 3]'; b = a'; mpc.branch(:, 4) = a .* b';", [1, 4, 9]),
        ("names = cellstr(mpc.bus); mpc.gencost = zeros(2, 7);", UNCHANGED),
        ("return;\nmpc.branch(:, 4) = 9;", UNCHANGED),
    ],
)
def test_a_statement_is_evaluated_as_in_matlab(load, code, reactances):
    grid = load(BASE + code)
    assert_allclose(grid.branches.x_pu, reactances)
    assert "skipped" not in " ".join(grid.notes)


@pytest.mark.parametrize(
    "code",
    [
        "mpc.branch(:, 4) = max(mpc.branch(:, 4), 1);",
        "mpc.branch(1:2, 3:4) = mpc.branch(1:2, 3:4) * mpc.branch(1:2, 3:4);",
        "k = 1; k = numel(unique(mpc.bus)); mpc.branch(k, 4) = 9;",
        "mpc.branch(1.5, 4) = 9;",
        "mpc.branch(0, 4) = 9;",
        "if mpc.baseMVA > 500, mpc.branch(1, 4) = 9; end",
        "for k = 1:3\n if k > 1\n mpc.branch(k, 4) = 9;\n end\n mpc.branch(k, 4) = 8;\nend",
    ],
)
def test_or_else_it_is_skipped_and_its_line_is_named(load, code):
    grid = load(BASE + code)
    assert_allclose(grid.branches.x_pu, UNCHANGED)
    (note,) = [note for note in grid.notes if "skipped" in note]
    assert "line 18" in note


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (BASE.replace("0.004 0.06 0", "0.004 0.06"), 15),
        (BASE.replace("2 2 10", "2 2 1O"), 6),
        (BASE[: BASE.index("1 3 0.004")], 13),
        (BASE[: BASE.index("mpc.branch")], 12),
    ],
    ids=range(4),
)
def test_a_damaged_or_cut_table_is_refused_with_its_line(load, text, line):
    with pytest.raises(fdloc.InputError, match=rf"line {line}\b"):
        load(text)
