"""The methods of ``Fit`` that ask a question of it, by subject. Each only hands over to ``decisions``."""
