from tests.helpers import allow


def pytest_itemcollected(item):
    """The files that these tests read hold only a few prices."""
    item.add_marker(allow.short_series)
