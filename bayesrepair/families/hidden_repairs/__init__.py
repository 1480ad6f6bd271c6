"""Repairs that are perfect or minimal, with no record of which."""
