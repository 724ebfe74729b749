"""From files to trips, requests and meeting points."""
