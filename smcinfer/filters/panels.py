"""The likelihood of a panel, as the sum of its units' own."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from smcinfer.filters.estimator import Estimator, Evaluator, bind_series, checked_estimator
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.models.model import Model
from smcinfer.models.panels import units_of
from smcinfer.series.observations import Data


def unit_seed(seed: Any, number: int) -> Any:
    """The seed of one unit's filter, from that of a panel's run or from an array of them."""
    mask = (number + 1) * 0xD1B54A32D192ED03 % 2**64
    return seed ^ np.uint64(mask) if isinstance(seed, np.ndarray) else int(seed) ^ mask


class PanelEvaluator(Evaluator):
    """A filter for each unit. They are independent, so the product of their estimates is unbiased.

    The variance of its logarithm is the sum of theirs, and so grows only with their number.
    """

    takes_panels = True

    def __init__(self, y: Data, model: Model | None, estimator: Estimator) -> None:
        super().__init__(y, model, checked_estimator(estimator))
        self.units = units = units_of(self.y, self.model)
        self._take(self._each(lambda k: bind_series(units[k].y, units[k].model, estimator)))

    def __reduce__(self) -> tuple[object, ...]:
        return PanelEvaluator, (self.y, self.model, self.estimator)

    def _take(self, parts: list[Evaluator]) -> None:
        self._parts = parts
        for name in ("estimator", "traits", "particles", "lanes"):
            setattr(self, name, getattr(parts[0], name))

    def _each(self, function: Callable[[int], Any]) -> list[Any]:
        """Its value for the number of each unit. An error says which unit it came from."""
        found: list[Any] = []
        try:
            found.extend(map(function, range(len(self.units))))
        except Exception as error:
            error.add_note(f"This was in the {self.spec.units} {self.units[len(found)].label!r}.")
            raise
        return found

    def _with_parts(self, parts: list[Evaluator]) -> Evaluator:
        other = object.__new__(PanelEvaluator)
        vars(other).update(vars(self))
        other._take(parts)
        return other

    @property
    def parts(self) -> list[Evaluator]:
        return self._parts

    def mapped(self, change: Callable[[Evaluator], Evaluator]) -> Evaluator:
        return self._with_parts([change(part) for part in self._parts])

    def run(self, values: dict[str, float], seed: int) -> float:
        return sum(self._each(lambda k: self._parts[k].run(values, unit_seed(seed, k))))

    def checked_run(self, values: dict[str, float], seed: int) -> float:
        return sum(self._each(lambda k: self._parts[k].checked_run(values, unit_seed(seed, k))))

    def run_many(self, columns: Mapping[str, Floats], seeds: Words) -> Floats:
        each = self._each(lambda k: self._parts[k].run_many(columns, unit_seed(seeds, k)))
        return np.sum(each, axis=0)

    def is_shareable(self, values: dict[str, float]) -> bool:
        return all(self._each(lambda k: self._parts[k].is_shareable(values)))

    def troubles(self, values: dict[str, float], seed: int) -> list[str]:
        return self.of_units(
            self._each(lambda k: self._parts[k].troubles(values, unit_seed(seed, k)))
        )

    def of_units(self, sentences: list[list[str]]) -> list[str]:
        """From some sentences about each unit, those of the first that has any."""
        found = [(unit, own) for unit, own in zip(self.units, sentences, strict=True) if own]
        others = f", as in {len(found) - 1} more" if len(found) > 1 else ""
        return [
            f"In the {self.spec.units} {unit.label!r}{others}: {sentence}"
            for unit, own in found[:1]
            for sentence in own
        ]

    def with_particles(self, particles: int) -> Evaluator:
        return self.mapped(lambda part: part.with_particles(particles))

    def around(self, values: Mapping[str, float]) -> Evaluator:
        return self.mapped(lambda part: part.around(values))

    def variants(self) -> list[Evaluator]:
        """Those that every unit has, which are the costliest."""
        shared = zip(*(part.variants()[::-1] for part in self._parts), strict=False)
        return [self._with_parts(list(parts)) for parts in shared][::-1]
