"""Where the commands get a backup's passphrase. Never from an argument, which other users of the machine can see."""

import getpass
import os
import sys
from contextlib import suppress

from vcflow.common.refusals import Refusal

VARIABLE = "VCFLOW_BACKUP_PASSPHRASE"
SHORTEST = 16


def new_passphrase() -> str:
    passphrase = known_passphrase()
    if len(passphrase) < SHORTEST:
        raise Refusal(f"The passphrase is too short. Use at least {SHORTEST} characters.")
    if not os.environ.get(VARIABLE) and passphrase != _ask("Passphrase again: "):
        raise Refusal("The two passphrases differ.")
    return passphrase


def known_passphrase() -> str:
    return os.environ.get(VARIABLE) or _ask("Passphrase: ")


def _ask(prompt: str) -> str:
    with suppress(EOFError):
        if sys.stdin.isatty():
            return getpass.getpass(prompt)
    raise Refusal(f"An encrypted backup needs its passphrase. Set {VARIABLE}, or run this at a terminal.")
