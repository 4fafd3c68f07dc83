"""Typeset a model's equations as MathML, with each parameter's value under its symbol."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from xml.sax.saxutils import escape

import numpy as np

from ..entries import Firing, Jump, Spread, Sum
from ..group import Group
from ..language.expressions import ATOM, COMPARISON, COMPARISONS, POWER, PRODUCT, SUM, Expression, Name, Operation
from ..nodes import SENDER
from ..spec import Spec

GAP = '<mspace width="0.4em"></mspace>'
RELATIONS = {"<": "&lt;", "<=": "≤", ">": "&gt;", ">=": "≥", "==": "=", "!=": "≠"}


def _tag(name: str, *parts: str, attributes: str = "") -> str:
    return f"<{name}{attributes}>{''.join(parts)}</{name}>"


def _row(*parts: str) -> str:
    return _tag("mrow", *parts)


def _operator(text: str) -> str:
    return _tag("mo", text)


def _upright(text: str) -> str:
    return _tag("mi", escape(text), attributes=' mathvariant="normal"')


def _bracketed(inner: str, brackets: str = "()") -> str:
    return _row(_operator(brackets[0]), inner, _operator(brackets[1]))


def _number(value: float) -> str:
    mantissa, _, exponent = f"{value:.6g}".partition("e")
    digits = _tag("mn", mantissa.replace("-", "−"))
    return _row(digits, _operator("×"), _tag("msup", _number(10), _number(int(exponent)))) if exponent else digits


def _word(text: str) -> str:
    """Typeset a word, with the name of a Greek letter as that letter: `alpha` is α, and `Gamma` is Γ."""
    spelling = {"lambda": "lamda"}.get(text.lower(), text)
    with contextlib.suppress(KeyError, UnicodeError):
        text = unicodedata.lookup(f"GREEK {'CAPITAL' if text[:1].isupper() else 'SMALL'} LETTER {spelling}")
    return _tag("mn" if text.isdigit() else "mi", escape(text))


def _symbol(label: str) -> str:
    """Typeset a label, with a subscript where it has one, as `x1`, `g_na` and `Vc` do."""
    match = re.fullmatch(r"([^_]+)_(.+)|(\D+)(\d+)|([A-Z])([a-z])", label)
    return _tag("msub", *map(_word, filter(None, match.groups()))) if match else _word(label)


def _is(expression: Expression, operator: str) -> bool:
    return isinstance(expression, Operation) and expression.operator == operator


def _operand(expression: Expression) -> Expression:
    assert isinstance(expression, Operation)
    return expression.operands[0]


class _Typesetter:
    """This typesets the equations of one group, or of the whole model.

    A group's own symbols get its name as a subscript.
    """

    def __init__(self, spec: Spec, values: Mapping[str, float], group: Group | None = None) -> None:
        self.spec, self.values, self.group = spec, values, group
        self.own = {*group.variables, *group.definitions} - spec.definitions.keys() if group else set()

    def name(self, name: str) -> str:
        if name.startswith("."):  # a function's argument
            return _symbol(name[1:])
        name = self.group.prefix + name if self.group and name in self.own else name
        named = self.spec.parameters.get(name) or self.spec.variables.get(name)
        label = named.label if named else name
        if "." in name:
            group, _, label = label.partition(".")
            return _tag("msub", _symbol(label), _upright(group))
        symbol = _symbol(label)
        if name not in self.values:
            return symbol
        return _tag("munder", symbol, _number(self.values[name]), attributes=' class="parameter"')

    def within(self, expression: Expression, binding: int = SUM) -> str:
        """Typeset an expression, in brackets if it binds less tightly than `binding`."""
        text, own = self.typeset(expression)
        return _bracketed(text) if own < binding else text

    def sum(self, terms: tuple[Expression, ...]) -> str:
        parts = [self.within(terms[0])]
        for term in terms[1:]:
            sign, size = ("−", _operand(term)) if _is(term, "negate") else ("+", term)
            parts += [_operator(sign), self.within(size, PRODUCT)]
        return _row(*parts)

    def factors(self, factors: list[Expression], alone: int) -> str:
        parts = [self.within(factors[0], alone if len(factors) == 1 else PRODUCT)]
        for factor in factors[1:]:
            text = self.within(factor, PRODUCT)
            starts_with_digit = re.match(r"(<m(row|sup)>)*<mn>", text)
            parts += [_operator("·") if starts_with_digit else '<mspace width="0.17em"></mspace>', text]
        return _row(*parts)

    def product(self, factors: tuple[Expression, ...]) -> str:
        if _is(factors[0], "negate"):
            return _row(_operator("−"), self.product((_operand(factors[0]), *factors[1:])))
        above = [factor for factor in factors if not _is(factor, "invert")]
        below = [_operand(factor) for factor in factors if _is(factor, "invert")]
        if not below:
            return self.factors(above, PRODUCT)
        return _tag("mfrac", self.factors(above or [1.0], SUM), self.factors(below, SUM))

    def call(self, function: str, arguments: Iterable[Expression]) -> str:
        return _row(
            _upright(function), _bracketed(_operator(",").join(self.within(each, COMPARISON) for each in arguments))
        )

    def typeset(self, expression: Expression) -> tuple[str, int]:
        """Return an expression's MathML, and how tightly it binds."""
        match expression:
            case Name(name):
                return self.name(name), ATOM
            case Operation(written=Operation(function, arguments)):
                return self.call(function, arguments), ATOM
            case Operation(symbol, (left, right)) if symbol in COMPARISONS:
                return _row(self.within(left), _operator(RELATIONS[symbol]), self.within(right)), COMPARISON
            case Operation("add", terms):
                return self.sum(terms), SUM
            case Operation("multiply", factors):
                return self.product(factors), SUM if _is(factors[0], "negate") else PRODUCT
            case Operation("negate", (value,)):
                return _row(_operator("−"), self.within(value, PRODUCT)), SUM
            case Operation("power" | "pow", (base, exponent)):
                return _tag("msup", self.within(base, ATOM), self.within(exponent)), POWER
            case Operation("sqrt", (value,)):
                return _tag("msqrt", self.within(value)), POWER
            case Operation("abs" | "mean" as function, (value,)):
                return _bracketed(self.within(value), "||" if function == "abs" else "⟨⟩"), ATOM
            case Operation(function, arguments):
                return self.call(function, arguments), ATOM
        assert isinstance(expression, float)
        return (
            (_word("pi"), ATOM)
            if expression == math.pi
            else (_number(expression), POWER if "e" in f"{expression:g}" else ATOM)
        )

    def equation(self, left: str, *right: str) -> str:
        return _tag("math", left, _operator("="), *right, attributes=' displaystyle="true"')

    def rate(self, name: str, rate: Expression) -> str:
        group, symbol = self.group, self.name(name)
        right = [self.within(rate)]
        if (diffusion := group.diffusion.get((name, name)) if group else self.spec.common_noise.get(name)) is not None:
            strength = Operation("sqrt", (Operation("multiply", (2.0, diffusion)),))
            right += [_operator("+"), self.within(strength), _tag("msub", _word("xi"), symbol)]
        if group and name in group.periods:
            right += [GAP, _bracketed(_row(_upright("mod"), GAP, self.within(group.periods[name])))]
        return self.equation(_tag("mfrac", _row(_word("d"), symbol), _row(_word("d"), _word("t"))), *right)

    def firing(self, firing: Firing) -> str:
        parts = [
            _upright("at"),
            GAP,
            self.name(firing.variable),
            _operator("="),
            self.within(firing.threshold),
            _operator(":"),
        ]
        for name, value in firing.reset.items():
            parts += [GAP, self.name(name), _operator("→"), self.within(value)]
        if firing.refractory is not None:
            parts += [GAP, _upright("held"), GAP, _upright("for"), GAP, self.within(firing.refractory)]
        return _tag("math", *parts, attributes=' displaystyle="true"')

    def jump(self, jump: Jump) -> str:
        symbol, size = self.name(jump.variable), self.within(jump.size, PRODUCT)
        parts = [_upright("at"), GAP, _upright("rate"), GAP, self.within(jump.rate), _operator(":"), GAP]
        parts += [symbol, _operator("→"), symbol, _operator("+"), size]
        if jump.is_exponential:
            parts += [_operator("·"), _word("eta"), _operator(","), GAP, _word("eta"), _operator("∼")]
            parts += [self.call("Exp", [1.0])]
        return _tag("math", *parts, attributes=' displaystyle="true"')

    def weighted_sum(self, name: str, own: Sum) -> str:
        weights, *delay = own.terms
        parts = [_tag("munder", _operator("∑"), _word(SENDER)), self.within(weights, PRODUCT), GAP]
        parts.append(_tag("msub", self.name(own.source), _word(SENDER)))
        parts += [
            _bracketed(self.within(Operation("add", (Name("t"), Operation("negate", (each,)))))) for each in delay
        ]
        return self.equation(self.name(name), *parts)

    def spread(self, name: str, spread: Spread) -> str:
        symbol = _tag("msub", _symbol(self.spec.parameters[name].label), _upright("cell"))
        law = self.call(spread.distribution, [Name(name), spread.width])
        return _tag("math", symbol, _operator("∼"), law, attributes=' displaystyle="true"')


def _group_equations(spec: Spec, values: Mapping[str, float], group: Group) -> list[str]:
    typesetter = _Typesetter(spec, values, group)
    lines = [typesetter.rate(name, each.rate) for name, each in group.variables.items()]
    lines += map(typesetter.jump, group.jumps)
    lines += [typesetter.firing(group.firing)] if group.firing else []
    for (row, column), entry in group.diffusion.items():
        if row != column:
            pair = _row(typesetter.name(row), _operator(","), typesetter.name(column))
            lines.append(typesetter.equation(_tag("msub", _word("K"), pair), typesetter.within(entry)))
    own = {name: each for name, each in group.definitions.items() if name in typesetter.own}
    return lines + [typesetter.equation(typesetter.name(name), typesetter.within(each)) for name, each in own.items()]


def equations(spec: Spec, values: Mapping[str, float]) -> list[str]:
    """Return the model's equations, each as one `math` element. ξ is white noise, and ⟨…⟩ the population's mean."""
    typesetter = _Typesetter(spec, values)
    named: dict[str, Expression] = {name: Operation("mean", (each,)) for name, each in spec.means.items()}
    for name, flux in spec.fluxes.items():
        level = [] if flux.threshold is None else [flux.threshold]
        named[name] = Operation("flux" if level else "spikes", (Name(flux.variable), *level, flux.window))
    named |= {name: Operation("node_mean", (Name(each.source),)) for name, each in spec.sums.items() if not each.terms}
    named |= {name: Operation("delay", (Name(each.source), each.length)) for name, each in spec.delays.items()}
    lines = [line for group in spec.groups for line in _group_equations(spec, values, group)]
    lines += [typesetter.spread(name, each) for name, each in spec.spreads.items()]
    lines += [typesetter.rate(name, each.rate) for name, each in spec.shared.items()]
    for name, function in spec.functions.items():
        lines.append(
            typesetter.equation(typesetter.call(name, map(Name, function.arguments)), typesetter.within(function.body))
        )
    lines += [typesetter.weighted_sum(name, each) for name, each in spec.sums.items() if each.terms]
    matrices = spec.network.matrices.items() if spec.network else ()
    named |= {name: each for name, each in matrices if not isinstance(each, np.ndarray)}
    for name, expression in (named | spec.definitions).items():
        lines.append(typesetter.equation(typesetter.name(name), typesetter.within(expression)))
    return lines
