"""The log of a run, and every figure that is computed from it. Nothing here knows a service."""
