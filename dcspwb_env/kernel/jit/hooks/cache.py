"""A cache that loads compiled code without importing the rest of Numba's library."""

import hashlib
import pickle
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import FunctionCache

from dcspwb_env.kernel.jit.entries import family_of, prune, short_hash, spell


class CodeCache(FunctionCache):
    """One file for each version of a function and each signature. With no index, processes cannot race."""

    digest = ""
    """The `code_digest` of the function, set before each use."""

    def __init__(self, function: Any, needs_runtime: bool, versions: int) -> None:
        super().__init__(function)
        self._needs_runtime, self._versions = needs_runtime, versions
        self._stem = f"{function.__module__}.{family_of(function)}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Refreshing imports all of Numba's library and SciPy: half of our start-up, and only the runtime needs it.
        if self._needs_runtime:
            context.refresh()
        with suppress(Exception):  # A missing or damaged entry is a miss.
            contents = self._entry(signature, context.codegen()).read_bytes()
            if hashlib.sha256(contents[32:]).digest() == contents[:32]:
                return self._impl.rebuild(context, pickle.loads(contents[32:]))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if not self._impl.check_cachable(result):
            return
        entry, contents = self._entry(signature, result.codegen), serialize.dumps(self._impl.reduce(result))
        scratch = entry.with_name(f"{uuid.uuid4().hex}.tmp")
        with suppress(OSError):  # A full disk must not stop a run.
            try:
                entry.parent.mkdir(parents=True, exist_ok=True)
                scratch.write_bytes(hashlib.sha256(contents).digest() + contents)
                scratch.replace(entry)
            finally:
                scratch.unlink(missing_ok=True)
            prune(entry.parent, self._stem, self.digest, self._versions)

    def _entry(self, signature: Any, codegen: Any) -> Path:
        target = numba.__version__, np.__version__, codegen.magic_tuple(), numba.config.BOUNDSCHECK
        return Path(self.cache_path, f"{self._stem}_{self.digest}_{short_hash([spell(signature), target])}.nbc")
