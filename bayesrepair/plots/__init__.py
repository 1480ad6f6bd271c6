"""Pictures. Each returns a matplotlib object, and none shows it."""
