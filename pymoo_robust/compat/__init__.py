"""All that exists only for earlier releases: old paths, old pickles and old formats.

Nothing else imports this package but the top level, which loads it for its effects.
"""

from pymoo_robust.compat import (
    core,
    progressive,
    records,
    reliability,
    studies,
    surrogate,
    uncertainty,
)

__all__ = ["core", "progressive", "records", "reliability", "studies", "surrogate", "uncertainty"]
