"""The version of the package, which results and stored files name."""

__version__ = "0.3.0"
