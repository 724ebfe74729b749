"""Deferred: say yes or no at booking, and give the details when it is nearly time to walk."""
