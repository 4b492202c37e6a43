"""Perturbations, sample designs and risk measures: arrays in, arrays out."""
