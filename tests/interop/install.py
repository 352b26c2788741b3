"""Installs outside programs by name, each into its own folder under `.venv/share/wattlet/`.

A folder is filled once, and again only when its list of packages changes.
"""

import fcntl
import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import needs

SHARE = Path(sys.prefix) / "share" / "wattlet"
_PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet")
_UNPACK = """
cd "$1"
mkdir -p apt/lists/partial apt/archives/partial apt/none
mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -m 1 '/debian/$')
keys=/usr/share/keyrings/debian-archive-keyring.gpg
echo "deb [signed-by=$keys] $mirror unstable main" > apt/sources.list
touch apt/status
get() {
    apt-get -qq -o Dir::Etc::SourceList="$PWD/apt/sources.list" \
        -o Dir::Etc::SourceParts="$PWD/apt/none" -o Dir::State::Lists="$PWD/apt/lists" \
        -o Dir::State::status="$PWD/apt/status" -o Dir::Cache="$PWD/apt" \
        -o Acquire::Languages=none -o Debug::NoLocking=true "$@"
}
get update
get install --download-only --no-install-recommends "$2" libstdc++6
for package in apt/archives/*.deb; do dpkg --extract "$package" .; done
rm -r apt
loader=$(ls "$PWD"/usr/lib/*-linux-*/ld-linux*)
"$3" --set-interpreter "$loader" "usr/bin/$2"
"$3" --force-rpath --set-rpath "$(dirname "$loader")" "usr/bin/$2"
"""


def venv(name, *packages, python=sys.executable):
    """A virtual environment with these PyPI packages. Returns its `bin` folder."""
    folder = SHARE / name
    create = [python, "-m", "venv", "--without-pip", folder]
    _once(folder, create, [*_PIP, "--python", folder / "bin/python", "install", *packages])
    return folder / "bin"


def pypi(name, *packages):
    """A folder with these PyPI packages. Options of pip, such as `--no-deps`, may be among them."""
    folder = SHARE / name
    _once(folder, [*_PIP, "install", "--no-warn-conflicts", "--target", folder, *packages])
    return folder


def npm(name, *packages):
    """These npm packages. Returns their `node_modules` folder."""
    folder = SHARE / name
    _once(folder, [needs.tool("npm"), "install", "--silent", "--prefix", folder, *packages])
    return folder / "node_modules"


def newer_python(version):
    """That Python, such as "3.14": this one, or else Debian unstable's, unpacked in a folder.

    Nothing of the system changes. It comes with its own C library, which it is linked to.
    """
    name = f"python{version}"
    if sys.version.startswith(f"{version}."):
        return Path(sys.executable)
    for tool in ("apt-get", "dpkg"):
        needs.tool(tool)
    patchelf = venv("patchelf", "patchelf") / "patchelf"
    _once(SHARE / name, ["sh", "-ec", _UNPACK, "sh", SHARE / name, name, patchelf])
    return SHARE / name / "usr/bin" / name


def _once(folder, *commands):
    record, wanted = folder / ".installed", " ".join(map(str, commands[-1][1:]))
    SHARE.mkdir(parents=True, exist_ok=True)
    with open(SHARE / f".{folder.name}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # another test process may want the same folder
        if record.exists() and record.read_text() == wanted:
            return
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for command in commands:
            done = subprocess.run(command, capture_output=True, text=True)
            assert done.returncode == 0, f"cannot install {folder.name}:\n{done.stderr}"
        record.write_text(wanted)
