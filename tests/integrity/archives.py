import json
import zipfile


def unpacked(path):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(members.pop("manifest.json"))
    return members, manifest


def rewritten(path, change, folder):
    members, manifest = unpacked(path)
    change(members, manifest)
    with zipfile.ZipFile(folder / "changed.zip", "w") as archive:
        for name, content in {**members, "manifest.json": json.dumps(manifest)}.items():
            archive.writestr(name, content)
    return folder / "changed.zip"
