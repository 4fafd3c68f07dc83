"""Parse textbook arithmetic into a tree, and evaluate a tree with NumPy.

The grammar is the allow-list: numbers, names, + - * / ^ **, comparisons, brackets and the functions below.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..checks import unknown
from ..errors import EntryError, Excerpt, ModelError
from ..text import SIGNS, SUPERSCRIPTS

MAX_LENGTH = 2000
MAX_NESTING = 40
MAX_SIZE, MAX_DEPTH = 5000, 200  # the limits on a tree, with the user's functions inlined
QUOTED = 50  # the characters that a message quotes on each side of a mistake
COMPARISON, SUM, PRODUCT, POWER, ATOM = range(5)  # how tightly an expression binds


def _exprel(x: Any) -> Any:
    return np.add(np.where(x != 0, np.expm1(x) / np.asarray(x, float), 1.0), 0)


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "atan2": np.arctan2,
    "cos": np.cos,
    "cosh": np.cosh,
    "erf": np.vectorize(math.erf, [float]),
    "exp": np.exp,
    "exprel": _exprel,
    "floor": np.floor,
    "heaviside": lambda x: np.heaviside(x, 1),
    "if": lambda condition, then, otherwise: np.add(np.where(condition, then, otherwise), 0),
    "log": np.log,
    "log10": np.log10,
    "max": np.maximum,
    "min": np.minimum,
    "mod": np.mod,
    "pow": np.float_power,
    "sign": np.sign,
    "sin": np.sin,
    "sinh": np.sinh,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
}
ARGUMENT_COUNTS = dict.fromkeys(FUNCTIONS, 1) | dict.fromkeys(("atan2", "max", "min", "mod", "pow"), 2) | {"if": 3}
COUPLING_ARGUMENT_COUNTS = {"mean": 1, "flux": 3, "spikes": 2, "delay": 2}
NETWORK_ARGUMENT_COUNTS = {"weighted_sum": 3, "node_mean": 1}  # a user's function of such a name comes first
COMPARISONS = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}

DELAY_ADVICE = (
    'only a population number has a past: in [population], write M = "mean(x)" and late = "delay(M, 2)". '
    "For a product, put `*` before the bracket"
)
DOT_ADVICE = (
    "`{0}` is no name here. For a product, write `*`. A group's equations name its own variables plainly, and see "
    'other groups through [population], as in M = "mean({0})"'
)
SYNONYMS = {"ln": "log", "π": "pi"}
PASTED_COMPARISONS = {"≤": "<=", "≥": ">=", "≠": "!="}

NAME = rf"[^\W\d{SUPERSCRIPTS}][^\W{SUPERSCRIPTS}]*"
NUMBER = r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-−–+]?[0-9]+)?"
TOKEN = re.compile(
    rf"(?P<number>{NUMBER})|(?P<name>{NAME}(?:\.{NAME})?)|(?P<raised>[{SUPERSCRIPTS}]+)|\*\*|[<>=!]=|[^\s\u200b]"
)


@dataclass(frozen=True)
class Name:
    text: str


@dataclass(frozen=True)
class Operation:
    """An operation applies add, multiply, negate, invert, power, a comparison or a function to its operands.

    A call of a user's function is inlined, as a sum whose one term is the body. `written` keeps the call, for
    typesetting.
    """

    operator: str
    operands: tuple["Expression", ...]
    written: "Operation | None" = None


Expression = float | Name | Operation


class Function(NamedTuple):
    """This is a user's function. Its arguments' names begin with a dot, so that none can be taken for a parameter's."""

    arguments: tuple[str, ...]
    body: Expression


class Token(NamedTuple):
    kind: str | None
    text: str
    position: int


def _tokens(text: str, known: Collection[str]) -> Iterator[Token]:
    """Split text into tokens, with typeset signs turned into ASCII.

    A name that only looks like a known one becomes it: the micro sign is μ, unless the model has both.
    """
    lookalikes = SYNONYMS | {unicodedata.normalize("NFKC", name): name for name in known}
    for each in TOKEN.finditer(text):
        word, position = each[0].translate(SIGNS), each.start()
        if each.lastgroup == "raised":
            yield Token(None, "^", position)
            yield from (token._replace(position=position) for token in _tokens(word, ()))
        elif each.lastgroup == "name" and word not in known:
            yield Token("name", lookalikes.get(unicodedata.normalize("NFKC", word), word), position)
        else:
            yield Token(each.lastgroup, PASTED_COMPARISONS.get(word, word), position)


class _Parser:
    def __init__(
        self, text: str, known: Collection[str], functions: Mapping[str, Function], calls: Mapping[str, int]
    ) -> None:
        self.text = re.sub(r"\s", " ", text)
        self.known = known
        self.own_functions = functions
        self.tokens = [*_tokens(text, [*known, *functions]), Token(None, "", len(text))]
        self.functions = ARGUMENT_COUNTS | dict(calls)
        self.functions |= {name: len(function.arguments) for name, function in functions.items()}
        self.index = 0
        self.depth = 0

    def fail(self, message: str, token: Token) -> NoReturn:
        first = max(token.position - QUOTED, 0)
        start, width = token.position - first, min(len(token.text) or 1, QUOTED)
        excerpt = Excerpt(self.text[first : token.position + QUOTED], start, start + width)
        message += f"\n    {excerpt.text}\n    {' ' * start}{'^' * width}"
        raise EntryError(message, word=token.text, excerpt=excerpt)

    def accept(self, *symbols: str) -> str | None:
        text = self.tokens[self.index].text
        if text not in symbols:
            return None
        self.index += 1
        return text

    def expect(self, symbol: str) -> None:
        token = self.tokens[self.index]
        if self.accept(symbol) is not None:
            return
        if token.text == "," and self.tokens[self.index - 1].kind == "number":
            self.fail("unexpected `,`; write decimals with a point", token)
        if token.text == "=":
            self.fail("unexpected `=`; to compare two values, write `==`", token)
        if token.text == "(" and [each.text for each in self.tokens[self.index + 1 : self.index + 3]] == ["t", "-"]:
            self.fail(DELAY_ADVICE, token)
        if token.kind or token.text == "(":
            self.fail(f"an operator such as `*` is missing before `{token.text}`", token)
        self.fail(f"unexpected `{token.text}`" if token.text else f"a `{symbol}` is missing", token)

    def chain(self, operand: Callable[[], Expression], symbols: str, operator: str, inverse: str) -> Expression:
        """Parse operands that are joined by `symbols`, such as "+-". One after the second symbol gets `inverse`."""
        operands = [operand()]
        while symbol := self.accept(*symbols):
            operands.append(operand() if symbol == symbols[0] else Operation(inverse, (operand(),)))
        return operands[0] if len(operands) == 1 else Operation(operator, tuple(operands))

    def comparison(self) -> Expression:
        left = self.sum()
        if not (symbol := self.accept(*COMPARISONS)):
            return left
        right = self.sum()
        if self.tokens[self.index].text in COMPARISONS:
            self.fail("comparisons do not chain; for a < x < b, write (a < x)*(x < b)", self.tokens[self.index])
        return Operation(symbol, (left, right))

    def sum(self) -> Expression:
        return self.chain(self.product, "+-", "add", "negate")

    def product(self) -> Expression:
        return self.chain(self.signed, "*/", "multiply", "invert")

    def signed(self) -> Expression:
        self.depth += 1
        if self.depth > MAX_NESTING:
            self.fail(f"nested more than {MAX_NESTING} deep", self.tokens[self.index])
        if symbol := self.accept("+", "-"):
            value = self.signed() if symbol == "+" else Operation("negate", (self.signed(),))
        else:
            value = self.atom()
            if self.accept("^", "**"):
                value = Operation("power", (value, self.signed()))
        self.depth -= 1
        return value

    def atom(self) -> Expression:
        if self.accept("("):
            value = self.comparison()
            self.expect(")")
            return value
        token = self.tokens[self.index]
        if token.kind is None:
            self.fail(f"unexpected `{token.text}`" if token.text else "the expression ends too early", token)
        self.index += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                self.fail("this number is too large", token)
            return float(token.text)
        is_value = token.text in self.known or token.text == "pi"
        if (token.text in self.functions or not is_value) and self.accept("("):
            return self.call(token)
        if token.text in self.known:
            return Name(token.text)
        if token.text in self.functions:
            self.fail(f"`{token.text}` is a function, so write {token.text}(...)", token)
        if "." in token.text and not any("." in name for name in self.known):
            self.fail(DOT_ADVICE.format(token.text), token)
        if token.text == "e":
            self.fail("unknown name `e`; for a power of e, write exp(...)", token)
        if token.text != "pi":
            self.fail(unknown("name", token.text, self.known), token)
        return math.pi

    def call(self, function: Token) -> Expression:
        if function.text not in self.functions:
            if function.text in COUPLING_ARGUMENT_COUNTS:
                self.fail(f"`{function.text}(...)` belongs in the [population] table", function)
            if function.text in NETWORK_ARGUMENT_COUNTS:
                self.fail(f"`{function.text}(...)` belongs in the [population] of a model with a [network]", function)
            self.fail(unknown("function", function.text, self.functions), function)
        arguments = [self.comparison()]
        while self.accept(","):
            arguments.append(self.comparison())
        self.expect(")")
        count = self.functions[function.text]
        if function.text == "weighted_sum" and function.text not in self.own_functions:
            if len(arguments) not in (2, 3):
                self.fail("write weighted_sum(weights, number) or weighted_sum(weights, number, delays)", function)
        elif len(arguments) != count:
            self.fail(f"`{function.text}` takes {count} argument(s), not {len(arguments)}", function)
        written = Operation(function.text, tuple(arguments))
        if not (own := self.own_functions.get(function.text)):
            return written
        body = substituted(own.body, dict(zip(own.arguments, arguments, strict=True)))
        if not within_size_limits(body):
            self.fail("with its functions written out, this is too long or too deeply nested", function)
        return Operation("add", (body,), written)


def parse(
    text: str,
    known: Collection[str],
    calls: Mapping[str, int] | None = None,
    functions: Mapping[str, Function] | None = None,
) -> Expression:
    """Parse an expression that may use the `known` names and the user's `functions`.

    The text may also be one of the `calls`, such as `mean`, which are given with their numbers of arguments.
    """
    if len(text) > MAX_LENGTH:
        raise ModelError(f"an expression may have {MAX_LENGTH} characters, and this one has {len(text)}")
    parser = _Parser(text, known, functions or {}, calls or {})
    expression = parser.comparison()
    parser.expect("")
    found = [each for each in walk(expression) if isinstance(each, Operation) and each.operator in (calls or ())]
    if found not in ([], [expression]):
        for name in (each.operator for each in found if each.operator in NETWORK_ARGUMENT_COUNTS):
            raise ModelError(f"write `{name}(...)` by itself, on and with the names of other entries, not `{text}`")
        raise ModelError(
            "write `mean(expression)`, `flux(variable, threshold, window)`, `spikes(variable, window)` or "
            f"`delay(number, time)` by itself, and do arithmetic on its name in another entry, not `{text}`"
        )
    return expression


def substituted(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    """Return the expression with each name in `values` replaced by its expression."""
    if isinstance(expression, Name):
        return values.get(expression.text, expression)
    if not isinstance(expression, Operation):
        return expression
    written: Any = expression.written and substituted(expression.written, values)
    return Operation(expression.operator, tuple(substituted(each, values) for each in expression.operands), written)


def within_size_limits(expression: Expression) -> bool:
    """Return whether an expression's tree is within MAX_SIZE and MAX_DEPTH."""
    level, size = [expression], 0
    for _ in range(MAX_DEPTH):
        level = [
            part
            for each in level
            if isinstance(each, Operation)
            for part in (*each.operands, each.written)
            if part is not None
        ]
        if (size := size + len(level)) > MAX_SIZE:
            break
    return not level


def walk(expression: Expression) -> Iterator[Expression]:
    yield expression
    if isinstance(expression, Operation):
        for operand in expression.operands:
            yield from walk(operand)


def names_in(expression: Expression) -> set[str]:
    return {each.text for each in walk(expression) if isinstance(each, Name)}


_OPERATORS: dict[str, Callable[..., Any]] = {
    "add": lambda *terms: sum(terms),
    "multiply": lambda *factors: math.prod(factors),
    "negate": np.negative,
    "invert": lambda value: np.divide(1.0, value),
    "power": np.float_power,
    **FUNCTIONS,
    **{symbol: lambda a, b, compare=compare: compare(a, b) * 1.0 for symbol, compare in COMPARISONS.items()},
}


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    if isinstance(expression, Name):
        return values[expression.text]
    if isinstance(expression, Operation):
        with np.errstate(all="ignore"):
            return _OPERATORS[expression.operator](*(evaluate(each, values) for each in expression.operands))
    return expression
