"""Test problems with exact mean effective objectives and computed fronts."""
