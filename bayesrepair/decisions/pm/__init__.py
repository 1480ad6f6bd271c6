"""When to do preventive maintenance."""
