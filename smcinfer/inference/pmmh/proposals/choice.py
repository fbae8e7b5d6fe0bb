"""From what a user gives as `proposal`, or a file holds, to the sampler that it stands for."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from smcinfer.errors import require_choice
from smcinfer.inference.pmmh.proposals.independence import Independence
from smcinfer.inference.pmmh.proposals.random_walk import RandomWalk, Walk, walk_of
from smcinfer.inference.pmmh.proposals.walkers import Ensemble
from smcinfer.inference.pmmh.sampler import Sampler
from smcinfer.models.parameters import Parameters

Proposal: TypeAlias = RandomWalk | Sampler
ProposalChoice: TypeAlias = Proposal | Mapping[str, float] | str | None


def sampler_of(proposal: Proposal) -> Sampler:
    return walk_of(proposal) if isinstance(proposal, RandomWalk) else proposal


def as_proposal(sampler: Sampler) -> Proposal:
    """The sampler as a user sees it."""
    return sampler.as_random_walk() if isinstance(sampler, Walk) else sampler


def checked_proposal(choice: ProposalChoice, parameters: Parameters, chains: int) -> Sampler | str:
    """A sampler to use as it is, or the name of the kind that warm-up is to fit."""
    if isinstance(choice, Mapping):
        choice = RandomWalk(choice)
    if isinstance(choice, Proposal):
        sampler = sampler_of(choice)
        sampler.require_suits(parameters, chains)
        return sampler
    if choice is not None:
        require_choice("proposal", choice, (Independence.kind, Walk.kind))
    return choice or Independence.kind


def rebuild_proposal(record: Mapping[str, Any], kind: str | None) -> Proposal:
    if kind is None:  # the first release did not save it
        walking = Independence.kind if "mixture" in record else Walk.kind
        kind = Ensemble.kind if "stretch_share" in record else walking
    readers = {each.kind: each.from_record for each in (Independence, Walk, Ensemble)}
    return as_proposal(readers[kind](record))
