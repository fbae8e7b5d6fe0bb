"""The settings of a run of particle MH, which every caller passes as one object."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from smcinfer.errors import InputError, require_count
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.registry import describe_estimator
from smcinfer.inference.pmmh.proposals.choice import ProposalChoice, checked_proposal
from smcinfer.inference.pmmh.sampler import Sampler
from smcinfer.limits import require_memory, require_within
from smcinfer.models.parameters import Parameters
from smcinfer.models.vectors import flattened
from smcinfer.parallel.executors import ExecutorLike

Start: TypeAlias = Mapping[str, float] | Sequence[Mapping[str, float]] | None


@dataclass(frozen=True, kw_only=True)
class SamplerSettings:
    """The arguments of `fit`, and the `title` of the progress bar."""

    draws: int = 5000
    warmup: int = 1000
    chains: int = 4
    seed: int | None = None
    workers: int | None = None
    proposal: ProposalChoice = None
    start: Start = None
    progress: bool = True
    ess: int | None = None
    title: str = ""
    checkpoint: Path | None = None
    executor: ExecutorLike | None = None

    def __post_init__(self) -> None:
        for name, least in (("draws", 1), ("warmup", 0), ("chains", 1)):
            object.__setattr__(self, name, require_count(name, getattr(self, name), least))
        require_within("chains", self.chains)
        require_within("draws", self.draws + self.warmup)
        if self.ess is not None:
            object.__setattr__(self, "ess", require_count("ess", self.ess))
            if self.chains == 1:
                raise InputError("ess stops a run once it has converged, which needs two chains.")
        if self.workers is not None:
            require_count("workers", self.workers)

    def require_room(self, parameters: Parameters) -> None:
        values = len(parameters.free) + 6
        size = self.chains * values * (self.draws * 24 + self.warmup * 100)
        require_memory(f"{self.chains:,} chains of {self.draws + self.warmup:,} iterations", size)

    def starts(self) -> list[dict[str, float] | None]:
        """The values given for each chain."""
        given: Any = self.start
        starts = given if isinstance(given, list | tuple) else [given] * self.chains
        if len(starts) != self.chains or not all(s is None or hasattr(s, "keys") for s in starts):
            raise InputError(
                f"start must be a dict of parameters, or a list of {self.chains} of them."
            )
        return [None if entry is None else flattened(dict(entry)) for entry in starts]

    def sampler(self, parameters: Parameters) -> Sampler | str:
        return checked_proposal(self.proposal, parameters, self.chains)

    def request(self, parameters: Parameters, estimator: Estimator) -> dict[str, Any]:
        """The settings that decide the draws, as plain values. A resumed run must repeat them."""
        sampler = self.sampler(parameters)
        return {
            "estimator": describe_estimator(estimator),
            "warmup": self.warmup,
            "chains": self.chains,
            "start": [
                entry and {name: float(value) for name, value in entry.items()}
                for entry in self.starts()
            ],
            "proposal": sampler if isinstance(sampler, str) else sampler.to_record(),
        }
