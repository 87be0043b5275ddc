"""Reasons to doubt a fit. Each is a warning with a stable code, its evidence and a remedy."""
