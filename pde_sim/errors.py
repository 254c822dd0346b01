"""The two ways to fail, and the wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches
from importlib import import_module
from types import ModuleType


class PdeSimError(Exception):
    """A failure whose message says where, what, and what to do."""


class InputError(PdeSimError, ValueError):
    """A file, name or value cannot be used. The command exits with 2."""


class ComputationError(PdeSimError, RuntimeError):
    """The input is well formed, but no result can be had from it. The command exits with 1."""


def cause(error: Exception) -> str:
    """An error in one line, for a warning."""
    text = " ".join(str(error).split())
    return text if isinstance(error, PdeSimError) else f"{type(error).__name__}: {text[:200]}"


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence with the likely fix for a misspelt word, or else the choices."""
    known = list(choices)
    folded = {choice.lower(): choice for choice in known}
    close = get_close_matches(word[:100].lower(), folded, n=1)
    if close:
        return f"Did you mean {folded[close[0]]!r}?"
    if not known:
        return "There are none to choose from."
    return f"Choose from: {', '.join(known[:20])}{', ...' if len(known) > 20 else ''}."


def require_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{purpose} needs the '{extra}' extra ({module} is not installed). "
            f'In your copy of pde-sim, run: pip install ".[{extra}]"'
        ) from None
