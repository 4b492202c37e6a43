"""A problem's named variables and outputs, the unit cube, and tables matched by label."""
