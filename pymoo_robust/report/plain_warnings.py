"""A sentence without code for each warning that a run may give."""

from collections.abc import Iterable

_FAILED = "Some simulations failed, and were counted against their designs."
# By a phrase that the warning holds. The first that fits is taken.
MEANINGS = {
    "found no design that meets": "No design met all the requirements.",
    "too poor to vouch": (
        "The models are not accurate enough to rely on. Check a design with the simulator first."
    ),
    "far from every call": (
        "Some designs lie far from everything that was simulated, so their scatter is a guess."
    ),
    "If that is wrong, say so with responses=": (
        "The program made an assumption about how a response behaves. The author should check it."
    ),
    "Designs with a failed sample": _FAILED,
    "the simulator failed at": _FAILED,
    "returned NaN or inf": _FAILED,
    "no design could be shown to meet": (
        "There were too few simulations to tell whether any design meets the target."
    ),
    "independent check": "In a final check, some designs failed more often than is allowed.",
    "too short to vouch": "There are too few measured cases to show so low a failure rate.",
    "may be too low": (
        "Some failure rates may be understated, because scatter was cut off at a variable's range."
    ),
    "so the front has gaps": "Some designs failed a final check and were left out.",
    "well short of": "More units break the limits than was asked for.",
    "has hardly begun": "The search stopped very early, so better designs probably exist.",
    "The best designs are not reliable": (
        "Too few simulations lie near the best designs, so their values are not reliable."
    ),
    "too few for any model": "There were too few simulations to fit any model.",
    "only a nominal front": "No design stood up to scatter, so the result does not allow for it.",
    "found designs for only": "The designs cover only part of the range of trade-offs.",
    "no design meets eta=": "No design is as insensitive to scatter as was asked for.",
    "does nothing, because their": "A tolerance that was given had no effect on the result.",
    "all values will be nominal": "Nothing could scatter here, so no tolerance was applied.",
    "look like absolute values": "The measured errors may have been entered wrongly.",
    "has changed since": (
        "The simulator changed while its results were in use, so they may not fit together."
    ),
    "taken as chance": "Some simulations failed at random, and were not held against any design.",
    "taken as remarks": "Some columns of a table of conditions were not used.",
    "have no effect": "Some of the conditions that were given have no effect on the simulator.",
    "has no rows below": "A file of data was empty.",
    "left out": "Some of the data that was supplied could not be used.",
    "taken as missing": "Some of the data that was supplied had gaps.",
    "were told before": "Some results were entered twice, and the later ones were used.",
    "belong to points far from": "Some results may have been entered for the wrong designs.",
    "each other's points": "Some results may have been entered for the wrong designs.",
    "does not hold its executor": "The run was resumed more slowly. The result is not affected.",
    "which is locked": "The run had to wait for a file. The result is not affected.",
    "not recorded": "Some outputs were not saved for later runs.",
    "and ignores it": "A setting that was given had no effect.",
    "before it could steer": "The search ended before it turned to the preferred designs.",
}
_OTHER = "The program gave a warning. Ask the author of this report what it means for the result."


def explain_warnings(texts: Iterable[str]) -> list[tuple[str, str]]:
    """Each warning's meaning, and its own text."""
    return [
        (next((plain for phrase, plain in MEANINGS.items() if phrase in text), _OTHER), text)
        for text in texts
    ]
