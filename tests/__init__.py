"""The tests, in three tiers. The Testing section of docs/architecture.md describes them."""
