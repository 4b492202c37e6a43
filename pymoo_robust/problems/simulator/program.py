"""An external solver, run in a new folder for each call."""

import os
import re
import shutil
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

from pymoo_robust.notices import warn
from pymoo_robust.problems.simulator.input_files import InputFile, Template, existing_paths
from pymoo_robust.problems.simulator.output import read_assignments, read_end
from pymoo_robust.problems.simulator.processes import STDERR, STDOUT, listen_for_ctrl_c, run_process
from pymoo_robust.problems.simulator.templates import fields_in, fill
from pymoo_robust.problems.simulator.user_function import from_stored, to_stored
from pymoo_robust.space.arguments import number

_FILE_LISTS = ("_templates", "_copied", "_scripts")

PathLike = str | os.PathLike[str]

# Other files on a command line may be logs or outputs, which change without meaning anything.
_SCRIPTS = (".py", ".sh", ".m", ".jl", ".r", ".pl", ".tcl", ".lua", ".ps1", ".bat")


class CallFailed(RuntimeError):
    """A program gave no responses. The first line of the text is the same for the same fault."""


class Program:
    """An external program, as the function of a `Simulator`.

    Each call gets a new folder, with the templates filled in and the files copied. The program's
    output goes to `stdout.txt` and `stderr.txt` there. A non-zero exit status, a time-out or
    output that cannot be read is a failed call, whose folder is kept.

    Call it yourself, as in `program(width=2.0)`, to try it out or to use it within a function.

    Args:
        command: The program and its arguments, which may hold fields too. There is no shell.
        templates: Files that are copied under their own names, with each `{{name}}` or
            `{{name:.6g}}` replaced by that input's value.
        files: Files or folders that are copied as they are.
        read: Takes the folder as a `Path`, and returns a dict of responses. By default they are
            the `name = value` lines of standard output.
        timeout: The seconds after which the program is killed, with all that it started.
        directory: Where to make the folders, all of which are then kept. By default they are
            temporary.

    Attributes:
        inputs: The names of the fields.

    Example:
        >>> import sys
        >>> square = Program([sys.executable, "-c", "print('area =', {{side}} ** 2)"])
        >>> square(side=1.5)
        {'area': 2.25}
    """

    def __init__(
        self,
        command: Sequence[PathLike],
        *,
        templates: Iterable[PathLike] = (),
        files: Iterable[PathLike] = (),
        read: Callable[[Path], Mapping[str, Any]] | None = None,
        timeout: float | None = None,
        directory: PathLike | None = None,
    ) -> None:
        self.command = _read_command(command)
        if read is not None and not callable(read):
            raise TypeError(f"read must be a function of the call's folder, got {read!r}")
        self._read = read
        self.timeout = None if timeout is None else number("timeout", timeout)
        if self.timeout == 0:
            raise ValueError("timeout must be above 0 seconds, or None for no limit")
        self._templates = [Template(path) for path in existing_paths("templates", templates)]
        self._copied = [*self._templates, *map(InputFile, existing_paths("files", files))]
        self.directory = None if directory is None else Path(directory).expanduser().absolute()
        self._check_folder()
        self._executable = self._find_executable()
        self._scripts = self._find_scripts()
        fields = [name for each in self.command[1:] for name in fields_in(each, "command")]
        fields += [name for template in self._templates for name in template.fields()]
        self.inputs = tuple(dict.fromkeys(fields))
        listen_for_ctrl_c()

    def __getstate__(self) -> dict[str, Any]:
        """Plain data, so that a pickle names none of the classes of its parts."""
        files = {name: [vars(file) for file in getattr(self, name)] for name in _FILE_LISTS}
        return vars(self) | files | {"_read": to_stored(self._read)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        files = {name: list(map(InputFile.restore, state[name])) for name in _FILE_LISTS}
        vars(self).update(state | files, _read=from_stored(state["_read"]))

    def _check_folder(self) -> None:
        names = [STDOUT, STDERR]
        for file in self._copied:
            if file.name in names:
                raise ValueError(
                    f"a call's folder would hold {file.name!r} twice; templates and files need "
                    f"names of their own, other than {STDOUT} and {STDERR}"
                )
            names.append(file.name)
            if self.directory is not None and self.directory.is_relative_to(file.path):
                raise ValueError(f"directory lies in {str(file.path)!r}, which each call copies")
        if self.directory is not None:
            self.directory.mkdir(parents=True, exist_ok=True)

    def _find_executable(self) -> str:
        """Its absolute path, or its path within the folder if it is among the copied files."""
        given = self.command[0]
        if os.path.dirname(given) or not shutil.which(given):
            for file in self._copied:
                if Path(given).parts[:1] == (file.name,) and shutil.which(file.path.parent / given):
                    return given
        if found := shutil.which(os.path.expanduser(given)):
            return os.path.abspath(found)
        if os.path.isfile(given):
            remedy = "Make the file executable and give its path, or put its interpreter first"
        elif " " in given:
            remedy = "Each argument must be an item of its own in the list"
        else:
            remedy = "Install it, or give its full path"
        raise FileNotFoundError(f"found no program {given!r} to run. {remedy}")

    def _find_scripts(self) -> list[InputFile]:
        copied = {file.name for file in self._copied}
        scripts = []
        for argument in (self._executable, *self.command[1:]):
            path = Path(argument)
            if path.suffix.lower() not in _SCRIPTS or not os.path.isfile(argument):
                continue
            if path.is_absolute():
                scripts.append(InputFile(path))
            elif path.parts[0] not in copied:
                raise ValueError(
                    f"the command runs in a new folder, where it would not find {argument!r}; add "
                    "it to files, or give its absolute path"
                )
        return scripts

    def __repr__(self) -> str:
        return f"Program({list(self.command)})"

    def call_settings(self) -> dict[str, Any]:
        """All that decides the responses, with a digest of each file as it is now."""
        return {
            "command": list(self.command),
            "files": {file.name: file.digest() for file in (*self._copied, *self._scripts)},
            "read": self._read,
        }

    def mentions(self, name: str) -> bool:
        """Whether a template has this word, as it would a response that it asks for."""
        word = re.compile(rf"(?<!\w){re.escape(name)}(?!\w)")
        return any(word.search(template.text()) for template in self._templates)

    def __call__(self, /, **inputs: Any) -> dict[str, Any]:
        """The responses of one run. A failure raises a `RuntimeError` that names its folder."""
        if set(inputs) != set(self.inputs):
            raise TypeError(f"{self!r} has the fields {list(self.inputs)}, but got {list(inputs)}")
        for file in (*self._copied, *self._scripts):
            if file.digest() != file.first_digest:
                warn(
                    f"{str(file.path)!r} has changed since the Program was made. Calls now use the "
                    "new contents, and may not fit together with earlier ones"
                )
        if self.directory is not None:
            self.directory.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix="call-", dir=self.directory))
        keep = self.directory is not None
        try:
            return self._run(folder, inputs)
        except CallFailed:
            keep = True
            raise
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def _run(self, folder: Path, inputs: Mapping[str, Any]) -> dict[str, Any]:
        for file in self._copied:
            file.write(folder, inputs)
        executable = str(folder / self._executable)
        if not os.path.exists(executable):  # on another machine
            executable = self.command[0]
        arguments = [fill(argument, inputs) for argument in self.command[1:]]
        status = run_process([executable, *arguments], folder, self.timeout)
        if status is None:
            raise self._failure(folder, f"timed out after {self.timeout:g} s")
        if status:
            what = f"exited with status {status}" if status > 0 else f"got the signal {-status}"
            said = read_end(folder / STDERR, 1) or read_end(folder / STDOUT, 1)
            said = said.strip().replace(str(folder), ".")[:200]
            raise self._failure(folder, f"{what}: {said}" if said else what)
        return self._read_responses(folder)

    def _read_responses(self, folder: Path) -> dict[str, Any]:
        if self._read is None:
            responses: Any = read_assignments(folder / STDOUT)
            if not responses:
                raise self._failure(folder, "printed no line of the form name = value")
        else:
            try:
                responses = self._read(folder)
            except Exception as error:
                fault = repr(error).replace(str(folder), ".")[:300]
                raise self._failure(folder, f"left output on which read raised {fault}") from error
        if responses is not None and not hasattr(responses, "keys"):
            raise TypeError(f"read must return a dict of responses by name, got {responses!r:.200}")
        responses = {} if responses is None else dict(responses)
        if all(v is None or (isinstance(v, Real) and v != v) for v in responses.values()):
            raise self._failure(folder, "left output in which no value was found")
        return responses

    def _failure(self, folder: Path, what: str) -> CallFailed:
        lines = [f"{Path(self.command[0]).name} {what}", f"Its folder is kept: {folder}"]
        for name in (STDOUT, STDERR):
            if end := read_end(folder / name):
                lines += [f"{name} ends with:", *(f"    {line}" for line in end.splitlines())]
        return CallFailed("\n".join(lines))


def _read_command(command: Any) -> tuple[str, ...]:
    is_list = isinstance(command, list | tuple) and command
    if not is_list or not all(isinstance(each, str | os.PathLike | Real) for each in command):
        raise TypeError(
            "command must be a list of the program and its arguments, such as "
            f"['ngspice', '-b', 'filter.cir'], since there is no shell; got {command!r}"
        )
    return tuple(os.fspath(e) if isinstance(e, os.PathLike) else str(e) for e in command)
