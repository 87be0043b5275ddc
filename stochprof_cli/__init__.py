"""Infer cell populations from gene expression measured in small pools of cells."""

__version__ = "0.1.0"
