"""A crew that catches some failures before they happen."""
