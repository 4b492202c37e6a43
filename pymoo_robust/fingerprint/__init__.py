"""Whether a user's code or settings have changed. Records and studies share it.

A fingerprint follows an object to its attributes, its classes' methods and attributes, and from
each of the user's functions to the globals, closure and defaults that it names. It cannot see:

- the contents of a file, a program or an environment variable, unless `call_settings()` gives them;
- a module imported inside a function, or a name built at run time, as in `globals()[name]`;
- the code of installed libraries, apart from the package that holds the problem itself;
- the inside of a library's object, apart from tables, distributions, splines and the like;
- a variable that the function itself assigns through `global` or `nonlocal`;
- the order of a dict's keys, or a change in a number's last digits, from about the eleventh.
"""

from pymoo_robust.fingerprint.comparison import differences, explain, moved_parts
from pymoo_robust.fingerprint.texts import Fingerprint, is_named
from pymoo_robust.fingerprint.walk import fingerprint_of

__all__ = ["Fingerprint", "differences", "explain", "fingerprint_of", "is_named", "moved_parts"]
