"""A search for wrong results marked ok, on seeded random models that are made to mislead."""
