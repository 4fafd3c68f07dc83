"""Parse a formula of XPPAUT.

The precedence of operators is that of XPPAUT 6.11, which differs from a model file's. From loose to tight they are
`+ - |`, then `* / &` with a sign and `not`, then `^` with the comparisons. All group from the left, so 2^3^2 is 64.
"""

import math
import re
from collections.abc import Iterable, Mapping

from ...checks import unknown
from ...errors import ModelError
from ...language.expressions import COMPARISONS, MAX_LENGTH, MAX_NESTING, Expression, Operation
from ..arithmetic import add, as_boolean, call, checked_size, invert, multiply, negate
from .lines import NAME, NUMBER

TOKEN = rf"{NUMBER}|{NAME}|\*\*|[<>=!]=|\S"
PLAIN_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_.]*")
ONE_ARGUMENT = "abs acos asin atan ceil cos cosh erf erfc exp log log10 sign sin sinh sqrt tan tanh"
BUILT_IN = {
    **{name: (name, 1) for name in ONE_ARGUMENT.split()},
    **{name: (name, 2) for name in ("atan2", "max", "min", "mod")},
    "flr": ("floor", 1),
    "heav": ("heaviside", 1),
    "ln": ("log", 1),
}
REFUSED = {
    "a delay within one cell": ("delay", "del_shft"),
    "an array": ("shift", "ishift", "sum"),
    "a random number other than a `wiener`": ("ran", "normal", "poisson"),
    "this function": ("besselj", "bessely", "besseli", "lgamma", "hom_bcs"),
}
SUMS = {"+": add, "-": lambda a, b: add(a, negate(b)), "|": lambda a, b: call("max", as_boolean(a), as_boolean(b))}
PRODUCTS = {
    "*": multiply,
    "/": lambda a, b: multiply(a, invert(b)),
    "&": lambda a, b: multiply(as_boolean(a), as_boolean(b)),
}
POWERS = {"^": "power", "**": "power"} | {symbol: symbol for symbol in COMPARISONS}


def _tokens(text: str, declared: Iterable[str]) -> list[str]:
    """Split a formula. A declared name such as `5ht` or `Na+` goes before the number or sign that it holds."""
    lower = text.lower()
    unusual = sorted((name for name in declared if name in lower and not PLAIN_NAME.fullmatch(name)), key=len)
    return re.findall("|".join([*(rf"(?i:{re.escape(name)})(?![\w.])" for name in reversed(unusual)), TOKEN]), text)


class _Parser:
    def __init__(self, text: str, names: Mapping[str, Expression], functions: Mapping[str, tuple[str, int]]) -> None:
        self.tokens = ["", *reversed(_tokens(text, [*names, *functions]))]  # a stack
        self.names, self.functions = {"pi": math.pi, **names}, {**BUILT_IN, **functions}
        self.depth = 0

    def accept(self, *symbols: str) -> str:
        return self.tokens.pop().lower() if self.tokens[-1].lower() in symbols else ""

    def expect(self, symbol: str) -> None:
        if (found := self.tokens[-1]).lower() != symbol:
            raise ModelError(f"unexpected `{found[:40]}`" if found else f"a `{symbol}` is missing")
        self.tokens.pop()

    def deeper(self, levels: int = 1) -> None:
        self.depth += levels
        if self.depth > MAX_NESTING:
            raise ModelError(f"nested more than {MAX_NESTING} deep")

    def sum(self) -> Expression:
        value = self.product()
        while symbol := self.accept(*SUMS):
            value = checked_size(SUMS[symbol](value, self.product()))
        return value

    def product(self) -> Expression:
        value = self.signed()
        while symbol := self.accept(*PRODUCTS):
            value = checked_size(PRODUCTS[symbol](value, self.signed()))
        return value

    def signed(self, operand_only: bool = False) -> Expression:
        self.deeper()
        if symbol := self.accept("+", "-", "not"):
            inner = self.signed(operand_only)
            value = {"+": inner, "-": negate(inner), "not": Operation("==", (inner, 0.0))}[symbol]
        else:
            value = self.atom()
            while not operand_only and (symbol := self.accept(*POWERS)):
                value = checked_size(Operation(POWERS[symbol], (value, self.signed(operand_only=True))))
        self.deeper(-1)
        return value

    def bracketed(self) -> list[Expression]:
        self.expect("(")
        values = [self.sum()]
        while self.accept(","):
            values.append(self.sum())
        self.expect(")")
        return values

    def arguments(self, function: str, count: int) -> list[Expression]:
        if len(values := self.bracketed()) != count:
            raise ModelError(f"`{function}` takes {count} argument(s), not {len(values)}")
        return values

    def atom(self) -> Expression:
        if self.tokens[-1] == "(":
            return self.arguments("(", 1)[0]
        word = (token := self.tokens.pop()).lower()
        is_declared = word in self.names or word in self.functions
        if re.fullmatch(NUMBER, token) and not is_declared:
            if math.isinf(float(token)):
                raise ModelError("a number is too large")
            return float(token)
        if not re.fullmatch(NAME, token) and not is_declared:
            raise ModelError(f"unexpected `{token}`" if token else "the formula ends too early")
        if self.tokens[-1] != "(":
            if word not in self.names:
                raise ModelError(unknown("name", token, self.names))
            return self.names[word]
        if word == "if":
            values = self.arguments("if", 1)
            for branch in ("then", "else"):
                self.expect(branch)
                values += self.arguments(branch, 1)
            return call("if", *values)
        if word not in self.functions:
            what = next((what for what, words in REFUSED.items() if word in words), "")
            cause = f"{what} (`{word}`) cannot be carried over"
            raise ModelError(cause if what else unknown("function", token, self.functions))
        name, count = self.functions[word]
        values = self.arguments(token, count)
        return call(name, *values) if (name, count) == BUILT_IN.get(word) else Operation(name, tuple(values))


def parse_formula(text: str, names: Mapping[str, Expression], functions: Mapping[str, tuple[str, int]]) -> Expression:
    """Parse a formula into an expression.

    Both tables are keyed by the file's names in lower case. `functions` has each one's new name and its count of
    arguments.
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(f"a formula may have {MAX_LENGTH} characters, and this one has {len(text)}")
    parser = _Parser(text, names, functions)
    value = parser.sum()
    parser.expect("")
    return checked_size(value)
