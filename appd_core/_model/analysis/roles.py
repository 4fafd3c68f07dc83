"""Which of a model's parameters are its coupling and its noise."""

from collections.abc import Iterator

from ..group import Group
from ..language.expressions import Expression, Name, Operation
from ..spec import Spec


def _beside_numbers(group: Group, expression: Expression, seen: set[str]) -> Iterator[str]:
    """The names in constant factors of what depends on the population, the outermost first."""
    numbers = set(group.population_names)
    if isinstance(expression, Name) and expression.text in group.definitions.keys() - seen:
        seen.add(expression.text)
        yield from _beside_numbers(group, group.definitions[expression.text], seen)
    elif isinstance(expression, Operation) and group.dependencies(expression) & numbers:
        factors = [each for each in expression.operands if not group.dependencies(each) & numbers]
        if expression.operator == "multiply":
            yield from (name for each in factors for name in sorted(group.dependencies(each)))
        for each in expression.operands:
            yield from _beside_numbers(group, each, seen)


def coupling_and_noise(spec: Spec) -> list[str]:
    """All of its parameters, with the likeliest coupling first and the likeliest noise next."""
    beside = [
        name
        for group in spec.groups
        for variable in group.variables.values()
        for name in _beside_numbers(group, variable.rate, set())
    ]
    in_noise = {name for group in spec.groups for each in group.diffusion.values() for name in group.dependencies(each)}
    usual = sorted(
        spec.parameters, key=lambda name: (not spec.parameters[name].in_sight, not spec.parameters[name].range)
    )
    coupling = [name for name in usual if name in beside][:1]
    noise = [name for name in usual if name in in_noise and name not in coupling][:1]
    return list(dict.fromkeys([*coupling, *noise, *usual]))
