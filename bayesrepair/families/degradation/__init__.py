"""Wear that grows until it reaches a threshold."""
