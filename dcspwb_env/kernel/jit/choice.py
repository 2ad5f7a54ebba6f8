"""The choice between `hooks`, which is quick, and `plain`, which works on any Numba."""

import importlib
import inspect
import logging
import operator
import os
import re
from types import ModuleType

import numba

PLAIN_VARIABLE = "DCSPWB_PLAIN_NUMBA"
NEWEST_TESTED = (0, 68)

# What the hooks use only when they compile, with the number of arguments that they give or take, `self` included.
# Importing the hooks tries the rest.
PRIVATE_NAMES: dict[str, dict[str, int | None]] = {
    "numba.core.registry": {
        "CPUDispatcher.compile": 2,
        "CPUDispatcher.get_call_template": 3,
        "CPUDispatcher.add_overload": 2,
    },
    "numba.core.compiler": {
        "Compiler.compile_extra": 2,
        "CompileResult._replace": None,
        "CompileResult.entry_point": None,
        "CompileResult.fndesc": None,
        "CompileResult.library": None,
        "CompileResult.codegen": None,
        "Flags.no_compile": None,
    },
    "numba.core.cpu": {
        "CPUTargetOptions._nrt": None,
        "CPUTargetOptions.forceinline": None,
        "CPUTargetOptions.no_cfunc_wrapper": None,
        "CPUTargetOptions.no_cpython_wrapper": None,
        "CPUContext.cast": 5,
        "CPUContext.codegen": 1,
        "CPUContext.get_abi_sizeof": 2,
        "CPUContext.get_constant": 3,
        "CPUContext.get_dummy_value": 1,
        "CPUContext.get_getattr": 3,
        "CPUContext.get_value_type": 2,
        "CPUContext.insert_user_function": 4,
        "CPUContext.make_array": 2,
        "CPUContext.refresh": 1,
    },
    "numba.core.codegen": {
        "JITCodeLibrary._optimize_final_module": 1,
        "JITCodeLibrary._finalize_final_module": 1,
        "JITCodeLibrary._finalized": None,
        "JITCPUCodegen.magic_tuple": 1,
    },
    "numba.core.caching": {
        "FunctionCache.load_overload": 3,
        "FunctionCache.save_overload": 3,
        "CompileResultCacheImpl.check_cachable": 2,
        "CompileResultCacheImpl.rebuild": 3,
        "CompileResultCacheImpl.reduce": 2,
    },
    "numba.core.serialize": {"dumps": 1},
    "numba.core.cgutils": {"raw_memcpy": 5, "raw_memmove": 5},
    "numba.core.pythonapi": {"PythonAPI.long_as_voidptr": 2},
    "numba.types": {"unliteral": 1, "VarArg": None, "CPointer": None, "Record.offset": 2, "Record.typeof": 2},
    "llvmlite.ir": {
        "VectorType": 2,
        "IRBuilder.assume": 2,
        "IRBuilder.cttz": 3,
        "IRBuilder.goto_entry_block": 1,
        "Module.declare_intrinsic": 4,
        "Type.as_pointer": 1,
    },
}


def choose_path() -> ModuleType:
    """The module that compiles for this process. Says so once if that is the plain one and nobody asked for it."""
    if not numba.config.DISABLE_JIT and os.environ.get(PLAIN_VARIABLE, "0") in ("", "0"):
        try:
            check_numba()
            return importlib.import_module("dcspwb_env.kernel.jit.hooks")
        except Exception as error:  # A changed class can raise anything.
            logging.getLogger("dcspwb").warning(
                f"dcspwb: using only the public interface of Numba {numba.__version__} ({error}). The results are the "
                f"same, but runs are slower. For full speed, upgrade dcspwb or install numba=={_tested()}.*; "
                f"to hide this notice, set {PLAIN_VARIABLE}=1."
            )
            os.environ[PLAIN_VARIABLE] = "1"  # So that worker processes do not say it again
    return importlib.import_module("dcspwb_env.kernel.jit.plain")


def check_numba() -> None:
    """Raise if Numba is newer than those that we tested, or if one of PRIVATE_NAMES is missing or has changed."""
    release = re.match(r"(\d+)\.(\d+)", numba.__version__)
    if not release or tuple(map(int, release.groups())) > NEWEST_TESTED:
        raise RuntimeError(f"the newest that we tested is {_tested()}")
    for module, names in PRIVATE_NAMES.items():
        for name, arguments in names.items():
            try:
                found = operator.attrgetter(name)(importlib.import_module(module))
                if arguments is not None:
                    inspect.signature(found).bind(*range(arguments))
            except (ImportError, AttributeError, TypeError) as error:
                raise RuntimeError(f"{module}.{name} is missing or has changed") from error


def _tested() -> str:
    return ".".join(map(str, NEWEST_TESTED))
