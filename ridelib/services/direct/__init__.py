"""The paper's service: each trip goes straight from one meeting point to another."""
