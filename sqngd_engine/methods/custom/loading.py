"""Running the texts of a `Source`, and finding its method. The files themselves are not needed."""

import ast
import builtins
import linecache
import sys
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from sqngd_engine.disk.caches import user_cache
from sqngd_engine.disk.files import write_text
from sqngd_engine.disk.numba_cache import healing_file
from sqngd_engine.errors import InputError, choices_hint
from sqngd_engine.methods.built_in import spelling
from sqngd_engine.methods.custom.blame import MODULE_PREFIX, blaming
from sqngd_engine.methods.custom.declaring import as_method, checked_name, declared_method
from sqngd_engine.running.contract import Method
from sqngd_engine.running.source import Source, hash_of

_being_run: set[Source] = set()


@cache
def method_in(source: Source) -> Method:
    """The method that `source.attribute` names, or else the file's only one."""
    file, module = source.files[0][0], _run(replace(source, attribute=""))
    names = vars(module)
    marked = {key: found for key, value in names.items() if (found := declared_method(value))}
    wanted = spelling(source.attribute)
    if not wanted:
        attribute = _only_one(file, module, marked)
    elif source.attribute in marked or callable(names.get(source.attribute)):
        attribute = source.attribute
    else:
        attribute = next((key for key in marked if spelling(marked[key].name) == wanted), "")
        if not attribute:
            hint = choices_hint(source.attribute, marked)
            raise InputError(f"{file} has no method {source.attribute!r}; {hint}", "method")
    found = as_method(names[attribute], attribute)
    return replace(
        found, name=checked_name(found.name), source=replace(source, attribute=attribute)
    )


def _only_one(file: str, module: ModuleType, marked: dict[str, Method]) -> str:
    """Methods that the file imports are no rivals of one that it defines."""
    own = [key for key in marked if getattr(module, key).__module__ == module.__name__]
    keys = list({marked[key].name: key for key in reversed(own or list(marked))}.values())[::-1]
    if not keys:
        raise InputError(f"{file} has no method; put @sqngd.method above its function", "method")
    if len(keys) > 1:
        raise InputError(
            f"{file} has the methods {', '.join(keys)}; name one, like {file}:{keys[0]}", "method"
        )
    return keys[0]


@cache
def _run(source: Source) -> ModuleType:
    file = source.files[0][0]
    if source in _being_run:
        raise InputError(
            f"{file} asks for its own method while it is loaded; put that call under "
            '`if __name__ == "__main__":`'
        )
    _being_run.add(source)
    try:
        with blaming(str(Path(source.folder, file))):
            return _Modules(source).load(file)
    finally:
        _being_run.remove(source)


def _private_copy(module: str, file: str, text: str) -> Path | None:
    """numba's `cache=True` needs a file, and keeps code beside it that suits one version only."""
    if cache_folder := user_cache():
        copy = cache_folder / "sqngd" / module / file
        with suppress(OSError):
            is_kept = copy.is_file() and copy.read_text("utf-8", "replace") == text
            return copy if is_kept else write_text(copy, text)
    return None


class _Modules:
    """They import each other through this, so that two versions can live in one process."""

    def __init__(self, source: Source) -> None:
        self._source, self._texts = source, dict(source.files)
        self._prefix = f"{MODULE_PREFIX}{hash_of([source.hash, source.folder])}_"
        self._loaded: dict[str, ModuleType] = {}

    def load(self, file: str) -> ModuleType:
        if file in self._loaded:
            return self._loaded[file]
        path, text = Path(self._source.folder, file), self._texts[file]
        own_lines = self._source.own_lines if file == self._source.files[0][0] else ()
        tree = ast.parse(text, str(path))
        for node in tree.body if own_lines else ():
            ast.increment_lineno(node, max(own_lines[node.lineno - 1], 1) - node.lineno)
        module = ModuleType(self._prefix + path.stem.replace(".", "_"))
        module.__file__ = str(path)
        if len(self._texts) > 1:
            vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        if "numba" in text:
            path = _private_copy(module.__name__, file, text) or path
        if not (own_lines or path.exists()):  # for what reads a function's source, like torch.jit
            linecache.cache[str(path)] = (len(text), None, text.splitlines(True), str(path))
        self._loaded[file] = sys.modules[module.__name__] = module
        try:
            with healing_file(path) if "numba" in text else nullcontext():
                exec(compile(tree, str(path), "exec", dont_inherit=True), vars(module))
        except BaseException:
            del self._loaded[file], sys.modules[module.__name__]
            raise
        return module

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        if not level and f"{name}.py" in self._texts:
            return self.load(f"{name}.py")
        return builtins.__import__(name, globals, locals, fromlist, level)
