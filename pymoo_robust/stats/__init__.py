"""Tests, rankings and tables over a tidy DataFrame."""
