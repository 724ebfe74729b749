"""From requests and points, through candidate pairs and the event loop, to a result."""
