"""The tests, in three tiers. The Testing section of CONTRIBUTING.md describes them."""

import pytest

pytest.register_assert_rewrite("tests.helpers")
