"""`LargeModel`: an indexed model that keeps its templates, since it has too many states to write out."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

from continuation.model import checking
from continuation.model.constants import to_float
from continuation.model.entries import at
from continuation.model.indexed.gathering import Rows
from continuation.model.indexed.templates import Template, Templates
from continuation.model.model import _DERIVED, Model, _check_settings, _Table


class LargeModel(Model):
    """What `Model(..., indices=...)` gives beyond MOST_EXPANDED states."""

    _sparse = True
    _templates: Templates
    _rows: Mapping[Template, Rows]
    _limits: Mapping[str, tuple[float, float]]
    _infected: tuple[str, ...]

    def __init__(
        self,
        equations: Any,
        parameters: Any = None,
        *,
        nonnegative: bool = False,
        infected: Any = (),
        description: str = "",
        name: str = "model",
        **tables: Any,
    ) -> None:
        _check_settings(nonnegative, description, name)
        if unknown := set(tables) - {*Model.__init__.__kwdefaults__}:  # type: ignore[misc]
            raise TypeError(f"Model() got an unexpected keyword argument '{min(unknown)}'")
        model = Templates({"equations": equations, "parameters": parameters, **tables})
        values = {}
        for key, text in model.parameters.items():
            with model.at("parameters", key):
                values[key] = to_float(model.scope.constant(text, _DERIVED))
        every = [*model.parts.values(), *(t for table in model.templates.values() for t in table.values())]
        limits, infected = (
            checking.build_bounds(model.scope, model.bounds, nonnegative),
            model.infected(infected),
        )
        keyed = {t: _Table({model.key(n): text for n, text in s.items()}) for t, s in model.texts.items()}
        vars(self).update(
            states=tuple(member for members in model.members.values() for member in members),
            parameters=_Table(values),
            equations=keyed["equations"],
            definitions=keyed["definitions"],
            new_infections=keyed["new_infections"],
            bounds=_Table({member: ends for key, ends in limits.items() for member in model.members[key]}),
            nonnegative=bool(nonnegative),
            infected=tuple(member for key in infected for member in model.members[key]),
            description=description,
            name=name,
            _scope=model.scope,
            _templates=model,
            _rows={part: Rows(model, part) for part in every if isinstance(part, Template)},
            _limits=limits,
            _infected=infected,
            _start_texts=keyed["start"],
        )

    @property
    def parsed(self) -> Any:  # type: ignore[override]
        raise self._too_large()

    @cached_property
    def start(self) -> Mapping[str, float]:  # type: ignore[override]
        from continuation.compiled.sparse_system import LoopSystem

        values, given = LoopSystem(self).start(), self._templates.texts["start"]
        wanted = {member for name in given for member in self._templates.members[name]}
        return _Table({n: x for n, x in zip(self.states, values.tolist(), strict=True) if n in wanted})

    def _parameter(self, name: str) -> str:
        with at(self.name):
            return self._scope.member("parameters", name)

    def with_parameters(self, /, **values: Any) -> Model:
        source = self._source()
        source["parameters"] |= {self._parameter(name): value for name, value in values.items()}
        return Model(name=self.name, **source)

    def with_start(self, /, **values: Any) -> Model:
        """Each name is that of a whole indexed state, and its value may use the index."""
        source = self._source()
        with at(self.name):
            for name, value in values.items():
                source["start"][self._templates.key(self._scope.member("equations", name))] = value
        return Model(name=self.name, **source)

    def _source(self) -> dict[str, Any]:
        model = self._templates
        return {
            "description": self.description,
            "nonnegative": self.nonnegative,
            "infected": self._infected,
            "indices": {name: str(size) for name, size in model.sizes.items()},
            "parameters": dict(model.parameters),
            "arrays": {model.key(name): array.source() for name, array in model.arrays.items()},
            "definitions": dict(self.definitions),
            "equations": dict(self.equations),
            "edges": dict(model.edges),
            "new_infections": dict(self.new_infections),
            "start": dict(self._start_texts),
            "bounds": {model.key(name): ends for name, ends in self._limits.items()},
        }

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Model, name=self.name, **self._source()), ()

    def _identity(self) -> tuple[object, ...]:
        return (repr({**self._source(), "parameters": sorted(self.parameters.items())}),)
