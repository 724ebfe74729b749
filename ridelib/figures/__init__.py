"""Charts and maps. A chart is one function that takes optional axes."""
