"""Loads the folder of plugins that a site file names. Nothing else in a site file runs code."""

import hashlib
import sys
import traceback
from pathlib import Path
from types import ModuleType

from carecue.errors import InputError
from carecue.files.document import Document
from carecue.files.text import read_text
from carecue.registry import Registry, offered, why_not


def with_own_plugins(registry: Registry, document: Document) -> Registry:
    named = document.data.get("plugins") if isinstance(document.data, dict) else None
    if named is None:
        return registry
    folder, paths = document.path.parent / str(named).strip(), []
    try:
        folder = document.path.parent / Path(str(named).strip()).expanduser()
        paths = sorted(path for path in folder.iterdir() if _is_plugin(path))
    except (OSError, RuntimeError, ValueError):
        document.problem(("plugins",), f"there is no folder {folder} to read. Paths are relative to the site file.")
        document.finish()
    own, problems = Registry(), []
    for path in paths:
        source = read_text(path)
        try:
            for cls in offered(_module(path, source)):
                own.add(cls)
        except (Exception, SystemExit) as error:
            problems.append(f"{path}{_line(path, error)}: this plugin cannot be loaded: {why_not(error, source)}")
    if problems:
        raise InputError("\n".join(problems))
    return registry.extended(cls for classes in own.classes.values() for cls in classes.values())


def unnamed_folder(document: Document) -> str:
    """A hint to follow "no such plugin", when files lie in a folder that the site file does not name."""
    if document.data.get("plugins") is None and any((document.path.parent / "plugins").glob("*.py")):
        return " To load the files in the folder 'plugins', add the line 'plugins: plugins'."
    return ""


def _is_plugin(path: Path) -> bool:
    return path.suffix == ".py" and not path.name.startswith((".", "_", "test_", "conftest."))


def _module(path: Path, source: str) -> ModuleType:
    # Named by its content: an edited file is loaded afresh, and a running site keeps the code that it began with.
    digest = hashlib.sha256(f"{path.resolve()}\n{source}".encode(errors="replace")).hexdigest()[:8]
    name = f"{path.stem.replace('.', '_')}_{digest}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)  # pydantic looks annotations up there
        module.__file__ = str(path.resolve())
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _line(path: Path, error: BaseException) -> str:
    places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError):
        places.append((error.filename or "", error.lineno))
    return next((f", line {line}" for file, line in reversed(places) if file == str(path.resolve())), "")
