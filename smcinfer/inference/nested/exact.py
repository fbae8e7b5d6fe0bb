"""The nested filter with exact moves: SMC^2 (Chopin, Jacob & Papaspiliopoulos 2013).

Each observation reweights the parameter particles by their filters' predictive densities. When too
few are effective they are renewed on all the data so far, which happens ever more rarely.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from smcinfer.errors import InputError
from smcinfer.filters.binding import bind
from smcinfer.filters.defaults import choose_for_sampling
from smcinfer.filters.engine.bank import new_bank
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.estimator import Estimator, Evaluator
from smcinfer.filters.grid.filter import GridError, GridEvaluator, GridFilter
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.pilot import paired_noise, tuned, with_noise
from smcinfer.inference.importance.weights import effective_size, normalised, systematic
from smcinfer.inference.nested.banks import Estimates, GridBank, ParticleBank, Rows, Steps, named
from smcinfer.inference.nested.history import Draws, Snapshot
from smcinfer.inference.nested.renewal import (
    RENEW_BELOW,
    TEMPER_BELOW,
    Particles,
    Renewal,
    Replenished,
)
from smcinfer.inference.nested.settings import INNER_PARTICLES, Settings, bank_bytes
from smcinfer.inference.seeds import NESTED, generator
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.limits import machine_memory
from smcinfer.models.model import Model, spec_of
from smcinfer.parallel.workers import Workers
from smcinfer.series.observations import Observations, label

_STEP, _RENEWAL, _REDRAW = range(3)
_GUIDED_FROM = 32  # observations; before that the grid is as quick
_TRIES = 3  # guided runs per particle, for the importance sample that tempering begins from
_POOR_ACCEPTANCE, _POORLY_MOVED = 0.2, 0.25
_PILOT_PAIRS = 16
_MOST_TROUBLE = 0.01
_LEAST_POOLED = 3.0  # effective particles over all the filters, below which a step is a guess


@dataclass(frozen=True)
class Population:
    """All that is carried from one time to the next.

    Attributes:
        estimator: The inner filter, with the particles that it has by now.
        log_likelihoods: Of all the data so far, unless the last renewal was by the guided filter.
        renewals: The times at which the particles were renewed.
        poor_renewals: Those at which few of them moved.
    """

    estimator: Estimator
    values: Floats  # (parameter, filter)
    log_weights: Floats
    log_likelihoods: Floats
    rows: Rows
    renewals: tuple[int, ...] = ()
    poor_renewals: tuple[int, ...] = ()

    def draws(self) -> Draws:
        return Draws(self.values, special.softmax(self.log_weights), self.rows[-1])

    def evenly(self) -> tuple[Floats, Floats]:
        """The values and the draws of the states, resampled to equal weights."""
        chosen = systematic(self.log_weights, len(self.log_weights), 0.5)
        return self.values[:, chosen], self.rows[-1][chosen]


def bank_of(
    y: Observations, model: Model, inner: Estimator, pool: Workers
) -> GridBank | ParticleBank:
    if isinstance(inner, GridFilter):
        return GridBank(GridEvaluator(y, model, inner, quick=True), pool)
    return ParticleBank(bind_filter(y, model, inner), pool)


def _at_the_median(rows: Floats) -> Floats:
    return np.tile(rows[0], (len(rows), 1))


class ExactMoves:
    def __init__(
        self, y: Observations, model: Model, cloud: Population, settings: Settings, pool: Workers
    ) -> None:
        self._y, self._model, self._settings, self._pool = y, model, settings, pool
        # A copy, so that the caller keeps its state if a step fails.
        self.cloud = replace(cloud, rows=tuple(part.copy() for part in cloud.rows))
        self._bank = bank_of(y, model, cloud.estimator, pool)
        # The filter that `fit` would choose for so many observations, which may take a trial.
        self._choice = lru_cache(2)(lambda stop: choose_for_sampling(y.iloc[:stop], model, None))

    def begin(self, covered: int) -> None:
        """Give filters to a chain's draws from the posterior after so many observations.

        The draws only shape a proposal, so they may be few, repeated or a little wrong.
        """
        cloud, bank, t = self.cloud, self._bank, covered - 1
        count = len(cloud.log_weights)
        if not covered:
            states, inner = self._model.state_dim, cloud.estimator
            rows = (
                bank.fresh(count) if isinstance(bank, GridBank) else new_bank(count, states, inner)
            )
            self.cloud = replace(cloud, rows=tuple(rows))
            return
        try:
            if self._is_guided(t):
                renewal = self._guided(cloud.values, cloud.log_weights, t, False, _REDRAW)
                self._refilter(renewal.replenish(cloud.values, cloud.log_weights, False), t)
            else:
                renewal = self._redraw(cloud.estimator, t)
            self._note(renewal, t)
        except GridError as error:
            self._leave_the_grid(error, covered)

    def advance(self, start: int, stop: int) -> Iterator[list[Snapshot]]:
        """Take in those times, giving the snapshots of a few at once."""
        t, singly_until = start, start
        while t < stop:
            stride = 1 if t < singly_until else self._bank.stride(t)
            before, end = self.cloud, min(t + stride, stop)
            try:
                snapshots = self._take(t, end)
            except GridError as error:
                self.cloud, singly_until = before, end  # to find the very time
                if end == t + 1:
                    self._leave_the_grid(error, t)
                continue
            t += len(snapshots)
            yield snapshots

    def _take(self, start: int, stop: int) -> list[Snapshot]:
        """It stops early after a renewal."""
        cloud, rng = self.cloud, self._rng(start, _STEP)
        values, log_weights, totals = cloud.values, cloud.log_weights, cloud.log_likelihoods
        rows, steps = self._bank.advance(values, cloud.rows, start, stop, rng)
        snapshots = []
        for row, t in enumerate(range(start, stop)):
            last = np.ascontiguousarray(steps.increments[row])
            after = log_weights + last
            if not (ess := effective_size(after)):
                self._refuse(rows, steps, t)
            (weights, earlier), (updated, later) = normalised(log_weights), normalised(after)
            score, (predicted, filtered) = later - earlier, steps.draws[row]
            drawn = Draws(values, updated, filtered)
            beyond_reach = float(self._bank.pooled_size(rows, drawn.weights) < _LEAST_POOLED)
            renewing = ess < RENEW_BELOW * len(last)
            if renewing:
                before = Particles(values, log_weights, totals, last, rows)
                score = self._renew(before, range(start, t + 1), t + 1 < stop, score)
                drawn = self.cloud.draws()
            elif drawn.weights[steps.troubles <= t].sum() > _MOST_TROUBLE and isinstance(
                self._bank, GridBank
            ):
                self._refuse(rows, steps, t)
            paired = None if steps.log_ratios is None else (filtered, steps.log_ratios[row])
            forecast = Draws(values, weights, predicted)
            snapshots.append(Snapshot(forecast, drawn, score, score, ess, beyond_reach, paired))
            if renewing:
                return snapshots
            log_weights, totals = after - after.max(), totals + last
        self.cloud = replace(cloud, log_weights=log_weights, log_likelihoods=totals, rows=rows)
        return snapshots

    def _renew(self, particles: Particles, times: range, overshot: bool, score: float) -> float:
        """Renew at the last of these times, and give its log score.

        `particles` are weighted by the data before it, but their filters may have `overshot` it.
        """
        t, after = times[-1], particles.log_weights + particles.last
        severe = effective_size(after) < TEMPER_BELOW * len(after)
        if not severe:
            particles = particles._replace(log_weights=after)
        self.cloud = replace(self.cloud, renewals=(*self.cloud.renewals, t))
        if not self._is_guided(t):
            rows = self._rows_after(times, slice(None)) if overshot else particles.rows
            return self._renew_by_the_bank(particles._replace(rows=rows), t, severe, score)
        values, log_weights = particles[:2]
        renewal = self._guided(values, log_weights, t, severe, _RENEWAL)
        if severe:
            drawn = renewal.redraw(values, log_weights, _TRIES * len(after), 0.0)
            drawn, score = renewal.temper(self._explaining(drawn, t))
            self._refilter(Replenished(*drawn[:2]), t)
        else:
            new = renewal.replenish(values, log_weights, True)
            self._refilter(new, t, self._rows_after(times, new.kept) if len(new.kept) else None)
        self._note(renewal, t)
        return score

    def _renew_by_the_bank(self, particles: Particles, t: int, severe: bool, score: float) -> float:
        rng = self._rng(t, _RENEWAL)
        renewal = Renewal(self._bank, t, rng)
        if isinstance(self._bank, GridBank) and self._bank.began_late(particles.rows):
            whole = self._bank.rerun(particles.values, t)
            particles = Particles(particles.values, particles.log_weights, *whole)
        if severe:
            particles, score = renewal.temper(self._explaining(particles, t))
        else:
            particles = renewal.move(self._explaining(particles, t))
        self._keep(particles)
        if renewal.acceptance < _POOR_ACCEPTANCE and (inner := self._quieter(t, rng)):
            renewal = self._redraw(inner, t)
        self._note(renewal, t)
        return score

    def _rows_after(self, times: range, filters: np.ndarray | slice) -> Rows:
        """Some of the cloud's grid filters, taken from the start of these times to their end."""
        cloud, bank = self.cloud, self._bank
        assert isinstance(bank, GridBank)
        rows = tuple(part[filters] for part in cloud.rows)
        return bank.advance(cloud.values[:, filters], rows, times.start, times.stop)[0]

    def _explaining(self, particles: Particles, t: int) -> Particles:
        if not effective_size(particles.log_weights + particles.last):
            raise self._unexplained(t)
        return particles

    def _guided(
        self, values: Floats, log_weights: Floats, t: int, split: bool, use: int
    ) -> Renewal:
        """One by guided estimates, which if `split` tell time t's likelihood from the past's."""
        rng = self._rng(t, use)
        rows = self._pilot_rows(values, log_weights)
        earlier = self._quiet_filter(t, rows, rng) if split else None
        estimates = Estimates(self._quiet_filter(t + 1, rows, rng), earlier, self._pool)
        return Renewal(estimates, t, rng, wanted=0.85)

    def _note(self, renewal: Renewal, t: int) -> None:
        if renewal.least_moved < _POORLY_MOVED:
            self.cloud = replace(self.cloud, poor_renewals=(*self.cloud.poor_renewals, t))

    def _is_guided(self, t: int) -> bool:
        """Whether a renewal takes its likelihoods from the guided filter, which is far quicker."""
        if not isinstance(self._bank, GridBank) or t < _GUIDED_FROM:
            return False
        if spec_of(self._model).family.suits_guide:
            return True
        choice = self._choice(t + 1)
        return choice.evaluator.lanes > 1 and not choice.doubts

    def _pilot_rows(self, values: Floats, log_weights: Floats) -> Floats:
        """Positions for a pilot run: the particles' median, and then some of the particles."""
        parameters, even = self._bank.parameters, systematic(log_weights, len(log_weights), 0.5)
        some = values[:, systematic(log_weights, _PILOT_PAIRS - 1, 0.5)]
        columns = np.median(values[:, even], axis=1), *some.T
        return np.array([parameters.position_of(named(parameters, each)) for each in columns])

    def _quiet_filter(self, stop: int, rows: Floats, rng: np.random.Generator) -> Evaluator:
        """The filter that `fit` would choose for the first data, with half its noise.

        It may have a single pair of particles. A rare high estimate would make a chain stick, but
        an importance sample only loses effective size, and then grows.
        """
        usual = self._choice(stop).evaluator
        near = usual.around(usual.parameters.values_at(rows[0]))
        wanted = near.traits.best_noise / 2
        if near.lanes > 1 and paired_noise(least := near.with_particles(2), rows, rng) < wanted:
            return least
        return tuned(near, _at_the_median(rows), wanted, rng)

    def _refilter(self, particles: Replenished, t: int, kept: Rows | None = None) -> None:
        """Give grid filters to new particles. Those that were `kept` have theirs."""
        bank, (values, log_weights, old) = self._bank, particles
        assert isinstance(bank, GridBank)
        if not effective_size(log_weights):
            raise self._unexplained(t)
        rows, new = kept or bank.fresh(0), values[:, len(old) :]
        if new.shape[1]:
            run = bank.rerun(new, t, origin=bank.forgotten_before(new, t))
            rows = tuple(map(np.concatenate, zip(rows, run.rows, strict=True)))
        totals = bank.totals(rows)
        log_weights = np.where(totals > -np.inf, log_weights, -np.inf)
        if not effective_size(log_weights):
            raise GridError(bank.refusal(values, rows, 0))
        self._keep(Particles(values, log_weights, totals, np.zeros(len(totals)), rows))

    def _quieter(self, t: int, rng: np.random.Generator) -> Estimator | None:
        """The inner filter with more particles, if its noise is what makes moves fail."""
        cloud = self.cloud
        if isinstance(self._bank, GridBank):
            return None
        inner = bind(self._y.iloc[: t + 1], self._model, cloud.estimator)
        rows = self._pilot_rows(cloud.values, cloud.log_weights)
        noise = paired_noise(inner, _at_the_median(rows), rng)
        larger = with_noise(inner, noise, inner.traits.best_noise)
        memory = 2 * bank_bytes(len(cloud.log_weights), self._model, larger.estimator)
        helps = noise > inner.traits.best_noise and larger.particles > inner.particles
        return larger.estimator if helps and memory < machine_memory() else None

    def _redraw(self, inner: Estimator, t: int) -> Renewal:
        """Replace the particles by ones for the same posterior that carry another filter."""
        self._bank, cloud = bank_of(self._y, self._model, inner, self._pool), self.cloud
        renewal = Renewal(self._bank, t, self._rng(t, _REDRAW))
        particles = renewal.redraw(cloud.values, cloud.log_weights, len(cloud.log_weights), 1.0)
        if not effective_size(particles.log_weights):
            raise self._unexplained(t)
        self.cloud = replace(cloud, estimator=inner)
        self._keep(renewal.move(particles))
        return renewal

    def _leave_the_grid(self, error: GridError, seen: int) -> None:
        """Go on with bootstrap filters, unless the user asked for the grid."""
        if not self._settings.automatic:
            raise error
        self.cloud = replace(self.cloud, estimator=BPF(INNER_PARTICLES))
        self._bank = bank_of(self._y, self._model, self.cloud.estimator, self._pool)
        self.begin(seen)

    def _keep(self, particles: Particles) -> None:
        values, log_weights, past, last, rows = particles
        self.cloud = replace(
            self.cloud,
            values=values,
            log_weights=log_weights,
            log_likelihoods=past + last,
            rows=rows,
        )

    def _refuse(self, rows: Rows, steps: Steps, t: int) -> None:
        if isinstance(self._bank, GridBank):
            k = int(np.argmax(steps.troubles <= t))
            raise GridError(self._bank.refusal(self.cloud.values, rows, k))
        raise self._unexplained(t)

    def _unexplained(self, t: int) -> InputError:
        when = label(self._y.index[t])
        return InputError(f"No particle can explain the data up to {when}: use more particles.")

    def _rng(self, t: int, use: int) -> np.random.Generator:
        return generator(self._settings.seed, NESTED, t, use)
