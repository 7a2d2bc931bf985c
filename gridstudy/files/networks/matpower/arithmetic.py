"""The little arithmetic with which MATPOWER cases convert their units and change single cells. No code is run.

range   = sum [":" sum [":" sum]]
sum     = product {("+" | "-") product}
product = signed {("*" | "/" | ".*" | "./") signed}
signed  = {"+" | "-"} value {("^" | ".^") {"+" | "-"} value}
value   = (number | name | "end" | call | "(" range ")" | list | part) {"'"}
call    = function "(" range ")" | "size" "(" range "," ("1" | "2") ")"
list    = "[" range {("," | ";") range} "]"
part    = struct "." field ["(" (":" | range) "," (":" | range) ")"]
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from gridstudy.files.networks.matpower.expressions import (
    FUNCTIONS,
    OutsideGrammar,
    combined,
    require,
    steps,
    tokens_of,
)
from gridstudy.files.networks.matpower.indices import INDICES

CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1.0, "false": 0.0}
# Over a whole file. A case of 100,000 branches needs a tenth of this.
MOST_COMPUTED_CELLS = 30_000_000


class Arithmetic:
    """Values are matrices of at most `most_cells`. `matrix_of` gives a field of the case, or None."""

    def __init__(self, struct: str, matrix_of: Callable[[str], np.ndarray | None], most_cells: int = 1000) -> None:
        self.struct = struct
        self._matrix_of = matrix_of
        self._most_cells = most_cells
        self._cells_left = MOST_COMPUTED_CELLS
        self._variables: dict[str, np.ndarray | None] = {name: _single(each) for name, each in CONSTANTS.items()}
        self._tokens: list[str] = []
        # What `end` stands for, in each of the indices that are open.
        self._ends: list[int] = []

    def define_constants(self) -> None:
        for function, (names, _) in INDICES.items():
            self.define(f"[{names}]", function)

    def define(self, target: str, text: str) -> None:
        """Variables that are set in any other way become unknown, which matters only if the case uses them."""
        names = re.findall(r"\w+|~", target)
        known = {}
        if text.removesuffix("()") in INDICES and re.fullmatch(r"\[[\w\s,~]*\]", target):
            values = INDICES[text.removesuffix("()")][1]
            known = {name: _single(value) for name, value in zip(names, values, strict=False)}
        elif names == [target]:
            try:
                known = {target: self.value(text)}
            except OutsideGrammar:
                known = {}
        self._variables |= dict.fromkeys(names if target.startswith("[") else names[:1]) | known

    def value(self, text: str) -> np.ndarray:
        with self._reading(text):
            return self._range()

    def assigned(self, target: str, text: str) -> np.ndarray:
        """The whole field, once the part of it that `target` names has the value of `text`. It is changed in place."""
        value = self.value(text)
        if "(" not in target:
            with self._reading(target):
                self._field()
            return self._counted(value.copy())
        with self._reading(target):
            matrix, part = self._part()
        shape = part[0].size, part[1].size
        # MATLAB lets a row fill a column.
        is_vector = 1 in shape and value.shape == shape[::-1]
        require(value.size == 1 or value.shape == shape or is_vector)
        matrix[part] = value.T if is_vector else value
        return matrix

    @contextmanager
    def _reading(self, text: str) -> Iterator[None]:
        self._tokens = ["", *tokens_of(text)[::-1]]
        self._ends = []
        try:
            with np.errstate(all="raise", under="ignore"):
                yield
        except (FloatingPointError, RecursionError, ValueError):  # numpy's ValueError is for shapes that do not fit
            raise OutsideGrammar from None
        require(self._tokens == [""])

    def _reserve(self, cells: float) -> None:
        """Called before a value is made, so that a short file cannot ask for much memory or time."""
        require(cells <= min(self._most_cells, self._cells_left))
        self._cells_left -= int(cells)

    def _counted(self, value: np.ndarray) -> np.ndarray:
        self._reserve(value.size)
        return value

    def _take(self, *expected: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in expected else ""

    def _next(self) -> str:
        require(self._tokens[-1])
        return self._tokens.pop()

    def _range(self) -> np.ndarray:
        bounds = [self._sum()]
        while len(bounds) < 3 and self._take(":"):
            bounds.append(self._sum())
        return bounds[0] if len(bounds) == 1 else steps(bounds, self._reserve)

    def _sum(self) -> np.ndarray:
        value = self._product()
        while operator := self._take("+", "-"):
            value = combined(value, operator, self._product(), self._reserve)
        return value

    def _product(self) -> np.ndarray:
        value = self._signed()
        while operator := self._take("*", "/", ".*", "./"):
            value = combined(value, operator, self._signed(), self._reserve)
        return value

    def _signed(self) -> np.ndarray:
        sign = self._sign()
        value = self._transposed()
        while operator := self._take("^", ".^"):
            value = combined(value, operator, self._sign() * self._transposed(), self._reserve)
        return self._counted(sign * value)

    def _sign(self) -> int:
        return (-1) ** list(iter(lambda: self._take("+", "-"), "")).count("-")

    def _transposed(self) -> np.ndarray:
        value = self._value()
        while self._take("'", ".'"):
            value = value.T
        return value

    def _value(self) -> np.ndarray:
        if self._tokens[-1] == self.struct:
            matrix, part = self._part()
            return matrix[part]
        word = self._next()
        if word == "[":
            return self._list()
        if word == "end" and self._ends:
            return _single(self._ends[-1])
        is_call = word in (*FUNCTIONS, "size") and word not in self._variables and self._take("(")
        if word == "(" or is_call:
            value = self._size() if word == "size" else self._range()
            require(self._take(")"))
            return FUNCTIONS[word](value) if word in FUNCTIONS else value
        known = _single(float(word)) if re.match(r"\.?[0-9]", word) else self._variables.get(word)
        if known is None:
            raise OutsideGrammar
        return known

    def _size(self) -> np.ndarray:
        shape = self._range().shape
        require(self._take(",") and (axis := self._take("1", "2")))
        return _single(shape[int(axis) - 1])

    def _list(self) -> np.ndarray:
        rows: list[list[np.ndarray]] = [[]]
        while not self._take("]"):
            if self._take(";"):
                rows.append([])
            elif not self._take(","):
                rows[-1].append(self._range())
                require(self._tokens[-1] in (",", ";", "]"))
        self._reserve(sum(value.size for row in rows for value in row))
        return np.vstack([np.hstack(row) for row in rows if row])

    def _field(self) -> str:
        require(self._take(self.struct) and self._take("."))
        return self._next()

    def _part(self) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        if (matrix := self._matrix_of(self._field())) is None:
            raise OutsideGrammar
        if not self._take("("):
            return matrix, np.ix_(*map(np.arange, matrix.shape))
        rows = self._indices(matrix.shape[0], ",")
        columns = self._indices(matrix.shape[1], ")")
        self._reserve(len(rows) * len(columns))
        return matrix, np.ix_(rows, columns)

    def _indices(self, count: int, closing: str) -> np.ndarray:
        self._ends.append(count)
        positions = np.arange(count) if self._take(":") else self._range().ravel(order="F") - 1
        self._ends.pop()
        require(self._take(closing) and ((positions >= 0) & (positions < count) & (positions % 1 == 0)).all())
        return positions.astype(int)


def _single(number: float) -> np.ndarray:
    return np.full((1, 1), float(number))
