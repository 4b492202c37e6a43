"""A function as digests of its code, and the outside values that it names."""

import ast
import bisect
import dis
import functools
import itertools
import linecache
import sys
import sysconfig
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from pymoo_robust.fingerprint.texts import CODE, Parts, digest

IsUsers = Callable[[str | None], bool]  # takes the name of a module

_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
_NOT_BEHAVIOUR = {"annotation", "returns", "kind"}
_PADDING = {"NOP", "EXTENDED_ARG"}  # come and go with the layout and with a docstring
_WRITTEN_IN_PYTHON = 1 << 9  # Py_TPFLAGS_HEAPTYPE
_JUMPS = {*dis.hasjrel, *dis.hasjabs}


def is_local(module_name: str | None) -> bool:
    """Whether a module is a script, a notebook or a local file, not an installed library."""
    package = str(module_name).partition(".")[0]
    if package == "__main__":
        return True
    if package in ("pymoo", "pymoo_robust") or package in sys.stdlib_module_names:
        return False
    path = Path(getattr(sys.modules.get(package), "__file__", None) or "")
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (installed or path.is_relative_to(_STANDARD_LIBRARY))


def module_of(cls: type) -> str:
    """A class's module. One that `exec` made in a namespace without a name claims "builtins"."""
    if cls.__module__ == "builtins" and cls.__flags__ & _WRITTEN_IN_PYTHON:
        homes = [
            f.__globals__.get("__name__") for f in vars(cls).values() if hasattr(f, "__globals__")
        ]
        if not any(home and is_local(home) for home in homes):
            return "__main__"
    return str(cls.__module__)


def code_text(code: CodeType) -> str:
    """The text "code <Python's version>:<digest of the bytecode> <digest of the source>".

    Only the last is the same under every Python. But source can be missing, or newer than what
    runs, so it is given only if it compiles to the same bytecode.
    """
    loaded = _bytecode_digest(code)
    linecache.checkcache(code.co_filename)
    source = "".join(linecache.getlines(code.co_filename))
    for compiled, node in _definitions(source).get(code.co_name, ()):
        if _bytecode_digest(compiled) == loaded:
            return f"{CODE}{_PYTHON}:{loaded} {digest(repr(_tree(node)))}"
    return f"{CODE}{_PYTHON}:{loaded}"


def outside_values(function: FunctionType, is_users: IsUsers) -> Parts:
    """The globals that a function reads, its closure, its defaults and its own attributes."""
    code = function.__code__
    read = _operands(code, "LOAD_GLOBAL") | _operands(code, "LOAD_NAME")
    # What the function assigns is a counter or a cache, and `__file__` moves with the project.
    read -= {*_operands(code, "STORE_GLOBAL"), "__file__", "__name__", "__doc__"}
    assigned = _operands(code, "STORE_DEREF") & {*code.co_freevars}
    own = {name: value for name, value in vars(function).items() if not name.startswith("_")}
    held = {name: value for name, value in captured(function).items() if name not in assigned}
    return _through_modules(
        own | _among(function.__globals__, read) | held, names_in(code), is_users
    )


def captured(function: FunctionType) -> dict[str, Any]:
    """The values of a function's closure and of its defaults."""
    code = function.__code__
    arguments, defaults = code.co_varnames[: code.co_argcount], function.__defaults__ or ()
    found = dict(zip(arguments[::-1], defaults[::-1], strict=False))
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # a cell that is not filled yet
            found[name] = cell.cell_contents
    found.pop("__class__", None)
    return found | (function.__kwdefaults__ or {})


def names_in(code: CodeType) -> set[str]:
    """The names of the globals and attributes in a function."""
    return {name for each in _nested(code) for name in each.co_names}


def _among(namespace: dict[str, Any], names: set[str] | frozenset[str]) -> dict[str, Any]:
    return {name: namespace[name] for name in names if name in namespace}


def _through_modules(named: dict[str, Any], names: set[str], is_users: IsUsers) -> Parts:
    """The values, with each of the user's modules replaced by its entries among `names`."""
    for name in sorted(named):
        if isinstance(value := named[name], ModuleType) and is_users(value.__name__):
            entries = _among(vars(value), names - {"__file__", "__path__"})
            inner = _through_modules(entries, names - {name}, is_users)
            yield from ((f".{name}{step}", entry) for step, entry in inner)
        else:
            yield f".{name}", value


@functools.lru_cache(maxsize=4096)
def _operands(code: CodeType, operation: str) -> frozenset[str]:
    steps = (step for each in _nested(code) for step in dis.get_instructions(each))
    return frozenset(step.argval for step in steps if step.opname == operation)


def _bytecode_digest(code: CodeType) -> str:
    # Early releases of Python 3.11 call two code objects equal whatever their handlers.
    return _cached_digest(code, tuple(getattr(c, "co_exceptiontable", b"") for c in _nested(code)))


@functools.lru_cache(maxsize=4096)
def _cached_digest(code: CodeType, _handlers: tuple[bytes, ...]) -> str:
    """Operands are taken by value and jumps by instruction, which docstrings and lines leave."""
    bytecode = dis.Bytecode(code)
    steps = [step for step in bytecode if step.opname not in _PADDING]
    position = functools.partial(bisect.bisect_left, [step.offset for step in steps])
    listing = []
    for step, following in itertools.zip_longest(steps, steps[1:]):
        if following and following.argval in ("__doc__", "__firstlineno__"):
            continue  # of a class that the function defines
        if step.opcode in dis.hasconst:
            operand: Any = _constant_text(code.co_consts[step.arg or 0])
        else:
            operand = position(step.argval) if step.opcode in _JUMPS else repr(step.argval)
        listing.append((step.opname, operand))
    handlers = [
        (position(each.start), position(each.end), position(each.target))
        for each in getattr(bytecode, "exception_entries", ())
    ]
    signature = code.co_name, code.co_varnames, code.co_argcount, code.co_kwonlyargcount
    return digest(repr([signature, listing, handlers]))


def _constant_text(value: Any) -> str:
    if isinstance(value, CodeType):
        return _bytecode_digest(value)
    return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)


@functools.lru_cache(maxsize=64)
def _definitions(source: str) -> dict[str, list[tuple[CodeType, ast.AST]]]:
    """The functions of a file or a cell by name, each compiled and as a syntax tree."""
    found: dict[str, list[tuple[CodeType, ast.AST]]] = {}
    with warnings.catch_warnings(), suppress(SyntaxError, ValueError):
        warnings.simplefilter("ignore")  # the import has given them already
        tree = ast.parse(source)
        on_line = _functions_by_line(tree, first_free=source.count("\n") + 2)
        # A notebook compiles statement by statement, which gives other code than a whole file.
        for body in tree.body, *([statement] for statement in tree.body):
            for code in _nested(compile(ast.Module(body, []), "", "exec", dont_inherit=True)):
                node = on_line.get(code.co_firstlineno)
                if node and code.co_name == getattr(node, "name", "<lambda>"):
                    found.setdefault(code.co_name, []).append((code, node))
    return found


def _functions_by_line(tree: ast.AST, first_free: int) -> dict[int, ast.AST]:
    """Compiled code knows only its first line, so a lambda that shares one is given its own."""
    on_line: dict[int, ast.AST] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            line = [*getattr(node, "decorator_list", ()), node][0].lineno
            if line in on_line:
                line = node.lineno = node.end_lineno = first_free + len(on_line)
                node.col_offset = 0
            on_line[line] = node
    return on_line


def _tree(node: Any) -> Any:
    """A syntax tree without docstrings, and without the empty fields that vary with Python."""
    if isinstance(node, list):
        return [_tree(each) for each in node if not _is_docstring(each)]
    if not isinstance(node, ast.AST):
        return node
    fields = [(k, v) for k, v in ast.iter_fields(node) if v not in (None, [])]
    return type(node).__name__, [(k, _tree(v)) for k, v in fields if k not in _NOT_BEHAVIOUR]


def _is_docstring(node: Any) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
