"""Which of the lines above the data name the columns."""

from smcinfer.returns.cells import vocabulary
from smcinfer.returns.cells.numbers import is_number

Row = list[str]
_KNOWN = (
    vocabulary.DATE,
    vocabulary.ADJUSTED,
    vocabulary.CLOSE,
    vocabulary.PRICE,
    vocabulary.RETURN,
    vocabulary.OTHER,
)


def known_names(labels: Row) -> int:
    named = map(vocabulary.words, labels)
    return sum(any(names.fullmatch(name) for names in _KNOWN) for name in named)


def header_labels(
    above: list[Row], lines: list[int], first_data: Row
) -> tuple[int | None, list[tuple[str, ...]]]:
    """Which row names the columns best, and each column's labels from it and its neighbours."""
    wide = [k for k, row in enumerate(above) if _could_be_header(row, first_data)]
    if not wide:
        return None, [() for _ in first_data]
    # Lines with no blank line between them share a block number.
    blocks = [line - k for k, line in enumerate(lines)]
    main = max(
        wide,
        key=lambda k: (
            any(above[k][1:]),
            known_names(above[k]),
            blocks[k],
            sum(bool(cell) and not is_number(cell) for cell in above[k][1:]),
            k if len(first_data) == 1 else -k,
        ),
    )
    block = [
        k for k in range(max(main - 1, 0), min(main + 3, len(above))) if blocks[k] == blocks[main]
    ]
    rows = {k: above[k] for k in block if k == main or any(above[k][1:])}
    for k in rows:
        if k + 1 in rows:
            rows[k] = _spread(rows[k], rows[k + 1])
    return main, list(zip(rows.pop(main), *rows.values(), strict=True))


def _could_be_header(row: Row, first_data: Row) -> bool:
    if row[0].casefold().startswith(("sep=", "```")):
        return False
    filled = sum(map(bool, first_data))
    # A lone cell is a title, unless there is only one column for it to name.
    return any(row[1:]) or filled == 1 or (filled == 2 and known_names(row) == 1)


def _spread(row: Row, below: Row) -> Row:
    """A merged cell is saved once, but heads each of the columns under it."""
    spread = list(row)
    for k in range(2, len(row)):
        if not row[k] and below[k]:
            spread[k] = spread[k - 1]
    return spread
