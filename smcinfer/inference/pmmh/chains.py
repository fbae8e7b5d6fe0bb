"""Advancing all of a fit's chains under any kind of proposal, on threads or on an executor."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

from smcinfer.inference.pmmh import metropolis
from smcinfer.inference.pmmh.metropolis import Chain
from smcinfer.inference.pmmh.proposals.independence import Independence
from smcinfer.inference.pmmh.proposals.random_walk import RandomWalk
from smcinfer.inference.pmmh.proposals.walkers import Ensemble, run_ensemble
from smcinfer.inference.target import Point, Target
from smcinfer.parallel.workers import Workers

AnyProposal: TypeAlias = RandomWalk | Independence | Ensemble
_Task: TypeAlias = tuple[RandomWalk | Independence, Point, range, tuple[int, ...]]


def rebuild_proposal(record: Mapping[str, Any]) -> AnyProposal:
    if "stretch_share" in record:
        return Ensemble._from_record(record)
    return (Independence if "mixture" in record else RandomWalk)._from_record(record)


def run_chains(
    target: Target,
    proposal: AnyProposal,
    starts: Sequence[Point],
    iterations: range,
    branch: tuple[int, ...],
    workers: Workers,
) -> list[Chain]:
    """A chain's draws depend on its number and `branch` alone, and not on which worker runs it."""
    if isinstance(proposal, Ensemble):
        return run_ensemble(target, proposal, starts, iterations, branch, workers)
    tasks = [(proposal, start, iterations, (*branch, k)) for k, start in enumerate(starts)]
    if workers.executor is not None:
        return workers.send(_run, target, tasks, units=len(iterations))
    return workers.map(lambda k, tick: _run(target, tasks[k], tick), len(tasks))


def _run(target: Target, task: _Task, tick: Callable[[], None] = lambda: None) -> Chain:
    return metropolis.run_chain(target, *task, tick)
