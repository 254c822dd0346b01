"""A shorter start for processes that are our own. Half of a small run goes on imports."""

import atexit
import gc
import sys
from importlib import util

# New objects between two searches, and new modules that show them to be mostly a library's.
_OBJECTS, _MODULES = 100_000, 30


def spare_libraries() -> None:
    """Keep the garbage collector off them: they make a million objects that last to the end."""
    known = len(sys.modules)

    def before_search(phase: str, _: dict[str, int]) -> None:
        nonlocal known
        if phase == "start":
            if len(sys.modules) > known + _MODULES:
                gc.freeze()
            known = len(sys.modules)

    gc.set_threshold(_OBJECTS)
    gc.callbacks.append(before_search)
    atexit.register(gc.freeze)


def postpone(*modules: str) -> None:
    """Load these submodules at their first use, whoever imports them. Use them in one thread."""
    for name in modules:
        if name not in sys.modules and (spec := util.find_spec(name)) and spec.loader:
            spec.loader = util.LazyLoader(spec.loader)
            sys.modules[name] = module = util.module_from_spec(spec)
            spec.loader.exec_module(module)
            package, _, own = name.rpartition(".")
            setattr(sys.modules[package], own, module)
