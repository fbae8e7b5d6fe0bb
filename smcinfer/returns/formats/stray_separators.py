"""Lines that were typed or pasted with another separator than the rest of their file."""

import re
from collections import Counter
from itertools import zip_longest

from smcinfer.returns.cells.moments import is_date
from smcinfer.returns.cells.numbers import is_number
from smcinfer.returns.cells.vocabulary import is_missing
from smcinfer.returns.formats.separators import NO_SEPARATOR, split_line

_SAMPLE = 20


def with_one_separator(text: str, head: list[str], separator: str) -> str:
    """A line is split by another mark only if that alone makes it look like the lines around it."""
    if separator == NO_SEPARATOR:
        return text
    rare = [mark for mark in " \t;|," if 2 * sum(mark in line for line in head) < len(head)]
    usual: tuple[bool, ...] = ()
    for mark in (mark for mark in rare if mark != separator):
        pieces, done = [], 0
        for found in re.finditer(rf"{re.escape(mark)}(?<=\d.)[ \t]*[-+.\w]", text):
            if found.start() < done:
                continue
            usual = usual or _usual_form(head, separator)
            start, end = text.rfind("\n", 0, found.start()) + 1, text.find("\n", found.start())
            end = len(text) if end < 0 else end
            pieces += [text[done:start], _mended(text[start:end], separator, mark, usual)]
            done = end
        text = "".join([*pieces, text[done:]]) if pieces else text
    return text


def _form(fields: list[str]) -> tuple[bool, ...]:
    """Which fields are values, and not words."""
    return tuple(is_number(f) or is_missing(f) or is_date(f) for f in map(str.strip, fields))


def _usual_form(head: list[str], separator: str) -> tuple[bool, ...]:
    forms = Counter(_form(split_line(line, separator)) for line in head[-_SAMPLE:])
    return max(forms, key=lambda form: (any(form), forms[form]))


def _mended(line: str, separator: str, mark: str, usual: tuple[bool, ...]) -> str:
    either = f"[{re.escape(mark + separator)}]"
    fields = re.split(f"{either}+" if mark == " " else either, line.strip(" "))
    if len(fields) != len(usual) or _form(fields) != usual:
        return line
    written = split_line(line, separator)
    form = _form(written)
    lacks_values = any(
        needed > found for needed, found in zip_longest(usual, form, fillvalue=False)
    )
    # The mark may be part of a value, as in 1 234,5.
    is_stray = any(mark in field and not found for field, found in zip(written, form, strict=True))
    return separator.join(fields) if lacks_values and is_stray else line
