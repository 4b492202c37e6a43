"""A result as one HTML file, for a reader who has never used Python."""

from pymoo_robust.report.writing import write_report

__all__ = ["write_report"]
