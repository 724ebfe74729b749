"""Questions asked with all requests in hand: the best plan, and where to put the points."""
