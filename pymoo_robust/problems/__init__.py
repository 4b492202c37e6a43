"""Wrappers that make a pymoo problem robust."""
