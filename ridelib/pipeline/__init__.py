"""Notebooks as stages: their parameters, the files between them, and running them in turn."""
