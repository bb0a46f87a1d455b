"""YAML that means what its author typed.

YAML 1.1, which PyYAML follows, reads 010 as 8, 1:30 as 90 and 2024-01-05 as a date. Here a whole
number is decimal, and the other two are text. A repeated key, a decimal comma in a list and endless
nesting are refused.
"""

import re
from itertools import pairwise
from typing import Any

import yaml

from fdloc.errors import listing

MOST_LEVELS = 20
MOST_VALUES = 1_000_000  # with each alias counted as all that it stands for
_INT, _FLOAT, _DATE = (f"tag:yaml.org,2002:{name}" for name in ("int", "float", "timestamp"))
_WHOLE = re.compile(r"[-+]?\d[\d_]*$")


class _Loader(yaml.SafeLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._level = 0
        self._size: dict[int, int] = {}  # of each finished node, by its id
        self._depth: dict[int, int] = {}

    def resolve(self, kind: type, value: Any, implicit: Any) -> str:
        tag = str(super().resolve(kind, value, implicit))
        if kind is yaml.ScalarNode and implicit[0] and _WHOLE.match(value):
            return _INT
        is_text = tag == _DATE or (tag in (_INT, _FLOAT) and ":" in value)
        return self.DEFAULT_SCALAR_TAG if is_text else tag

    def compose_node(self, parent: Any, index: Any) -> Any:
        line = self.peek_event().start_mark.line + 1
        is_alias = self.check_event(yaml.AliasEvent)
        self._level += 1
        too_deep = f"line {line} is nested more than {MOST_LEVELS} levels deep"
        if self._level > MOST_LEVELS:
            raise yaml.YAMLError(too_deep)
        node: Any = super().compose_node(parent, index)
        self._level -= 1
        if is_alias and id(node) not in self._size:
            raise yaml.YAMLError(f"the alias in line {line} is inside what it stands for")
        children = [id(child) for child in _children(node)]
        self._size[id(node)] = 1 + sum(self._size[child] for child in children)
        self._depth[id(node)] = 1 + max((self._depth[child] for child in children), default=0)
        if self._depth[id(node)] > MOST_LEVELS:  # through aliases
            raise yaml.YAMLError(too_deep)
        if self._size[id(node)] > MOST_VALUES:
            raise yaml.YAMLError(f"line {line} stands for more than {MOST_VALUES:,} values")
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        names = [name.value for name, _ in node.value if isinstance(name, yaml.ScalarNode)]
        if twice := sorted({name for name in names if names.count(name) > 1}):
            raise yaml.YAMLError(f"{listing(twice)} appears twice")
        return super().construct_mapping(node, deep)

    def construct_sequence(self, node: yaml.SequenceNode, deep: bool = False) -> list[Any]:
        if pair := _decimal_comma(node.value):
            raise DecimalCommaError(
                f"Did you mean {'.'.join(pair)} by {','.join(pair)} in line "
                f"{node.start_mark.line + 1}? Write a decimal point; or, for two values, put a "
                "space after the comma."
            )
        return super().construct_sequence(node, deep)

    def construct_whole_number(self, node: yaml.ScalarNode) -> int:
        is_decimal = _WHOLE.match(node.value)
        return int(node.value.replace("_", "")) if is_decimal else self.construct_yaml_int(node)


_Loader.add_constructor(_INT, _Loader.construct_whole_number)


class DecimalCommaError(yaml.YAMLError):
    """Two items of a list that may be one number. The message is a whole question."""


def _children(node: yaml.Node) -> list[yaml.Node]:
    if isinstance(node, yaml.MappingNode):
        return [part for pair in node.value for part in pair]
    return list(node.value) if isinstance(node, yaml.SequenceNode) else []


def _decimal_comma(items: list[yaml.Node]) -> tuple[str, str] | None:
    """The first two items that look like the parts of one number, with a bare comma between them.

    That is so if only the second has a leading zero, as in [0,02]; or if the list has such pairs
    only, with a space between them, as in [0,1, 0,3]. [1,8] and [0,1,2] are lists of whole numbers.
    """

    def is_pair(first: yaml.Node, second: yaml.Node) -> bool:
        return (
            first.tag == _INT
            and second.start_mark.index == first.end_mark.index + 1
            and bool(re.fullmatch(r"[-+]?(0|[1-9]\d*)", str(first.value)))
            and isinstance(second.value, str)
            and bool(re.fullmatch(r"\d+([eE][-+]?\d+)?", second.value))
        )

    joined = [is_pair(first, second) for first, second in pairwise(items)]
    is_in_pairs = len(joined) > 1 and not any(a and b for a, b in pairwise(joined))
    is_in_pairs &= all(joined[::2]) and len(items) % 2 == 0
    for (first, second), is_joined in zip(pairwise(items), joined, strict=True):
        if is_joined and (is_in_pairs or re.match(r"0\d", second.value)):
            return first.value, second.value
    return None


def load(text: str) -> Any:
    """The content of one YAML document. Whatever is wrong with it raises a ``yaml.YAMLError``."""
    try:
        return yaml.load(text, _Loader)
    except (ValueError, LookupError, AttributeError) as error:  # as from `!!int x`
        raise yaml.YAMLError(f"a value is not of its stated type ({error})") from None
