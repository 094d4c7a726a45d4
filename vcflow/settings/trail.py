"""The keys of the audit trail's seals."""

import os

from vcflow.runtime.home import generated_key

SEAL_KEY = os.environ.get("VCFLOW_SEAL_KEY") or generated_key("seal-key")
# Public keys whose seals still count, after the key above has been changed.
FORMER_SEAL_KEYS = os.environ.get("VCFLOW_FORMER_SEAL_KEYS", "").replace(",", " ").split()
