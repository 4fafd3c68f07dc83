"""Work out what each id of an SBML model stands for: a variable, a parameter, a definition or a function."""

import collections
import contextlib
import dataclasses
import functools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import libsbml

from ...errors import ModelError
from ...language.expressions import Expression, Name, names_in, substituted
from ..arithmetic import invert, multiply
from ..cell import Cell
from ..formulas import line_error, on_line, unsupported
from .mathml import read_math

LONGEST_LABEL = 24


def with_math(elements: Any) -> list[Any]:
    """Return the elements that have a formula. The others have no effect."""
    return [each for each in elements if each.isSetMath()]


def references(reaction: Any) -> Iterator[tuple[Any, bool]]:
    """Yield a reaction's reactants and products, with whether each is a product."""
    yield from ((each, False) for each in reaction.getListOfReactants())
    yield from ((each, True) for each in reaction.getListOfProducts())


def is_concentration(element: Any) -> bool:
    if not isinstance(element, libsbml.Species) or element.getHasOnlySubstanceUnits():
        return False
    compartment = element.getModel().getCompartment(element.getCompartment())
    return compartment is None or compartment.getSpatialDimensionsAsDouble() != 0


def finite(element: Any, value: float, is_set: bool = True) -> float:
    if not is_set or not math.isfinite(value):
        raise line_error(element.getLine(), f"`{element.getId() or element.getElementName()}` has no finite value")
    return value


def _by_target(elements: Any) -> dict[str, Any]:
    """Index rules or initial assignments by the id that each assigns."""
    found = {}
    for each in with_math(elements):
        if isinstance(each, libsbml.AlgebraicRule):
            raise unsupported(each.getLine(), "an algebraic rule")
        if (target := each.getVariable() if isinstance(each, libsbml.Rule) else each.getSymbol()) in found:
            raise line_error(each.getLine(), f"`{target}` is assigned twice")
        found[target] = each
    return found


class Symbols:
    """This reads an SBML model into a cell, except for its rates, noise and firing.

    `names` maps each id to its new name.
    """

    def __init__(self, document: Any, cell: Cell) -> None:
        self._document, self.model = document, document.getModel()  # the document owns the model's memory
        self.cell, self._formulas, self.names = cell, cell.formulas, dict[str, str]()
        model, self.reactions = self.model, list(self.model.getListOfReactions())
        self.rules, self._initial = _by_target(model.getListOfRules()), _by_target(model.getListOfInitialAssignments())
        self.events = [each for each in model.getListOfEvents() if with_math(each.getListOfEventAssignments())]
        counts = [each for reaction in self.reactions for each, _ in references(reaction)]
        self._reacting = {each.getSpecies() for each in counts}
        self._reset = {each.getVariable() for event in self.events for each in event.getListOfEventAssignments()}
        self.assigned = self.rules.keys() | self._initial.keys() | self._reset
        quantities = [*model.getListOfSpecies(), *model.getListOfParameters(), *model.getListOfCompartments()]
        quantities += [each for each in counts if each.isSetId() and model.getLevel() == 3]
        self.variables = list(filter(self._is_variable, quantities))
        for each in [*quantities, *self.reactions]:
            self._declare(each)
        for key in (self.rules.keys() | self._initial.keys()) - {each.getId() for each in quantities}:
            raise line_error((self.rules | self._initial)[key].getLine(), f"there is no quantity `{key}`")
        self._read_functions()
        self._read_quantities(quantities)

    def named(self, key: str, user: Any) -> Name:
        if key not in self.names or self.names[key] in self._formulas.arguments:
            raise line_error(user.getLine(), f"there is no `{key}`")
        return Name(self.names[key])

    def volume(self, species: Any) -> Name:
        return self.named(species.getCompartment(), species)

    def math(self, element: Any, local: Mapping[str, str] = {}) -> Expression:
        node = element.getBody() if isinstance(element, libsbml.FunctionDefinition) else element.getMath()
        with on_line(element.getLine()):
            return read_math(node, collections.ChainMap(dict(local), self.names), self._formulas.arguments)

    def _declare(self, element: Any) -> None:
        if (key := element.getId()) in self.names or not key:
            raise line_error(element.getLine(), f"the id `{key}` is empty, or is used twice")
        is_plain = key not in self.assigned and not isinstance(element, libsbml.FunctionDefinition | libsbml.Reaction)
        self.names[key] = name = self.cell.declare(key, element.getLine(), is_plain and key not in self._reacting)
        if 0 < len(element.getName()) <= LONGEST_LABEL:
            self.cell.labels[name] = element.getName()

    def _is_variable(self, element: Any) -> bool:
        if (key := element.getId()) in self.rules:
            return bool(self.rules[key].isRate())
        reacts = key in self._reacting and isinstance(element, libsbml.Species)
        return key in self._reset or (reacts and not element.getBoundaryCondition() and not element.getConstant())

    def _stated_value(self, element: Any) -> Expression:
        """Return a quantity's value at the start, from an initial assignment or else from its own attributes."""
        if (key := element.getId()) in self._initial:
            return self.math(self._initial[key])
        if isinstance(element, libsbml.Species):
            if element.isSetInitialAmount():
                amount = finite(element, element.getInitialAmount())
                return multiply(amount, invert(self.volume(element))) if is_concentration(element) else amount
            concentration = finite(element, element.getInitialConcentration(), element.isSetInitialConcentration())
            return concentration if is_concentration(element) else multiply(concentration, self.volume(element))
        if isinstance(element, libsbml.Compartment):
            if not element.isSetSize():
                self.cell.cautions.append(f"line {element.getLine()}: `{key}` has no size, so it is taken as 1")
            return finite(element, element.getSize()) if element.isSetSize() else 1.0
        if isinstance(element, libsbml.SpeciesReference):
            return finite(element, element.getStoichiometry())
        return finite(element, element.getValue(), element.isSetValue())

    def _read_functions(self) -> None:
        for each in self.model.getListOfFunctionDefinitions():
            self._declare(each)
            own = [each.getArgument(index).getName() or "" for index in range(each.getNumArguments())]
            if len(local := {key: f".{key}" for key in own}) < len(own):
                raise line_error(each.getLine(), f"two arguments of `{each.getId()}` have the same name")
            self._formulas.arguments[name := self.names[each.getId()]] = tuple(local.values())
            self._formulas.define(name, functools.partial(self.math, each, local))

    def _read_quantities(self, quantities: list[Any]) -> None:
        cell, constants = self.cell, []
        for each in quantities:
            name, rule = self.names[each.getId()], self.rules.get(each.getId())
            if self._is_variable(each):
                cell.starts[name] = functools.cache(functools.partial(self._stated_value, each))
            elif rule:
                self._formulas.define(name, functools.partial(self.math, rule))
            else:
                self._formulas.define(name, functools.partial(self._stated_value, each))
                constants.append(each)
        cell.check_size()
        local_parameters = self._read_kinetic_laws()
        at_start = dataclasses.replace(cell, formulas=self._formulas.with_more({}), parameters={})
        self._diluted = {self.names[each.getId()] for each in constants if self._volume_has_rule(each)}
        for each in constants:
            self._read_constant(each, at_start)
        for name in local_parameters:
            self._make_parameter(name, at_start)
        volumes = [self.names[each.getId()] for each in self.model.getListOfCompartments()]
        cell.parameters = dict(sorted(cell.parameters.items(), key=lambda item: item[0] in volumes))

    def _make_parameter(self, name: str, at_start: Cell) -> None:
        with contextlib.suppress(ModelError):  # the error is raised again if the equations need this value
            self.cell.parameters[name] = at_start.start(name)
            del self._formulas.readers[name]

    def _volume_has_rule(self, element: Any) -> bool:
        return is_concentration(element) and element.getCompartment() in self.rules

    def _at_time_zero(self, name: str, formula: Expression, at_start: Cell) -> Expression:
        """Return the value that a formula of the constant `name` has at time 0, as a formula of the parameters."""
        number = at_start.at_start(formula, self._formulas.lines[name], f"`{name}`")
        starts = {each: functools.partial(at_start.start, each) for each in at_start.starts}  # numbers, as in the run
        formulas = at_start.formulas.with_more({each: functools.cache(start) for each, start in starts.items()})
        try:
            opened = formulas.inlined(formula, at_start.varying | self._diluted)
        except ModelError:  # the inlined formula is too long
            self.cell.frozen[name] = lambda: formula
            return number
        return substituted(opened, {"t": 0.0}) if names_in(opened) - {"t"} else number

    def _read_constant(self, element: Any, at_start: Cell) -> None:
        """Make a constant quantity a parameter or a definition. `at_start` has every constant as its stated value."""
        name = self.names[element.getId()]
        stated = at_start.formulas.readers[name]

        def fixed_value() -> Expression:
            varies = at_start.formulas.depends(stated(), at_start.varying | self._diluted)
            return self._at_time_zero(name, stated(), at_start) if varies else stated()

        def diluted() -> Expression:
            """Return the concentration of a species whose amount stays constant while its volume changes."""
            if not at_start.formulas.depends(volume := self.volume(element), at_start.varying):
                return fixed_value()
            return multiply(self._at_time_zero(name, multiply(stated(), volume), at_start), invert(volume))

        if name in self._diluted:
            self._formulas.define(name, diluted)
        elif element.getId() in self._initial or isinstance(element, libsbml.SpeciesReference):
            self._formulas.define(name, fixed_value)
        else:
            self._make_parameter(name, at_start)
            self.cell.frozen[name] = stated  # converting between amount and concentration uses the volume

    def _read_kinetic_laws(self) -> list[str]:
        """Define each reaction's rate, and return the names of the reactions' local parameters."""
        laws = [each.getKineticLaw() for each in self.reactions]
        parameters = [list(law.getListOfParameters() if law else ()) for law in laws]
        uses, names = collections.Counter(each.getId() for own in parameters for each in own), list[str]()
        for reaction, own in zip(self.reactions, parameters, strict=True):
            local = {}
            for each in own:
                is_unique = uses[key := each.getId()] == 1 and key not in self.names
                local[key] = self.cell.declare(key if is_unique else f"{key}_{reaction.getId()}", each.getLine())
                self._formulas.define(local[key], functools.partial(finite, each, each.getValue(), each.isSetValue()))
            self._formulas.define(self.names[reaction.getId()], functools.partial(self._kinetic_law, reaction, local))
            names += local.values()
        return names

    def _kinetic_law(self, reaction: Any, local: Mapping[str, str]) -> Expression:
        if not (law := reaction.getKineticLaw()) or not law.isSetMath():
            raise line_error(reaction.getLine(), f"the reaction `{reaction.getId()}` has no kinetic law")
        return self.math(law, local)
