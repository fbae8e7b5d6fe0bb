"""Whatever a file holds, a caller of the reader has only `InputError` to catch."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from smcinfer.errors import InputError

_P = ParamSpec("_P")
_T = TypeVar("_T")


def only_input_errors(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """An error that nothing foresaw is kept as the cause, for a report of the fault."""

    @wraps(function)
    def guarded(*arguments: _P.args, **named: _P.kwargs) -> _T:
        try:
            return function(*arguments, **named)
        except (InputError, Warning):  # a warning is raised only where the caller asks for that
            raise
        except MemoryError:
            raise InputError("There is not enough memory to read the data.") from None
        except Exception as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
            raise InputError(
                f"The reader cannot follow this layout ({cause}): save the dates and the prices "
                "as two columns of a CSV file, and please report the fault."
            ) from error

    return guarded
