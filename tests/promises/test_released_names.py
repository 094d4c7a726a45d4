from tests.promises.names import RELEASES, present_names


def test_no_released_name_is_gone_and_no_released_migration_is_edited():
    released = {name for path in RELEASES.glob("*.txt") for name in path.read_text().splitlines()}
    kinds = {name.split()[0] for name in released}
    assert kinds == {"command", "setting", "route", "study.json", "api", "python", "migration"}
    assert sorted(released - present_names()) == []
