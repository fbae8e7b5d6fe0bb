"""What a report needs to know of the command that is running."""

import re
import shlex
import sys
from contextvars import ContextVar
from dataclasses import dataclass, field

# These say where results go, and would make the repeated command refuse or do nothing.
_REPLACING = ("--overwrite", "--resume")
_FLAGS, _PLACES = (*_REPLACING, "--revise"), {"--out", "--state"}


@dataclass(frozen=True)
class Invocation:
    """The arguments as they were typed, and the warnings that have been shown so far.

    Attributes:
        implied: For each flag whose value a saved state has supplied, the words that say it.
    """

    arguments: list[str]
    warnings: list[str] = field(default_factory=list)
    implied: dict[str, list[str]] = field(default_factory=dict)

    @property
    def replaces_files(self) -> bool:
        return any(flag in self.arguments for flag in _REPLACING)

    def repeated(self, seed: int) -> str:
        """The command line that gives the same numbers again."""
        words = zip(["", *self.arguments], self.arguments, strict=False)
        kept = [
            word
            for before, word in words
            if _PLACES.isdisjoint((before, word.partition("=")[0])) and word not in _FLAGS
        ]
        implied = {"--seed": ["--seed", str(seed)] * (kept[0] != "forecast")} | self.implied
        for flag in implied.keys() & {word.partition("=")[0] for word in kept} - {"--prior"}:
            del implied[flag]
        kept += [word for each in implied.values() for word in each]
        quoted = _quoted_for_windows if sys.platform == "win32" else shlex.quote
        return " ".join(map(quoted, ["smcinfer", *kept]))


def _quoted_for_windows(word: str) -> str:
    """Its shells know only double quotes, before which backslashes are doubled."""
    if re.fullmatch(r"[\w./\\:=+-]+", word):
        return word
    escaped = re.sub(r'(\\*)("|\Z)', lambda found: 2 * found[1] + ('\\"' if found[2] else ""), word)
    return f'"{escaped}"'


INVOCATION: ContextVar[Invocation] = ContextVar("invocation")
