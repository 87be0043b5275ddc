"""The search for the best optimum: many starts, moves between optima, then an exact polish."""
