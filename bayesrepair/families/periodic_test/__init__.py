"""Systems that fail unseen between tests."""
