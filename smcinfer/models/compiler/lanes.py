"""A scalar-state model compiled so that each lane has parameter values of its own.

Its blocks are shaped (row, lane), and its noise (noise, row, lane). The packed vector begins with
a row that describes the next blocks, and the values follow twice, as (value, lane) and then as
(lane, value).
"""

from collections.abc import Iterable

import numpy as np

from smcinfer.kernels.compiler.calls import BlockFunction
from smcinfer.kernels.compiler.hints import unaliased, widest
from smcinfer.kernels.compiler.jit import Floats, inline
from smcinfer.kernels.compiler.lanes import LANES
from smcinfer.kernels.memory import aligned_zeros
from smcinfer.models.compiler.blocks import HEADER, compile_source, data_arguments, is_observed
from smcinfer.models.compiler.interpreted import Interpreted
from smcinfer.models.compiler.layout import Layout
from smcinfer.models.compiler.program import BoundModel, Program
from smcinfer.models.model import Model, spec_of, with_one_noise
from smcinfer.models.roles import Entries, Noises, Sizes, argument_names
from smcinfer.models.spec import Function

BRANCH_VALUES = 6  # that `TwoNormals.laws` gives
# The first row's entries. One is how many rows of a block belong to each time: 1 for a path, the
# number of particles for a stretch of their steps, or 0 for all. The other says that every lane has
# the same states, so that what depends on them alone is worked out once.
ROWS_PER_TIME, SAME_STATES = range(2)
_ROUNDING = 1e-12


class LaneProgram(Program):
    """Making one raises `UncompilableError` if any of the model's functions must run as Python.

    Attributes:
        branch_laws: The address of `TwoNormals.laws`, whose block is shaped (row, value, lane), or
            0. If there is one, `move` is the guide's normal move and not the model's.
    """

    def __init__(self, model: Model, roles: Iterable[str], params: dict[str, float], y: Floats):
        transition = spec_of(model).family.transition
        if mixture := transition and transition.mixture:
            model = with_one_noise(model, mixture.initial, mixture.move)
        super().__init__(model, roles, params, y)
        self.branch_laws = 0
        if mixture:
            takes = argument_names(mixture.laws, "move", self._offered)
            self._branch_laws = self._compiled(mixture.laws, takes, "laws")
            self.branch_laws = self._branch_laws.address

    @property
    def density_varies(self) -> bool:
        """Whether the log density takes a parameter or a constant."""
        takes = argument_names(self._model.log_density, "log_density", self._offered)
        return not self.layout.places.keys().isdisjoint(takes)

    def has_steady_move(self, params: dict[str, float], states: Floats) -> bool:
        """Whether, from these states, the move is one linear function of them and of one noise."""
        values = self._spec.with_constants(params)
        move = Interpreted(self._model.move, "move", self._sizes, values)
        if self._sizes.noise > 1 or not {"x", "noise", "out", *values}.issuperset(move.takes):
            return False
        noise, out = 3 * np.sin(np.arange(len(states))), np.zeros((1, len(states)))
        move(values, 0, self._y[:2], states[None], noise[None], out)
        terms = np.column_stack([np.ones(len(states)), states - states.mean(), noise])
        gaps = out[0] - terms @ np.linalg.pinv(terms) @ out[0]
        return bool(np.abs(gaps).max() < _ROUNDING * np.abs(out).max())

    @property
    def _offered(self) -> list[str]:
        return [*self.layout.places, *self._sizes.covariate_places]

    def bind_lanes(self) -> BoundModel:
        """The same functions serve along time, once the first row of `packed` says so."""
        bound, packed = self.bind(), aligned_zeros((1 + 2 * self.layout.size) * LANES)
        return bound._replace(
            packed=packed, move_along=bound.move, log_density_along=bound.log_density
        )

    def _build(self, wanted: str) -> BlockFunction:
        return self._compiled(getattr(self._model, wanted), self._tried(wanted)[0].takes, wanted)

    def _compiled(self, function: Function, takes: tuple[str, ...], role: str) -> BlockFunction:
        annotations = getattr(function, "__annotations__", {}).items()
        indexed = {name for name, kind in annotations if kind is Entries or kind is Noises}
        source = _source(takes, role, self._sizes, self.layout, indexed)
        hints = {"widest": widest, "unaliased": unaliased}
        return compile_source(function, takes, source, hints)


@inline
def load_batch(model: BoundModel, packed: Floats, first: int) -> None:
    """Give each lane a row of packed values, from the `first`. Spare lanes repeat the last."""
    size = packed.shape[1]
    for lane in range(LANES):
        row = min(first + lane, len(packed) - 1)
        for k in range(size):
            model.packed[(1 + k) * LANES + lane] = packed[row, k]
            model.packed[(1 + size) * LANES + lane * size + k] = packed[row, k]


def _source(
    takes: tuple[str, ...], role: str, sizes: Sizes, layout: Layout, indexed: set[str]
) -> str:
    """The `indexed` vectors go as tuples. As arrays they would be gathered, at twice the cost."""
    blockwise, own = "out" in takes, f"{(1 + layout.size) * LANES} + lane * {layout.size}"
    lines = [
        "unaliased()",
        f"flat = shaped(packed_at, ({(1 + 2 * layout.size) * LANES},))",
        f"packed = shaped(flat[{LANES}:], ({layout.size}, {LANES}))",
        f"rows_per_time, same_states = int(flat[{ROWS_PER_TIME}]), flat[{SAME_STATES}]",
        "time, left = 0, rows_per_time",
        f"y = read_only(y_at, (t + n + 1, {sizes.data_columns}))[t:]",
        "y_prev, y = y, y[1:]",
        f"x = read_only(x_at, (n, {LANES}))",
        f"noise = read_only(extra_at, ({sizes.noise}, n, {LANES}))",  # the guide uses it again
        f"out = shaped(out_at, (n, {LANES}))",
    ]
    passed = data_arguments(sizes, "time", blockwise)
    timed = [name for name in takes if name in passed]
    each_row = [f"now_{name} = {passed[name]}" for name in timed]
    passed = {name: f"now_{name}" for name in timed}
    if blockwise:
        one = "lane : lane + 1"
        passed |= {"x": f"x[i : i + 1, {one}]", "noise": f"noise[:, i, {one}]"}
        passed["out"] = f"out[i, {one}]" if role == "log_density" else f"out[i : i + 1, {one}]"
    else:
        passed |= {"x": "x[i, lane]", "noise": f"noise[{':' if sizes.noise > 1 else 0}, i, lane]"}
        if "noise" in indexed and sizes.noise > 1:
            passed["noise"] = _tuple_of(f"noise[{k}, i, lane]" for k in range(sizes.noise))
    for name, (start, stop, shape) in layout.places.items():
        if not shape:
            passed[name] = f"packed[{start}, lane]"
        elif name in indexed:
            passed[name] = _tuple_of(f"packed[{k}, lane]" for k in range(start, stop))
        elif len(shape) == 1 and not blockwise:
            passed[name] = f"packed[{start}:{stop}, lane]"
        else:
            passed[name] = f"shaped(flat[{own} + {start} :], {shape})"
    if role == "laws":
        lines[-1] = f"out = shaped(out_at, (n, {BRANCH_VALUES}, {LANES}))"

    def over_lanes(**changes: str) -> list[str]:
        call = f"function({', '.join(f'{name}={(passed | changes)[name]}' for name in takes)})"
        if blockwise:
            return _each_lane(call)
        if role != "laws":
            return _each_lane("widest(4)", f"out[i, lane] = {call}")
        stores = (f"out[i, {k}, lane] = found[{k}]" for k in range(BRANCH_VALUES))
        return _each_lane("widest(4)", f"found = {call}", *stores)

    loop, varies = over_lanes(), not layout.places.keys().isdisjoint(takes)
    if role in ("move", "log_density") and varies and not blockwise:
        loop = _branch("same_states", ["state = x[i, 0]", *over_lanes(x="state")], loop)
    if sizes.observation == 1 and not blockwise:
        # Models often treat a zero apart. Unless a row branches on it, every lane does both cases.
        for name in sorted({"y", "y_prev"}.intersection(timed)):
            loop = _branch(f"now_{name} == 0.0", over_lanes(), loop)
    if role == "log_density":  # which is never shown a missing observation
        loop = _branch(is_observed(sizes, "time"), loop, _each_lane("out[i, lane] = 0.0"))
    onward = ["left -= 1", "if left == 0: time, left = time + 1, rows_per_time"]
    body = [*lines, "for i in range(n):", *_indented(*each_row, *loop, *onward), "return True"]
    return "\n".join([HEADER, *_indented(*body)])


def _each_lane(*body: str) -> list[str]:
    return [f"for lane in range({LANES}):", *_indented(*body)]


def _branch(test: str, chosen: list[str], other: list[str]) -> list[str]:
    return [f"if {test}:", *_indented(*chosen), "else:", *_indented(*other)]


def _tuple_of(entries: Iterable[str]) -> str:
    return f"({', '.join(entries)},)"


def _indented(*lines: str) -> list[str]:
    return [f"    {line}" for line in lines]
