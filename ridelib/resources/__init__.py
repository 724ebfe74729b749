"""Data that ships with the package, and the scripts that made it. See README.md here."""
