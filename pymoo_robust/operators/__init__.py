"""Archive, reliable dominance, survival, mating and termination."""
