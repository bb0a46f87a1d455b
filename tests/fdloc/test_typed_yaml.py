import pytest
import yaml

from fdloc.notebook import typed_yaml


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("[007, 010, 08, -010, 1_000, 0x10]", [7, 10, 8, -10, 1000, 16]),
        ("[1:30, 1:30.5, 2024-01-05, '010']", ["1:30", "1:30.5", "2024-01-05", "010"]),
        ("[1,8]", [1, 8]),
        ("[0,1,2,3]", [0, 1, 2, 3]),
        ("[0,1, 2]", [0, 1, 2]),
        ("[007,010]", [7, 10]),
        ("[0, 02]", [0, 2]),
        ("[0.1,0.02]", [0.1, 0.02]),
        ("[[1,8], [2,6]]", [[1, 8], [2, 6]]),
        ("{a: &x [1], b: *x, c: off, d: null}", {"a": [1], "b": [1], "c": False, "d": None}),
    ],
)
def test_values_are_what_was_typed(text, meant):
    assert typed_yaml.load(text) == meant


GROWING = "a0: &a0 [1]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(15)
)
DEEPENING = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[0,02]", "Did you mean 0.02"),
        ("[0.01, 0,02]", "Did you mean 0.02"),
        ("[0,1, 0,3]", "Did you mean 0.1"),
        ("[" * 5000 + "]" * 5000, "nested more than"),
        (DEEPENING, "nested more than"),
        ("&a [*a]", "inside what it stands for"),
        (GROWING, "stands for more than"),
        ("!!int x", "not of its stated type"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_meant_is_refused(text, message):
    with pytest.raises(yaml.YAMLError, match=message):
        typed_yaml.load(text)
