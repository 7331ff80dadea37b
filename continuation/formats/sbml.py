"""Model files in SBML.

An id means what it means in the file's formulas. For a species that is its concentration, unless it has only
substance units. A kinetic law is an amount per time, so in a compartment of constant size V

    S' = (sum of stoichiometry * kinetic law) / V.

Where V varies, reactions change the amount `S_amount`, and S is the definition S_amount / V.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from itertools import permutations
from pathlib import PurePath
from typing import Any

from continuation.errors import InputError, suggest
from continuation.expressions.identities import factors
from continuation.expressions.tree import ONE, ZERO, Expr, names_in, ordered, substitute, symbol
from continuation.formats.sbml_document import read_document
from continuation.formats.sbml_math import RATE_OF, TIME, Formulas, decimal
from continuation.model.delays import on_names
from continuation.model.entries import at
from continuation.model.model import Model


def read_model(text: str, name: str = "model") -> Model:
    """The model in `text`. `name` is the file's: it opens error messages, and its stem names the model."""
    try:
        document = read_document(text)
        return _Translation(document.getModel()).model(PurePath(name).stem)
    except InputError as error:
        raise InputError(f"{name}{',' if str(error).startswith('line ') else ':'} {error}") from None
    except RecursionError:
        raise InputError(f"{name}: formulas or start values are nested too deeply. Simplify them.") from None


def _at(element: Any, what: str) -> AbstractContextManager[None]:
    return at(f"line {element.getLine()}, {what}")


def _has_math(element: Any) -> bool:
    return bool(element.isSetMath())


def _value_of(parameter: Any) -> float:
    return float(parameter.getValue()) if parameter.isSetValue() else math.nan


class _Translation:
    """Sorts every id into `rates`, `rules` or neither. An id in neither is constant."""

    def __init__(self, source: Any) -> None:
        self.source, self.formulas = source, Formulas(source)
        self.elements: dict[str, Any] = {}  # by id, and by each name that is added
        self.given: dict[str, Expr] = {}  # initial values from attributes
        self.assigned: dict[str, Expr] = {}  # initial assignments
        self.rules: dict[str, Expr] = {}
        self.rates: dict[str, Expr] = {}
        self.amounts: dict[str, str] = {}  # of the species in compartments that vary
        self._initial: dict[str, Expr | None] = {TIME.name: ZERO}
        self._declare()
        self._read_rules()
        self._read_species(self._read_reactions())
        self._read_rates_of()

    def _references(self, reaction: Any) -> Iterator[tuple[int, Any]]:
        yield from ((-1, reference) for reference in reaction.getListOfReactants())
        yield from ((1, reference) for reference in reaction.getListOfProducts())

    def _declare(self) -> None:
        source = self.source
        values = [(s, math.nan) for s in source.getListOfSpecies()]
        values += [(p, _value_of(p)) for p in source.getListOfParameters()]
        for compartment in source.getListOfCompartments():
            known = compartment.isSetSize() or source.getLevel() == 1
            values.append((compartment, compartment.getSize() if known else math.nan))
        for reaction in source.getListOfReactions():
            values.append((reaction, math.nan))
            values += [(r, r.getStoichiometry()) for _, r in self._references(reaction) if r.isSetId()]
        for element, value in values:
            if element.getId() in self.elements:
                with _at(element, element.getId()):
                    raise InputError("this id is used twice. Rename one.")
            self._add(element.getId(), element, value)

    def _add(self, name: str, element: Any, value: float = math.nan) -> str:
        """Declare `name`, with underscores after it if it is taken."""
        while name in self.elements:
            name += "_"
        self.elements[name] = element
        if math.isfinite(value):
            self.given[name] = decimal(value)
        return name

    def _known(self, name: str, kind: str | None = None) -> str:
        names = self.elements
        if name not in names or (kind and not names[name].getElementName().startswith(kind.rstrip("s"))):
            raise InputError(f"unknown {kind or 'id'} '{name}'. {suggest(name, set(names) - {name})}")
        return name

    def _formula(self, element: Any, local: dict[str, Expr] | None = None) -> Expr:
        formula = self.formulas.read(element, local)
        for name in names_in([formula]):
            if name != TIME.name:
                self._known(name.removeprefix(RATE_OF))
        return formula

    def _read_rules(self) -> None:
        """A rule or an assignment with no math has no effect."""
        for rule in filter(_has_math, self.source.getListOfRules()):
            with _at(rule, f"rule for {rule.getVariable()}"):
                name = self._known(rule.getVariable())
                if name in self.rules or name in self.rates or self.source.getReaction(name):
                    raise InputError("it is defined twice. Keep one formula.")
                (self.rates if rule.isRate() else self.rules)[name] = self._formula(rule)
        for assignment in filter(_has_math, self.source.getListOfInitialAssignments()):
            with _at(assignment, f"initial assignment to {assignment.getSymbol()}"):
                name = self._known(assignment.getSymbol())
                if name in self.rules or name in self.assigned:
                    raise InputError("it is defined twice. Keep one formula.")
                self.assigned[name] = self._formula(assignment)

    def _read_reactions(self) -> dict[str, Expr]:
        """Define each reaction's id as its rate. Returns the amount of each species that is made per time."""
        flows: dict[str, Expr] = {}
        for reaction in self.source.getListOfReactions():
            name, law = reaction.getId(), reaction.getKineticLaw()
            with _at(reaction, f"reaction {name}"):
                if law is None:
                    raise InputError("it has no kinetic law, as in a flux balance model or a map. Give one.")
                own = map(law.getParameter, range(law.getNumParameters()))
                local = {p.getId(): symbol(self._add(f"{name}_{p.getId()}", p, _value_of(p))) for p in own}
                self.rules[name] = self._formula(law, local)
                net: dict[str, Expr] = {}
                for sign, reference in self._references(reaction):
                    species = self._known(reference.getSpecies(), "species")
                    if not self.elements[species].getBoundaryCondition():
                        net[species] = net.get(species, ZERO) + sign * self._stoichiometry(reference)
            for species, count in net.items():
                flow = flows.get(species, ZERO)
                if count.op == "number" and count.value < 0:
                    flows[species] = flow - -count * symbol(name)
                elif count is not ZERO:
                    flows[species] = flow + count * symbol(name)
        return flows

    def _stoichiometry(self, reference: Any) -> Expr:
        if reference.isSetStoichiometryMath():
            return self._formula(reference.getStoichiometryMath())
        name = reference.getId()
        if name in self.rules or name in self.rates or name in self.assigned:
            return symbol(name)
        if math.isnan(reference.getStoichiometry()):
            raise InputError(f"{reference.getSpecies()} has no stoichiometry. Give one.")
        if name:
            self.rules[name] = decimal(reference.getStoichiometry())
        return decimal(reference.getStoichiometry()) / reference.getDenominator()

    def _read_species(self, flows: dict[str, Expr]) -> None:
        moving = {TIME.name, *self.rates, *flows}
        uses = {name: set(names_in([rule])) for name, rule in self.rules.items()}
        moving |= {name for used in uses.values() for name in used if name.startswith(RATE_OF)}
        for species in self.source.getListOfSpecies():
            if self._is_concentration(species) and species.getId() not in uses:
                uses[species.getId()] = {species.getCompartment()}
        while more := {name for name, used in uses.items() if name not in moving and used & moving}:
            moving |= more
        for species in self.source.getListOfSpecies():
            with _at(species, f"species {species.getId()}"):
                self._read_one_species(species, flows.get(species.getId()), moving)

    def _is_concentration(self, species: Any) -> bool:
        compartment = self.source.getCompartment(species.getCompartment())
        point = compartment is not None and compartment.getSpatialDimensionsAsDouble() == 0
        return not (species.getHasOnlySubstanceUnits() or point)

    def _read_one_species(self, species: Any, flow: Expr | None, moving: set[str]) -> None:
        name, size = species.getId(), symbol(self._known(species.getCompartment(), "compartment"))
        per = size if self._is_concentration(species) else ONE
        if species.isSetInitialAmount() and math.isfinite(species.getInitialAmount()):
            self.given[name] = decimal(species.getInitialAmount()) / per
        elif species.isSetInitialConcentration() and math.isfinite(species.getInitialConcentration()):
            self.given[name] = decimal(species.getInitialConcentration()) * (size if per is ONE else ONE)
        ruled = name in self.rules or name in self.rates
        if flow and (ruled or species.getConstant()):
            conflict = "has a rule" if ruled else "is constant"
            raise InputError(f'reactions change it, but it {conflict}. Set boundaryCondition="true".')
        if flow and (factor := species.getConversionFactor() or self.source.getConversionFactor()):
            flow = symbol(self._known(factor)) * flow
        if per.name in moving and not ruled:
            self.amounts[name] = amount = self._add(f"{name}_amount", species)
            if name in self.assigned:
                self.assigned[amount] = self.assigned.pop(name) * per
            elif species.isSetInitialAmount():
                self.given[amount] = decimal(species.getInitialAmount())
            elif name in self.given:
                self.given[amount] = self.given[name] * per
            self.rules[name] = symbol(amount) / per
            name, per = amount, ONE
        if flow:
            self.rates[name] = flow / per

    def _read_rates_of(self) -> None:
        for name in names_in([*self.rates.values(), *self.rules.values(), *self.assigned.values()]):
            if name.startswith(RATE_OF):
                self.rules[name] = self._rate_of(name.removeprefix(RATE_OF))

    def _rate_of(self, name: str) -> Expr:
        if name in self.amounts:
            size = self.elements[name].getCompartment()
            return (self._rate_of(self.amounts[name]) - symbol(name) * self._rate_of(size)) / symbol(size)
        if name in self.rules:
            with _at(self.elements[name], name):
                raise InputError("rateOf is not supported for what a formula assigns. Write the rate out.")
        return self.rates.get(name, ZERO)

    def _is_parameter(self, name: str) -> bool:
        if name in self.rates or name in self.rules or name == TIME.name:
            return False
        return name not in self.assigned or not names_in([self.assigned[name]])

    def _at_start(self, name: str) -> Expr:
        """The value at time zero, in terms of the parameters."""
        if name not in self._initial:
            self._initial[name] = None
            formula = self.rules.get(name) or self.assigned.get(name) or self.given.get(name)
            if formula is None:
                with _at(self.elements[name], name):
                    raise InputError("it has no finite initial value or size. Give one.")
            values = {n: self._at_start(n) for n in names_in([formula]) if not self._is_parameter(n)}
            self._initial[name] = substitute([on_names(formula, (), None)], values)[0]
        if (value := self._initial[name]) is None:
            with _at(self.elements[name.removeprefix(RATE_OF)], name.removeprefix(RATE_OF)):
                raise InputError("its initial value depends on itself. Give a number.")
        return value

    def _value(self, name: str) -> Expr:
        """A parameter's number. That of a species may follow from its compartment's size."""
        formula = self._at_start(name)
        return substitute([formula], {n: self._value(n) for n in names_in([formula])})[0]

    def _tables(self) -> dict[str, dict[str, Expr]]:
        place = {id(element): k for k, element in reversed(list(enumerate(self.elements.values())))}
        rates = {n: self.rates[n] for n in sorted(self.rates, key=lambda n: place[id(self.elements[n])])}
        if not rates:
            raise InputError("nothing in the model changes. Add a reaction or a rate rule.")
        start = {name: self._at_start(name) for name in rates}
        constants = [name for name in self.elements if name not in rates and name not in self.rules]
        definitions = {name: self._at_start(name) for name in constants if not self._is_parameter(name)}
        definitions |= self.rules
        used = set(names_in([*rates.values(), *start.values(), *definitions.values()]))
        wanted = {*used, *self.given, *self.assigned} - set(definitions)
        parameters = {name: self._value(name) for name in constants if name in wanted}
        return {"equations": rates, "parameters": parameters, "definitions": definitions, "start": start}

    def _spellings(self, tables: dict[str, dict[str, Expr]]) -> dict[str, str]:
        """New names for those that would mean something else in a model."""
        used = names_in([*self.rates.values(), *tables["definitions"].values()])
        derivatives = [name for name in self.rules if name.startswith(RATE_OF)]
        names = {name: self._add(f"rate_of_{name.removeprefix(RATE_OF)}", None) for name in derivatives}
        if TIME.name in used:
            names[TIME.name] = "t"
            if "t" in self.elements:
                names["t"] = self._add("t", None)
        for name in tables["parameters"]:  # it would be taken for the value of a conserved total
            if name.startswith("total_") and name.removeprefix("total_").rstrip("_") in self.rates:
                names[name] = self._add(f"sbml_{name}", None)
        return names

    def model(self, name: str) -> Model:
        tables = self._tables()
        names = self._spellings(tables)
        symbols = {old: symbol(new) for old, new in names.items()}
        varying = {names.get(key, key) for table in ("equations", "definitions") for key in tables[table]}

        def written(value: Expr) -> Expr:
            return on_names(substitute([value], symbols)[0], varying, names.get(TIME.name))

        arguments: dict[str, Any] = {
            table: {names.get(key, key): written(value) for key, value in entries.items()}
            for table, entries in tables.items()
        }
        arguments |= {"name": name, "description": " ".join(self.source.getName().split())}
        return _with_amounts(arguments, [names.get(n, n) for n in self._amounts_among_states()])

    def _amounts_among_states(self) -> set[str]:
        """The species; and a share f, where a rule makes a species the product of f and other species."""
        species = {*(one.getId() for one in self.source.getListOfSpecies()), *self.amounts.values()}
        found = species & set(self.rates)
        for name in (species & set(self.rules)) - set(self.amounts):
            coefficient, powers = factors(self.rules[name])
            rest = [node for node in powers if node.name not in species]
            is_share = len(rest) == 1 < len(powers) and rest[0].name in self.rates and powers[rest[0]] == 1
            if is_share and coefficient > 0:
                found.add(rest[0].name)
        return found


def _with_amounts(arguments: dict[str, Any], amounts: list[str]) -> Model:
    """The model in which these states are nonnegative, but for those that it shows to be signed."""
    model = Model(**arguments)
    likely = {*amounts, *_saturating(model)}
    if not likely:
        return model
    from continuation.model.positivity import signed_states  # loads Numba and SciPy

    signed = signed_states(model, likely)
    positive = [name for name in model.states if name in likely and name not in signed]
    if len(positive) == len(model.states):
        return Model(**arguments, nonnegative=True)
    bounds = dict.fromkeys(positive, (0, math.inf))
    return Model(**arguments, bounds=bounds, signed=[name for name in signed if name in amounts])


def _saturating(model: Model) -> Iterator[str]:
    """The states x in a denominator K + x with a positive constant K. Only an amount saturates so."""
    for node in ordered(model.parsed.structure.rates):
        if node.op == "div" and node.args[1].op == "add":
            for state, constant in permutations(node.args[1].args):
                if state.name in model.states and model.parameters.get(constant.name, constant.value) > 0:
                    yield state.name
