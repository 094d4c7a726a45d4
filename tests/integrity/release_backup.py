"""Makes this release's backup for `test_released_backups.py`. Run it through scripts/record-release.

It holds the route test's study, since that has some of everything. Its keys and passwords protect nothing.
"""

import os
import sys
import zipfile
from contextlib import ExitStack
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import django
import time_machine

from vcflow.runtime.database import migrate_if_needed, resolve_database

RELEASES = Path(__file__).with_name("releases")
# Long past, so that on no machine does the trail go on from an entry that lies in its future.
MADE_AT = datetime(2025, 6, 2, 12, tzinfo=UTC)


def make(path):
    from django.conf import settings
    from django.db import connection

    from integrity.backups.making import make_backup
    from tests.hardening.world import build_world

    migrate_if_needed()
    settings.ALLOWED_HOSTS = ["testserver"]
    with connection.cursor() as cursor:
        earlier = f"clock_timestamp() - interval '{(datetime.now(UTC) - MADE_AT).total_seconds()} seconds'"
        cursor.execute(f"ALTER TABLE audit_entry ALTER at SET DEFAULT {earlier}")
    with time_machine.travel(MADE_AT), ExitStack() as stack:
        faults = make_backup(path, actor=build_world(stack).operator).faults
    connection.close()
    connection.close_pool()
    assert not faults, faults


def main():
    os.environ["DJANGO_SETTINGS_MODULE"] = "vcflow.settings"
    resolve_database()
    django.setup()
    home, kept = Path(os.environ["VCFLOW_HOME"]), RELEASES / f"{version('vcflow')}.zip"
    make(made := home / kept.name)
    with zipfile.ZipFile(made) as archive:
        for name in archive.namelist():
            for place in (home, Path.cwd(), sys.prefix, f"{Path.home()}/"):
                assert os.fsencode(place) not in archive.read(name), f"{name} names {place}."
    RELEASES.mkdir(exist_ok=True)
    kept.write_bytes(made.read_bytes())
    print(f"{kept.relative_to(Path.cwd())}: {kept.stat().st_size:,} bytes")


if __name__ == "__main__":
    main()
