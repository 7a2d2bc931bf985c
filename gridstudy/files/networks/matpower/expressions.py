"""The tokens of a MATLAB expression, and what its operators do."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

import numpy as np

OPERAND = r"(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]\w*"
TOKEN = re.compile(rf"{OPERAND}|\.[*/^']|\n|\S", re.ASCII)
ENDS_VALUE = re.compile(rf"{OPERAND}|[])]|\.?'", re.ASCII)
STARTS_VALUE = re.compile(r"[\w([]|\.\d|[-+]\S|'")
FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}


class OutsideGrammar(Exception):
    """The text is code of another kind, or its value is not real or is too large."""


def require(condition: object) -> None:
    if not condition:
        raise OutsideGrammar


def tokens_of(text: str) -> list[str]:
    """In square brackets a line's end stands for a semicolon, and a space between two values for a comma.

    So `[1 -2]` has two values, and `[1 - 2]` has one.
    """
    tokens: list[str] = []
    brackets: list[str] = []
    for found in TOKEN.finditer(text):
        is_spaced = brackets[-1:] == ["["] and text[found.start() - 1].isspace()
        if is_spaced and ENDS_VALUE.fullmatch(tokens[-1]) and STARTS_VALUE.match(text, found.start()):
            tokens.append(",")
        tokens.append(found[0].replace("\n", ";"))
        if found[0] in "([":
            brackets.append(found[0])
        elif found[0] in ")]":
            del brackets[-1:]
    return tokens


def combined(left: np.ndarray, operator: str, right: np.ndarray, reserve: Callable[[float], None]) -> np.ndarray:
    """Only what works element by element: a product or a power of matrices does not. `reserve` is told the size."""
    is_single = left.size == 1, right.size == 1
    require({"*": any(is_single), "/": is_single[1], "^": all(is_single)}.get(operator, True))
    reserve(math.prod(np.broadcast_shapes(left.shape, right.shape)))
    return OPERATIONS[operator[-1]](left, right)


def steps(bounds: list[np.ndarray], reserve: Callable[[float], None]) -> np.ndarray:
    """The row `first:last` or `first:step:last`. `reserve` is told the size."""
    first, *middle, last = (np.float64(bound.item()) for bound in bounds)
    step = middle[0] if middle else 1.0
    # 0.3 / 0.1 is just below 3.
    count = np.maximum(np.floor((last - first) / step + 1e-10) + 1, 0)
    reserve(count)
    return first + step * np.arange(count)[None]
