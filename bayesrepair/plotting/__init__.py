"""What every picture shares. A plot lives beside its result, returns a matplotlib object, and never shows it."""
