"""The explorer: a day that reruns as controls change, and the widgets around it."""
