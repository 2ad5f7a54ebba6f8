"""A user's policy as bytes, with the modules and classes that it uses. Each run loads its own copy, on any machine."""

import dis
import functools
import importlib.util
import inspect
import io
import pickle
import pkgutil
import sys
import threading
import types
from typing import Any

import cloudpickle

from dcspwb_bench.choosing.user_code import CodeLocation
from dcspwb_env.kernel.jit import is_compiled_function
from dcspwb_env.problem.description import digest

_GLOBAL_GENERATORS = ("random:random.__self__", "numpy.random:random.__self__")
_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_CACHED_FUNCTION = type(functools.cache(print))


def serialise(policy: Any, location: CodeLocation, every_module: bool = False) -> bytes | None:
    """The policy as bytes, or None if it holds something that cannot be copied, such as an open file."""
    try:
        pickled = _PolicyPickler.dumps(policy, location, every_module)
        with location.isolated():
            deserialise(pickled)
    except Exception:  # An object's own pickling code can raise anything.
        return None
    return pickled


def deserialise(pickled: bytes) -> Any:
    """Load what `serialise` made during this comparison. It adds modules, so use `CodeLocation.isolated`."""
    stream = io.BytesIO(pickled)
    reader = pickle.Unpickler(stream)
    policy = reader.load()
    while stream.tell() < len(pickled):
        reader.load()
    return policy


def object_digest(policy: Any, location: CodeLocation) -> str:
    """A digest of the code and values that `serialise` copies, which is the same in every process."""
    return digest(_DigestPickler.dumps(policy, location))


class _PolicyPickler(cloudpickle.Pickler):
    """cloudpickle copies whatever it cannot import, so the user's modules are hidden while it works."""

    @classmethod
    def dumps(cls, policy: Any, location: CodeLocation, every_module: bool = False) -> bytes:
        with location.hiding_modules() as modules:
            pickler = cls(pickled := io.BytesIO(), modules)
            pickler._imported += modules if every_module else ()
            pickler.dump(policy)
            for name in pickler._imported:  # It grows as modules are copied.
                pickler.dump(modules[name])
        return pickled.getvalue()

    def __init__(self, file: io.BytesIO, modules: dict[str, types.ModuleType]) -> None:
        super().__init__(file)
        self._modules = modules
        self._imported: list[str] = []
        self._generators = {id(pkgutil.resolve_name(name)): name for name in _GLOBAL_GENERATORS}
        # Left to cloudpickle, a module and its functions would each get their own copy of its variables.
        self._blanks = {id(module): _Call(_blank_module, _identity(module)) for module in modules.values()}
        self.globals_ref |= {id(vars(module)): _Call(vars, self._blanks[id(module)]) for module in modules.values()}

    def reducer_override(self, value: Any) -> Any:
        if id(value) in self._blanks:
            variables = {name: member for name, member in vars(value).items() if name != "__builtins__"}
            return _as_imported, (self._blanks[id(value)],), variables
        if id(value) in self._generators:  # `from random import choice` holds one, which each run seeds.
            return pkgutil.resolve_name, (self._generators[id(value)],)
        if type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        if type(value) is _CACHED_FUNCTION and (value.__module__ == "__main__" or value.__module__ not in sys.modules):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is types.CodeType:
            self._note_late_imports(value)
            # cloudpickle drops the file's name, which tracebacks, `inspect` and Numba's cache need.
            make, arguments = self.dispatch_table[types.CodeType](value)
            return _in_file, (_Call(make, *arguments), value.co_filename)
        reduced = super().reducer_override(value)
        if isinstance(value, type) and reduced is not NotImplemented and "skeleton" in reduced[0].__name__:
            # Given its tracking id, cloudpickle would hand back the very same class, with all that a run left in it.
            make, (*arguments, _, extra), *rest = reduced
            return make, (*arguments, None, extra), *rest
        return reduced

    def _note_late_imports(self, code: types.CodeType) -> None:
        names = {step.argval for step in dis.get_instructions(code) if step.opname in ("IMPORT_NAME", "IMPORT_FROM")}
        packages = {name.partition(".")[0] for name in self._modules if {name, name.rpartition(".")[2]} & names}
        new = self._modules.keys() - self._imported
        self._imported += sorted(name for name in new if name.partition(".")[0] in packages)


class _DigestPickler(_PolicyPickler):
    def persistent_id(self, value: Any) -> Any:
        if type(value) is str:  # Whether two equal strings are one object is up to the interpreter.
            return repr(value)
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        if type(value) is list and all(inspect.ismodule(each) and each.__name__ in sys.modules for each in value):
            return ()  # cloudpickle lists the parts of a library that happen to be imported.
        if type(value) is types.CodeType:  # A notebook's cells are named after its process.
            return value.replace(co_filename="", co_firstlineno=1)
        if is_compiled_function(value):
            return value.py_func
        if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):  # Its pickle holds an address.
            return value.detach().cpu().double().numpy()
        return None


class _Call:
    """When it is unpickled, it becomes the result of the call."""

    def __init__(self, function: Any, *arguments: Any) -> None:
        self._call = function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return self._call


def _identity(module: types.ModuleType) -> dict[str, Any]:
    return {name: vars(module).get(name) for name in ("__name__", "__package__", "__file__")}


def _blank_module(identity: dict[str, Any]) -> types.ModuleType:
    module = types.ModuleType(identity["__name__"])
    vars(module).update(identity)
    # Numba imports a function's module as it compiles. Where that fails, it spoils the user's cache.
    if identity["__file__"] and not _can_import(module.__name__.partition(".")[0]):
        sys.modules.setdefault(module.__name__, module)
    return module


def _can_import(package: str) -> bool:
    try:
        return importlib.util.find_spec(package) is not None
    except ValueError:  # It is one of these copies.
        return False


def _as_imported(module: types.ModuleType) -> types.ModuleType:
    sys.modules[module.__name__] = module
    return module


def _in_file(code: types.CodeType, file: str) -> types.CodeType:
    return code.replace(co_filename=file)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
