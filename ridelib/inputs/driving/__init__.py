"""How long taxis take."""
