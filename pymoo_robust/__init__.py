"""Robust multi-objective optimisation for pymoo."""
