"""`Model`: a system of ordinary differential equations, or a map, with its numbers."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from continuation import services
from continuation.errors import InputError
from continuation.expressions.names import Names
from continuation.expressions.tree import Expr, number
from continuation.model import checking
from continuation.model.angles import check_angle, declared_period, least_period, split_angles, wrapped_names
from continuation.model.circle_maps import with_angles
from continuation.model.conservation import find_laws
from continuation.model.constants import date_remarks, to_float
from continuation.model.discrete import DISCRETE, is_discrete
from continuation.model.entries import at
from continuation.model.forcing import with_period
from continuation.model.parsed import Parsed, Structure

if TYPE_CHECKING:  # they load NumPy, which a model without indices does not need
    from continuation.arrays import Floats
    from continuation.model.indexed.gathering import Rows
    from continuation.model.indexed.templates import Template, Templates

V = TypeVar("V")

#: Beyond so many states, a search with dense matrices takes hours.
MOST_DENSE = 500

_IMMUTABLE = "A model cannot be changed. with_parameters(...) and with_start(...) return a new one."
_DERIVED = "To compute it from other names, move it to [definitions]."


class _Table(dict[str, V]):
    """A dictionary that cannot be changed. Its `copy` can."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError(_IMMUTABLE)

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Model:
    """The system x' = f(x, parameters). A model is immutable.

    `equations` maps each state (written S, S' or dS/dt) to its rate, and `parameters` each parameter to
    its value. `definitions` are named terms. `start` holds typical values of the states, and `bounds` the
    (low, high) region of interest, for states or definitions. With `nonnegative`, only states >= 0 are
    feasible. `infected` lists the infected states, which enables R0; `new_infections` gives the terms of
    their rates that count as such.
    `angles` lists states in which the rates are periodic, as "x" or "x mod 1"; most are found without it.
    `signed` lists amounts that may be negative, which every result then says.
    With `time="discrete"`, or keys such as "x(t+1)", each equation gives the next value of its state.
    Equations that use `t` are forced; `period` gives the period of the forcing, if it is not plain from them.
    `indices`, `arrays` and `edges` declare indexed states such as u[i]; see docs/large-models.md.

    An expression is text, a number or a SymPy expression. A float means its shortest decimal, so 0.1 is
    exactly 1/10. Models are equal when all but their names and the spelling of their expressions is.
    """

    states: tuple[str, ...]
    parameters: Mapping[str, float]
    bounds: Mapping[str, tuple[float, float]]
    equations: Mapping[str, str]
    definitions: Mapping[str, str]
    new_infections: Mapping[str, str]
    nonnegative: bool
    infected: tuple[str, ...]
    description: str
    name: str
    _scope: checking.Scope
    _parameter_texts: Mapping[str, str]
    _start_texts: Mapping[str, str]
    _angles: Mapping[str, str] = _Table()  # the declared ones, each with the text of its period or ""
    _signed: tuple[str, ...] = ()
    _discrete = False
    _period = ""  # as it was given
    _sign_remarks: tuple[str, ...] = ()
    _indexed: Mapping[str, Mapping[str, str]] | None = None  # if it was written with indices, those tables
    _sparse = False  # whether it keeps its indexed templates. Only then has it the fields below
    _templates: Templates
    _rows: Mapping[Template, Rows]
    _limits: Mapping[str, tuple[float, float]]  # `bounds`, by the names of whole indexed states
    _infected: tuple[str, ...]  # likewise
    _written: list[Model]  # the same model written out, once it has been. Its copies share the list

    def __init__(
        self,
        equations: Mapping[Any, Any],
        parameters: Mapping[Any, Any] | None = None,
        *,
        definitions: Mapping[Any, Any] | None = None,
        start: Mapping[Any, Any] | None = None,
        bounds: Mapping[Any, Any] | None = None,
        nonnegative: bool = False,
        infected: Iterable[Any] = (),
        new_infections: Mapping[Any, Any] | None = None,
        description: str = "",
        name: str = "model",
        indices: Mapping[Any, Any] | None = None,
        arrays: Mapping[Any, Any] | None = None,
        edges: Mapping[Any, Any] | None = None,
        angles: Iterable[Any] = (),
        signed: Iterable[Any] = (),
        time: str | None = None,
        period: Any = None,
    ) -> None:
        _check_settings(nonnegative, description, name)
        self._set(nonnegative=bool(nonnegative), description=description, name=name)
        self._set(parameters={}, _parameter_texts={}, _start_texts={}, _discrete=is_discrete(time, equations))
        tables: dict[str, Any] = {"parameters": parameters, "equations": equations, "start": start}
        tables |= {"definitions": definitions, "new_infections": new_infections, "bounds": bounds}
        periods = split_angles(angles)
        if indices or arrays or edges:
            from continuation.model.indexed.expansion import MOST_WRITTEN, expand, written_length
            from continuation.model.indexed.gathering import all_rows
            from continuation.model.indexed.templates import MOST_EXPANDED, Templates

            templates = Templates({**tables, "indices": indices, "arrays": arrays, "edges": edges})
            rows, infected = all_rows(templates), templates.infected(infected)
            typed = {table: templates.keyed(templates.texts[table]) for table in ("equations", "definitions")}
            self._set(_indexed={**typed, "indices": {i: str(size) for i, size in templates.sizes.items()}})
            if templates.size > MOST_EXPANDED or written_length(templates, rows) > MOST_WRITTEN:
                self._keep(templates, rows, infected)
                settings = {"angles": periods, "signed": signed, "time": self._discrete, "period": period}
                for setting in (setting for setting, value in settings.items() if value):
                    raise InputError(
                        f"{name}: {templates.size:,} states are too many for '{setting}'. The limit is "
                        f"{MOST_EXPANDED}, or less with very long sums. Leave the setting out, or make the "
                        "[indices] smaller."
                    )
                return
            tables, infected = expand(templates, rows), templates.members_of(infected)
            periods = [
                (one, text) for name, text in periods for one in templates.members.get(str(name), [name])
            ]
        self._read(tables, infected)
        self._set_period(period)
        self._set_angles(self._with_wrapped(periods))
        self._set_signed(signed)

    def _read(self, tables: Mapping[str, Any], infected: Iterable[Any]) -> None:
        """Take tables that are written out state by state."""
        scope = checking.Scope()
        values = scope.declare("parameters", tables["parameters"])
        terms = scope.declare("definitions", tables["definitions"])
        rates = scope.texts("equations", scope.declare("equations", tables["equations"]))
        if not rates:
            raise InputError(
                'the model has no equations. Give each state one under [equations]: x = "1 - x".'
            )
        terms = scope.texts("definitions", terms)
        gains = scope.texts("new_infections", scope.about_states("new_infections", tables["new_infections"]))
        if self._discrete:
            rates, terms = scope.stepless("equations", rates), scope.stepless("definitions", terms)
            gains = scope.stepless("new_infections", gains)
        structure = checking.build_structure(scope, rates, terms, gains, self._discrete)
        self._set(
            states=structure.states,
            equations=_Table(rates),
            definitions=_Table(terms),
            new_infections=_Table(gains),
            bounds=_Table(checking.build_bounds(scope, tables["bounds"], self.nonnegative)),
            infected=checking.build_states(scope, "infected", infected),
            parsed=Parsed(structure, {}, {}),
            _scope=scope,
        )
        for state in gains:
            if state not in self.infected:
                with scope.at("new_infections", state):
                    raise InputError(f"{state} is not an infected state. Add it to the list 'infected'.")
        self._set_parameters(values)
        self._set_start(tables["start"])

    def _set_period(self, period: Any) -> None:
        if period is None or (isinstance(period, str) and not period):
            return
        with at("period", ("", "period")):
            text = self._scope.text(period)
        structure = with_period(self._scope, self.parsed.structure, text, self.parameters)
        self._set(_period=text, parsed=replace(self.parsed, structure=structure))

    @property
    def _forced(self) -> bool:
        """Whether it is written out, runs in continuous time, and depends on that."""
        return not (self._sparse or self._discrete) and self.parsed.structure.time is not None

    def _with_structure(self, structure: Structure, further: Mapping[str, float] = _Table()) -> Model:
        """Other equations in the same states, with any `further` parameters, for use within an analysis.

        Its text stays that of this model.
        """
        exact = {**self.parsed.parameters, **{name: number(Fraction(x)) for name, x in further.items()}}
        structure, model = replace(structure, parameters=(*structure.parameters, *further)), self._copy()
        model._set(parsed=Parsed(structure, exact, self.parsed.start))
        model._set(parameters=_Table({**self.parameters, **further}))
        return model

    def _with_wrapped(self, periods: list[tuple[object, str]]) -> list[tuple[object, str]]:
        """The declared angles, and those that a map takes modulo a turn."""
        if not self._discrete:
            return periods
        structure, turns = with_angles(self.parsed.structure, self.parameters, self.bounds)
        self._set(parsed=replace(self.parsed, structure=structure))
        declared = {name for name, _ in periods}
        return periods + [
            (name, self._scope.text(turn)) for name, turn in turns.items() if name not in declared
        ]

    def _set_angles(self, periods: list[tuple[object, str]]) -> None:
        names = checking.build_states(self._scope, "angles", [name for name, _ in periods])
        if bounded := [name for name in names if name in self.bounds]:
            with at("angles", ("", "angles")):
                raise InputError(f"{bounded[0]} has [bounds], but an angle goes all the way round. Keep one.")
        self._set(_angles=_Table(zip(names, (text for _, text in periods), strict=True)))
        self._check_angles()

    def _check_angles(self) -> None:
        for name, text in self._angles.items():
            check_angle(self._scope, self.parsed.structure, name, text, self.parameters)

    def _turn(self, state: str, free: Collection[str] = ()) -> float:
        """The period of an angle, whatever the `free` parameters are. It is 0 for any other state."""
        structure, declared = self.parsed.structure, state in self._angles
        if not declared and (
            self.nonnegative or state in self.bounds or state not in wrapped_names(structure.rates)
        ):
            return 0.0
        fixed = {name: value for name, value in self.parameters.items() if name not in free}
        if declared:
            return declared_period(self._scope, structure, state, self._angles[state], fixed) or 0.0
        return least_period(structure.rates, state, fixed) or 0.0

    def _set_signed(self, signed: Iterable[Any]) -> None:
        names = checking.build_states(self._scope, "signed", signed)
        for name in names:
            if self.nonnegative or (name in self.bounds and self.bounds[name][0] >= 0):
                with at("signed", ("", "signed")):
                    limit = "'nonnegative'" if self.nonnegative else "[bounds]"
                    raise InputError(f"{name} is kept from negative values by {limit}. Keep one of the two.")
        if names:
            subject, them = ("is", "it") if len(names) == 1 else ("are", "them")
            remark = (
                f"{', '.join(names)} {subject} signed: the model lets {them} fall below zero, so results may "
                "hold negative amounts."
            )
            self._set(_signed=names, _sign_remarks=(remark,))

    def _keep(self, templates: Templates, rows: Mapping[Template, Rows], infected: tuple[str, ...]) -> None:
        """Take templates that have too many states or terms to write out at once."""
        limits = checking.build_bounds(templates.scope, templates.bounds, self.nonnegative)
        for name in (name for name in limits if name not in templates.members):
            with templates.scope.at("bounds", name):
                raise InputError(
                    f"{templates.size:,} states are too many for a bound on a definition. Bound the states "
                    "instead, or make the [indices] smaller."
                )
        keyed = {table: _Table(templates.keyed(texts)) for table, texts in templates.texts.items()}
        self._set(
            _start_texts={**keyed.pop("start"), **templates.single_starts}, **keyed, _scope=templates.scope
        )
        self._set(states=templates.members_of(templates.members), infected=templates.members_of(infected))
        self._set(bounds=_Table(templates.by_member(limits)), _limits=limits, _infected=infected)
        self._set(_sparse=True, _templates=templates, _rows=rows, _written=[])
        self._set_parameters(templates.parameters)

    # A model that is written out sets these two as it is made, so only a sparse one comes here.

    @cached_property
    def parsed(self) -> Parsed:
        from continuation.model.indexed.expansion import expand

        self._check_dense()
        if not self._written:
            tables = expand(self._templates, self._rows)
            self._written.append(Model(**tables, infected=self.infected, name=self.name))
        return self._written[0].with_parameters(**self._parameter_texts).parsed

    @cached_property
    def start(self) -> Mapping[str, float]:
        values, templates = self._start_state(), self._templates
        given = {*templates.members_of(templates.texts["start"]), *templates.single_starts}
        return _Table({n: x for n, x in zip(self.states, values.tolist(), strict=True) if n in given})

    def _start_state(self, changes: Mapping[str, float] | None = None) -> Floats:
        """All the states of a sparse model, with `changes` to its parameters. One with no start is 0."""
        from continuation.model.indexed.start import start_state

        return start_state(self.name, self._templates, self._rows, {**self.parameters, **(changes or {})})

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        states: Iterable[str] | Mapping[str, Any],
        parameters: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Model:
        """The model of `function(t, y, ...)`, as written for SciPy's `solve_ivp`.

        `states` names the entries of y; as a dictionary it also gives their start values. The further
        arguments of the function are the parameters. `options` are those of `Model`.
        """
        from continuation.model.python.function import trace

        if isinstance(states, Mapping):
            options.setdefault("start", states)
        options.setdefault("name", getattr(function, "__name__", "model").strip("<>"))
        return cls(*trace(function, states, parameters or {}), **options)

    def with_parameters(self, /, **values: Any) -> Model:
        """A model with other parameter values: numbers, or text such as "1/730". Nothing is recompiled.

        A conserved total, such as total_S, may be set too. It then no longer follows the start values.
        """
        named: dict[str, Any] = {}
        for key, value in values.items():
            name = self._parameter(key)
            if name in named:
                raise InputError(f"{self.name}: '{name}' is set twice. Keep one value.")
            named[name] = value
        if totals := {name: value for name, value in named.items() if name not in self.parameters}:
            model = self._remade("parameters", totals).with_parameters(**named)
            return model._ignoring_case() if self._scope.ignores_case else model
        model = self._copy()
        model._set_parameters(named)
        model._check_angles()
        return model

    def with_start(self, /, **values: Any) -> Model:
        """A model with other start values for the states named.

        Where the model keeps its indices, a name may be that of a whole indexed state, and may use them.
        """
        if self._sparse:
            templates, source = self._templates, self._source()
            singles = {name: values.pop(name) for name in list(values) if templates.is_entry(name)}
            with at(self.name):
                named = {self._scope.member("equations", name): value for name, value in values.items()}
            for entry in templates.members_of(named):
                source["start"].pop(entry, None)
            source["start"] |= templates.keyed(named) | singles
            return type(self)(name=self.name, **source)
        model = self._copy()
        model._set_start(values)
        return model

    def _parameter(self, name: str) -> str:
        """The declared spelling of a parameter or conserved total: the one check for an unknown one."""
        if name in self.parameters:
            return name
        with at(self.name):
            loose = self._scope.ignores_case
            is_total = (name.lower() if loose else name).startswith("total_")
            if is_total and self._sparse:  # the back end finds the laws, and refuses a total that has none
                if name.removeprefix("total_") in self._templates.positions:
                    return name
            elif is_total and Names(self.parameters, loose).find(name) is None:
                totals = Names((law.name for law in find_laws(self.parsed)), loose)
                if found := totals.find(name):
                    return found
                hint = totals.suggest(name)
                raise InputError(f"'{name}' is neither a parameter nor a conserved total. {hint}")
            return self._scope.member("parameters", name)

    def _check_dense(self, what: str = "this analysis") -> None:
        """Refuse a model that is too large for `what`, which works on dense matrices."""
        if len(self.states) > MOST_DENSE:
            advice = 'Write the equations with [indices], as in "u[i]" = ..., to have sparse ones.'
            advice = "Make the [indices] smaller." if self._sparse else advice
            raise InputError(
                f"{self.name}: {len(self.states):,} states are too many for {what}, which needs dense "
                f"matrices; the limit is {MOST_DENSE}. {advice}"
            )
        if self._sparse:
            from continuation.model.indexed.expansion import MOST_WRITTEN, written_length

            if (length := written_length(self._templates, self._rows)) > MOST_WRITTEN:
                raise InputError(
                    f"{self.name}: the sums must be written out for {what}, which would take {length:,} "
                    f"names and operations; the limit is {MOST_WRITTEN:,}. Make the [indices] smaller."
                )

    def _ignoring_case(self) -> Model:
        """This model, newly made, with its parameters and states answering to their names in any case."""
        self._scope.ignore_case()
        return self

    def _set(self, /, **fields: Any) -> None:
        """For a model that is still being made."""
        vars(self).update(fields)

    def _copy(self) -> Model:
        model = object.__new__(type(self))
        model._set(**vars(self))
        return model

    @property
    def _remarks(self) -> tuple[str, ...]:
        """Warnings about the model itself, which every analysis repeats."""
        terms = {} if self._sparse else self.definitions
        return (*self._sign_remarks, *date_remarks(self._parameter_texts, self._start_texts, terms))

    def _remade(self, table: str, entries: Mapping[str, Any]) -> Model:
        source = self._source()
        source[table] |= entries
        return type(self)(name=self.name, **source)

    def _set_parameters(self, values: Mapping[str, Any]) -> None:
        texts = self._scope.texts("parameters", values)
        exact = self._scope.each("parameters", texts, lambda text: self._scope.constant(text, _DERIVED))
        floats = _Table({**self.parameters, **{name: to_float(value) for name, value in exact.items()}})
        self._set(parameters=floats, _parameter_texts={**self._parameter_texts, **texts})
        if self._sparse:
            for stale in ("start", "parsed"):  # they were worked out for the old values
                vars(self).pop(stale, None)
        else:
            self._set_numbers(_Table({**self.parsed.parameters, **exact}), self.parsed.start)

    def _set_start(self, values: Mapping[Any, Any] | None) -> None:
        given = {**self._start_texts, **self._scope.texts("start", self._scope.about_states("start", values))}
        self._set(_start_texts={state: given[state] for state in self.states if state in given})
        exact = checking.build_start(self._scope, self.parsed.structure, self._start_texts)
        self._set_numbers(self.parsed.parameters, _Table(exact))

    def _set_numbers(self, parameters: Mapping[str, Expr], start: Mapping[str, Expr]) -> None:
        values = checking.finite_values(self._scope, "start", start, self.parameters)
        self._set(start=_Table(values), parsed=Parsed(self.parsed.structure, parameters, start))

    def _source(self) -> dict[str, Any]:
        """The arguments that make this model again, but for its name, as plain data with exact numbers."""
        source = {
            "description": self.description,
            "time": DISCRETE if self._discrete else None,
            "period": self._period,
            "nonnegative": self.nonnegative,
            "infected": self._infected if self._sparse else self.infected,
            "angles": tuple(f"{name} mod {text}" if text else name for name, text in self._angles.items()),
            "signed": self._signed,
            "parameters": dict(self._parameter_texts),
            "definitions": dict(self.definitions),
            "equations": dict(self.equations),
            "new_infections": dict(self.new_infections),
            "start": dict(self._start_texts),
            "bounds": self._templates.keyed(self._limits) if self._sparse else dict(self.bounds),
        }
        return source | self._templates.source() if self._sparse else source

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), name=self.name, **self._source()), ()

    def _identity(self) -> tuple[object, ...]:
        if self._sparse:
            return (repr({**self._source(), "parameters": sorted(self.parameters.items())}),)
        tables = (self.parsed.parameters, self.parsed.start, self.bounds)
        numbers = (frozenset(table.items()) for table in tables)
        angles = frozenset((name, self._turn(name)) for name in self._angles)
        settings = self.nonnegative, self.infected, angles, frozenset(self._signed), self.description
        return self.parsed.structure, *numbers, *settings

    def __eq__(self, other: object) -> bool:
        return self._identity() == other._identity() if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(_IMMUTABLE)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(_IMMUTABLE)

    def __repr__(self) -> str:
        values = [f"{name}={value:g}" for name, value in self.parameters.items()]
        return f"<Model {self.name}: states {_some(self.states)}; parameters {_some(values)}>"

    def _repr_latex_(self) -> str:
        """For notebooks."""
        return str(services.model_as_latex(self))


def _some(words: Iterable[str]) -> str:
    shown = list(words)
    return ", ".join(shown if len(shown) <= 12 else [*shown[:10], f"and {len(shown) - 10} more"]) or "none"


def _check_settings(nonnegative: object, description: object, name: object) -> None:
    with at("nonnegative", ("", "nonnegative")):
        if nonnegative not in (True, False):
            raise InputError("it must be true or false. To limit single states, use [bounds].")
    for key, text in (("description", description), ("name", name)):
        with at(key, ("", key)):
            if not isinstance(text, str):
                raise InputError("it must be text. Put it in quotes.")
