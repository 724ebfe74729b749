"""The number of this release, and the revision of its model."""

__version__ = "0.4.0"


# Raise it when a change alters any decision or KPI, and say in `study/revisions.py` for which runs.
MODEL_REVISION = 2
