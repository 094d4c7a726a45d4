from datetime import datetime
from typing import Any

from integrity.backups.archive import DOCUMENTS, KEYS
from vcflow.common.wording import count, instant


def contents(manifest: dict[str, Any]) -> str:
    rows = sum(table["rows"] for table in manifest["tables"].values())
    documents, keys = (sum(name.startswith(kind) for name in manifest["files"]) for kind in (DOCUMENTS, KEYS))
    moment = instant(datetime.fromisoformat(manifest["made_at"]))
    return f"{count(rows, 'row')}, {count(documents, 'document')} and {count(keys, 'key')}, as of {moment}"
