"""The `SurrogateNSGA2` of 0.2.0."""
