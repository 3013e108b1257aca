"""From classes and regions to a set of positions."""
