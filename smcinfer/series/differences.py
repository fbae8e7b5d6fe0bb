"""The units of a level's changes, which add up and are no share of anything.

So their names hold neither "returns" nor "percent", which other code looks for in a series' units.
"""

IN_OWN_UNITS, IN_POINTS = "differences", "differences in % points"


def are_differences(units: str) -> bool:
    return IN_OWN_UNITS in units
