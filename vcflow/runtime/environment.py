"""Settings read from the environment. A wrong one stops the program with its name."""

import os


def whole_number(name: str, default: int, *, most: int) -> int:
    text = os.environ.get(name, "").strip() or str(default)
    if not (text.isascii() and text.isdecimal() and 1 <= int(text) <= most):
        raise SystemExit(f"{name} must be a whole number from 1 to {most}, not {text!r}.")
    return int(text)


def one_of(name: str, *choices: str) -> str:
    """The first choice is the default."""
    text = os.environ.get(name, "").strip().lower() or choices[0]
    if text not in choices:
        raise SystemExit(f"{name} must be one of {', '.join(choices)}, not {text!r}.")
    return text


def needed(name: str, *, by: str) -> str:
    if not os.environ.get(name):
        raise SystemExit(f"{by} is set, so {name} must be set too.")
    return os.environ[name]


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
