"""The little arithmetic with which MATPOWER's distribution cases convert their units. No code is run.

sum     = product {("+" | "-") product}
product = signed {("*" | "/" | ".*" | "./") signed}
signed  = {"+" | "-"} value {("^" | ".^") {"+" | "-"} value}
value   = number | name | function "(" sum ")" | "(" sum ")" | part
part    = struct "." field ["(" indices "," indices ")"]
indices = ":" | "[" {name | number} "]" | sum
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

TOKEN = re.compile(r"(?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eE][-+]?\d+)?|[A-Za-z]\w*|\.[*/^]|\S", re.ASCII)
FUNCTIONS = {"sqrt": np.sqrt, "abs": np.abs, "sin": np.sin, "cos": np.cos, "tan": np.tan}
FUNCTIONS |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
OPERATIONS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
# What each of MATPOWER's index functions returns: the names in order, and their values.
INDICES = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN",
        [*range(1, 5), *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, *range(1, 6)]),
    "idx_ct": (
        "CT_LABEL CT_PROB CT_TABLE CT_TBUS CT_TGEN CT_TBRCH CT_TAREABUS CT_TAREAGEN CT_TAREABRCH CT_ROW CT_COL "
        "CT_CHGTYPE CT_REP CT_REL CT_ADD CT_NEWVAL CT_TLOAD CT_TAREALOAD CT_LOAD_ALL_PQ CT_LOAD_FIX_PQ CT_LOAD_DIS_PQ "
        "CT_LOAD_ALL_P CT_LOAD_FIX_P CT_LOAD_DIS_P CT_TGENCOST CT_TAREAGENCOST CT_MODCOST_F CT_MODCOST_X",
        [1, 2, 3, *range(1, 7), 4, 5, 6, 1, 2, 3, 7, 7, 8, *range(1, 7), 9, 10, -1, -2],
    ),
}


class OutsideGrammar(Exception):
    """The text is code of another kind, or has no real value."""


class Arithmetic:
    """Values are matrices. `matrix_of` gives a copy of a field of the case, or None."""

    def __init__(self, struct: str, matrix_of: Callable[[str], np.ndarray | None]) -> None:
        self.struct = struct
        self._matrix_of = matrix_of
        self._variables: dict[str, np.ndarray | None] = {"pi": np.full((1, 1), np.pi)}
        self._tokens: list[str] = []

    def define_constants(self) -> None:
        for function, (names, _) in INDICES.items():
            self.define(f"[{names}]", function)

    def define(self, target: str, text: str) -> None:
        """Variables that are set in any other way become unknown, which matters only if the case uses them."""
        names = re.findall(r"\w+|~", target)
        known = {}
        if text.removesuffix("()") in INDICES and re.fullmatch(r"\[[\w\s,~]*\]", target):
            values = INDICES[text.removesuffix("()")][1]
            known = {name: np.full((1, 1), float(value)) for name, value in zip(names, values, strict=False)}
        elif names == [target]:
            try:
                known = {target: self.value(text)}
            except OutsideGrammar:
                known = {}
        self._variables |= dict.fromkeys(names if target.startswith("[") else names[:1]) | known

    def value(self, text: str) -> np.ndarray:
        with self._reading(text):
            return self._sum()

    def assigned(self, target: str, text: str) -> np.ndarray:
        """The whole field, once the part of it that `target` names has the value of `text`."""
        value = self.value(text)
        if "(" not in target:
            with self._reading(target):
                self._field()
            return value
        with self._reading(target):
            matrix, part = self._part()
        _require(value.size == 1 or value.shape == matrix[part].shape)
        matrix[part] = value
        return matrix

    @contextmanager
    def _reading(self, text: str) -> Iterator[None]:
        self._tokens = ["", *TOKEN.findall(text)[::-1]]
        try:
            with np.errstate(all="raise", under="ignore"):
                yield
        except (FloatingPointError, RecursionError):
            raise OutsideGrammar from None
        _require(self._tokens == [""])

    def _take(self, *expected: str) -> str:
        return self._tokens.pop() if self._tokens[-1] in expected else ""

    def _next(self) -> str:
        _require(self._tokens[-1])
        return self._tokens.pop()

    def _sum(self) -> np.ndarray:
        value = self._product()
        while operator := self._take("+", "-"):
            value = _combined(value, operator, self._product())
        return value

    def _product(self) -> np.ndarray:
        value = self._signed()
        while operator := self._take("*", "/", ".*", "./"):
            value = _combined(value, operator, self._signed())
        return value

    def _signed(self) -> np.ndarray:
        sign = self._sign()
        value = self._value()
        while operator := self._take("^", ".^"):
            value = _combined(value, operator, self._sign() * self._value())
        return sign * value

    def _sign(self) -> int:
        return (-1) ** list(iter(lambda: self._take("+", "-"), "")).count("-")

    def _value(self) -> np.ndarray:
        if self._tokens[-1] == self.struct:
            matrix, part = self._part()
            return matrix[part]
        word = self._next()
        if word == "(" or (word in FUNCTIONS and word not in self._variables and self._take("(")):
            value = self._sum()
            _require(self._take(")"))
            return value if word == "(" else FUNCTIONS[word](value)
        return self._plain(word)

    def _plain(self, word: str) -> np.ndarray:
        value = np.full((1, 1), float(word)) if re.match(r"\.?[0-9]", word) else self._variables.get(word)
        if value is None:
            raise OutsideGrammar
        return value

    def _field(self) -> str:
        _require(self._take(self.struct) and self._take("."))
        return self._next()

    def _part(self) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
        if (matrix := self._matrix_of(self._field())) is None:
            raise OutsideGrammar
        rows, columns = map(np.arange, matrix.shape)
        if self._take("("):
            rows = self._indices(rows)
            _require(self._take(","))
            columns = self._indices(columns)
            _require(self._take(")"))
        return matrix, np.ix_(rows, columns)

    def _indices(self, every: np.ndarray) -> np.ndarray:
        if self._take(":"):
            return every
        if self._take("["):
            words = [word for word in iter(self._next, "]") if word != ","]
            positions = np.concatenate([np.zeros(0), *(self._plain(word).ravel() for word in words)]) - 1
        else:
            positions = self._sum().ravel() - 1
        _require(0 < len(positions) <= len(every) and np.isin(positions, every).all())
        return positions.astype(int)


def _combined(left: np.ndarray, operator: str, right: np.ndarray) -> np.ndarray:
    """Only what works element by element: a product or a power of matrices does not."""
    is_single = left.size == 1, right.size == 1
    allowed = {"*": any(is_single), "/": is_single[1], "^": all(is_single)}
    _require(allowed.get(operator, any(is_single) or left.shape == right.shape))
    return OPERATIONS[operator[-1]](left, right)


def _require(condition: object) -> None:
    if not condition:
        raise OutsideGrammar
