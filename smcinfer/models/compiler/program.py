"""A model as the filters see it: block functions behind addresses, and a packed vector."""

import copy
import ctypes
import math
import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from smcinfer.kernels.compiler.calls import BlockFunction
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.compiler.blocks import compile_block
from smcinfer.models.compiler.interpreted import Interpreted
from smcinfer.models.compiler.layout import Layout
from smcinfer.models.compiler.rebinding import OWN_RANDOMNESS, USE_RNG, UncompilableError
from smcinfer.models.model import Model, spec_of
from smcinfer.models.roles import extra_rows, result_size

_ALONG = "_along"
_building = threading.Lock()


class BoundModel(NamedTuple):
    """A model with its data. A function that is absent or not needed has address 0."""

    packed: Floats
    y: Floats  # row t + 1 is the observation at time t, then its covariates; row 0 is NaN
    observation_cov: Floats  # set only if observation_mean is needed
    state_dim: int
    observation_dim: int
    noise_dim: int
    initial: int
    move: int
    log_density: int
    gradient: int = 0
    nudge: int = 0
    observation_mean: int = 0
    move_along: int = 0  # these two take a column per time
    log_density_along: int = 0


class Program:
    """Compiles the functions that an estimator needs, after trying each once as Python.

    The trial gives a mistake in the model an ordinary error, where Numba's would be obscure.
    """

    def __init__(self, model: Model, roles: Iterable[str], params: dict[str, float], y: Floats):
        self._model, self._spec, self._y = model, spec_of(model), y
        self._sizes = self._spec.sizes
        self.notices: list[str] = []  # for the user, of the functions that run as Python
        self._values = self._spec.with_constants(params)
        self.layout = Layout(self._values)
        self._functions: dict[str, BlockFunction] = {}
        self.interpreted: list[str] = []
        self._observed = np.asarray(~np.isnan(y[1:, : self._sizes.observed]).all(axis=1))
        # A width that no size shares, so that broadcasting along the wrong axis shows.
        width = next(n for n in (7, 11, 13, 17) if n not in self._sizes)
        self._trial_states = np.zeros((self._sizes.state, width))
        with _building:
            for role in ("initial", "move", "log_density", *roles):
                if getattr(model, role.removesuffix(_ALONG)) is not None:
                    self._functions[role] = self._build(role)

    def with_data(self, y: Floats) -> "Program | None":
        """None if a function runs as Python, since its callback holds the first data."""
        other = copy.copy(self)
        other._y = y
        return None if self.interpreted else other

    def bind(self) -> BoundModel:
        addresses = {role: function.address for role, function in self._functions.items()}
        packed = np.zeros(self.layout.size)
        cov = np.zeros((self._sizes.observation if "observation_mean" in addresses else 0,) * 2)
        sizes = self._sizes.state, self._sizes.observed, extra_rows("move", self._sizes)
        return BoundModel(packed, self._y, cov, *sizes, **addresses)

    def load(self, bound: BoundModel, params: dict[str, float]) -> None:
        values = self._spec.with_constants(params)
        self.layout.pack(values, bound.packed)
        if bound.observation_mean:
            bound.observation_cov[:] = self._spec.noise_cov(values)

    def load_many(self, params: dict[str, Any], count: int) -> tuple[Floats, Floats]:
        """A row of packed values and of the flat observation_cov for each of so many parameters."""
        bound = self.bind()
        packed, covs = (
            np.empty((count, bound.packed.size)),
            np.empty((count, bound.observation_cov.size)),
        )
        if not covs.size:
            self._pack_columns(params, packed)
            return packed, covs
        columns = {name: np.broadcast_to(column, count).tolist() for name, column in params.items()}
        for k in range(count):
            self.load(bound, {name: column[k] for name, column in columns.items()})
            packed[k], covs[k] = bound.packed, bound.observation_cov.ravel()
        return packed, covs

    def _pack_columns(self, params: dict[str, Any], packed: Floats) -> None:
        """Only the `constants` of a user's model is called row by row."""
        spec, count, taken = self._spec, len(packed), {}
        for name, entries in {**spec.parameters.entries, **spec.family.groups}.items():
            values = np.column_stack([np.broadcast_to(params[entry], count) for entry in entries])
            if name in spec.constants_take:
                shape = spec.parameters.shapes[name]
                taken[name] = values.reshape(-1, *shape)
            start, stop, _ = self.layout.places[name]
            packed[:, start : start + len(entries)] = values[:, : stop - start]
        if spec.constants is None or not count:
            return
        if spec.family.broadcasts_constants:
            for name, entries in spec.constants(**taken).items():
                self.layout.pack_column(
                    name, np.column_stack(np.broadcast_arrays(*entries)), packed
                )
            return
        columns = (column.tolist() if column.ndim == 1 else column for column in taken.values())
        rows = zip(*columns, strict=True) if taken else [()]
        found = [spec.constants(**dict(zip(taken, row, strict=True))) for row in rows]
        for name in found[0]:
            self.layout.pack_column(name, [constants[name] for constants in found], packed)

    def _build(self, wanted: str) -> BlockFunction:
        role, along_time = wanted.removesuffix(_ALONG), wanted.endswith(_ALONG)
        function, (python, result) = getattr(self._model, role), self._tried(role)
        try:
            return compile_block(function, python.takes, role, self._sizes, self.layout, along_time)
        except UncompilableError as reason:
            notice = f"The model's {role} runs as Python, which is slower ({reason})."
        repeats = np.array_equal(result, self._try(python, role), equal_nan=True)
        if OWN_RANDOMNESS in notice or not repeats:
            notice += f" {USE_RNG}"
        elif "rng" not in python.takes:  # or one draw might serve a whole row
            self._allow_broadcasting(python, role)
        if role not in self.interpreted:
            self.interpreted.append(role)
            self.notices.append(notice)
        return self._as_callback(python, role, along_time)

    def _tried(self, role: str) -> tuple[Interpreted, Floats]:
        """The function as Python, and what it gave in its trial."""
        python = Interpreted(getattr(self._model, role), role, self._sizes, self._values)
        result = self._try(python, role)
        if role == "initial":
            self._trial_states = result
        return python, result

    def _allow_broadcasting(self, python: Interpreted, role: str) -> None:
        """Only if whole rows give what single particles do, on states that all differ."""
        jitter = 0.01 * np.random.default_rng(1).random(self._trial_states.shape)
        try:
            singly = self._try(python, role, jitter)
            python.broadcasts = True
            together = self._try(python, role, jitter)
            agree = np.allclose(together, singly, rtol=1e-10, atol=0.0, equal_nan=True)
            python.broadcasts = bool(agree and np.isfinite(singly).sum() > len(singly))
        except Exception:  # it works on one particle, as the first trial showed
            python.broadcasts = False

    def _try(self, python: Interpreted, role: str, jitter: Floats | float = 0.0) -> Floats:
        x, first_seen = self._trial_states + jitter, int(self._observed.argmax())
        t = {"initial": 0, "move": min(1, len(self._y) - 2)}.get(role, first_seen)
        rows, width = extra_rows(role, self._sizes), x.shape[1]
        extra = np.random.default_rng(0).standard_normal((rows, width))
        if role == "nudge":
            extra[:-1], extra[-1] = x, 0.01
        out = np.zeros((result_size(role, self._sizes), width))
        if role != "log_density" or self._observed[t]:
            python(self._values, t, self._y[t : t + 2], x, extra, out)
        return out

    def _as_callback(self, python: Interpreted, role: str, along_time: bool) -> BlockFunction:
        layout, sizes, y, observed = self.layout, self._sizes, self._y, self._observed
        heights = (sizes.state, extra_rows(role, sizes), result_size(role, sizes))

        def block(packed: int, t: int, _: int, x: int, extra: int, out: int, n: int) -> None:
            values = layout.unpack(_view(packed, (layout.size,)))
            blocks = [
                _view(at, (rows, n)) for at, rows in zip((x, extra, out), heights, strict=True)
            ]
            if not along_time:
                python(values, t, y[t : t + 2], *blocks)
                return
            blocks[-1].fill(0.0)
            for i, time in enumerate(range(t, t + n)):
                if role != "log_density" or observed[time]:
                    columns = (rows[:, i : i + 1] for rows in blocks)
                    python(values, time, y[time : time + 2], *columns)

        return BlockFunction.callback(block)


def _view(address: int, shape: tuple[int, ...]) -> Floats:
    memory: Any = (ctypes.c_double * math.prod(shape)).from_address(address)
    return np.ndarray(shape, np.float64, memory)
