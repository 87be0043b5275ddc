"""Immutable results. Each one's `to_dict()` is the JSON of its command."""
