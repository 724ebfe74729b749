"""Street networks: from files to walking and driving distances."""
