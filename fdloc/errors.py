"""The one exception for bad input, and the wording and printing of messages."""

import re
import sys
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import wraps
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")


class InputError(ValueError):
    """A file, argument or parameter cannot be used. The message names the cause and the fix.

    It is a ``ValueError``.

    Example:
        >>> import fdloc
        >>> try:
        ...     fdloc.load_grid("case14", assumed_reactance_pu=-1)
        ... except fdloc.InputError as error:
        ...     print(error)
        The assumed reactance is -1. Make it positive.
    """


class Routine(str):
    """A note on a repair or an assumption that involves no judgement, so that a user need not check
    it. The terminal only counts such notes."""

    __slots__ = ()


def within_memory(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Make a function report an input that is too large for the memory as bad input."""

    @wraps(function)
    def guarded(*arguments: Arguments.args, **options: Arguments.kwargs) -> Answer:
        try:
            return function(*arguments, **options)
        except MemoryError:
            pass  # leaving the handler frees what the traceback holds
        raise InputError(
            "There is not enough memory for this input. Use a shorter stretch or fewer channels."
        )

    return guarded


def print_text(text: str, error: bool = False) -> None:
    """Print text that may hold users' names, without their control characters."""
    stream = sys.stderr if error else sys.stdout
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join the first few items and count the rest."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest of the choices, or else lists them."""
    choices = list(choices)
    close = get_close_matches(str(word), choices, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from {listing(choices, 30)}."


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Raise unless ``value`` is one of ``choices``."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"Unknown {name} {value!r}. {suggest(value, choices)}")
