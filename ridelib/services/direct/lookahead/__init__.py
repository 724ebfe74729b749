"""Lookahead: choose the pair that later requests are expected to need most."""
