"""Policies: how a request that cannot share picks the pair of its new trip."""
