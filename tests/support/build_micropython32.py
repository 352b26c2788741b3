"""Builds MicroPython's unix port with an ESP32's word size and floats, from Debian's source.

    python tests/support/build_micropython32.py FOLDER

It needs Debian on x86-64, with gcc-multilib, dpkg-dev and make. FOLDER gets `micropython`,
`mpy-cross` and `source/`. Apt fetches the source package from this machine's own Debian mirror
and checks its signatures, with lists of its own, so the machine's apt is left as it was.

Objects, interned names and heap blocks have the sizes that they have on an ESP32, and the names
in the ESP32 port's C source are in ROM. Stock firmware has still more names in ROM, from its
frozen modules, so a heap measured here errs on the large side. There is no TLS.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

SUITE = "unstable"  # the only one with a MicroPython that is new enough
OLDEST = (1, 26)
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"

_HEADER = """\
#define MICROPY_CONFIG_ROM_LEVEL (MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES)
#define MICROPY_FLOAT_IMPL (MICROPY_FLOAT_IMPL_FLOAT)
#include "../mpconfigvariant_common.h"
#undef MICROPY_ERROR_REPORTING
#define MICROPY_ERROR_REPORTING (MICROPY_ERROR_REPORTING_NORMAL)
#define MICROPY_SCHEDULER_DEPTH (8)
"""
_MAKEFILE = """\
MICROPY_FORCE_32BIT = 1
MICROPY_PY_THREAD_GIL = 1
MICROPY_PY_BTREE = 0
MICROPY_PY_FFI = 0
MICROPY_PY_JNI = 0
MICROPY_PY_SSL = 0
MICROPY_PY_TERMIOS = 0
MICROPY_SSL_MBEDTLS = 0
MICROPY_VFS_LFS1 = 0
QSTR_DEFS += $(VARIANT_DIR)/names.h
# SSE rounds every step to single precision. The x87 unit would keep more digits.
CFLAGS_EXTRA += -msse2 -mfpmath=sse -Wno-error -g0
"""
_MANIFEST = 'include("$(MPY_DIR)/extmod/asyncio")\n'
_ESP32_SOURCES = ("ports/esp32/*.[ch]", "extmod/machine_*.c", "extmod/modtls_mbedtls.c")


class BuildError(Exception):
    pass


def _run(*command, cwd=None):
    # An outer make must not hand its variables and jobs to MicroPython's.
    env = {name: value for name, value in os.environ.items() if not name.startswith("MAKE")}
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, cwd=cwd, env=env, capture_output=True, text=True, check=False)
    except FileNotFoundError:
        raise BuildError(f"{words[0]} is missing") from None
    if done.returncode:
        raise BuildError(f"{' '.join(words)} failed:\n{done.stdout[-2000:]}{done.stderr[-4000:]}")
    return done.stdout


def _mirror():
    found = _run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian").split()
    if not found:
        raise BuildError("apt knows of no Debian mirror; on Debian, run `apt-get update` first")
    return found[0]


def _fetch(source):
    with tempfile.TemporaryDirectory(dir=source.parent) as name:
        scratch = Path(name)
        for folder in ("lists/partial", "cache", "parts"):
            (scratch / folder).mkdir(parents=True)
        line = f"deb-src [signed-by={KEYRING}] {_mirror()} {SUITE} main\n"
        (scratch / "sources.list").write_text(line)
        apt = ["apt-get", "-o", f"Dir::Etc::SourceList={scratch}/sources.list"]
        apt += ["-o", f"Dir::Etc::SourceParts={scratch}/parts"]
        apt += ["-o", f"Dir::State::Lists={scratch}/lists", "-o", f"Dir::Cache={scratch}/cache"]
        _run(*apt, "update", "--error-on=any")
        _run(*apt, "source", "micropython", cwd=scratch)
        unpacked = next(scratch.glob("micropython-*/"))
        version = tuple(map(int, re.findall(r"\d+", unpacked.name)[:2]))
        if version < OLDEST:
            raise BuildError(f"Debian's {unpacked.name} is too old")
        unpacked.rename(source)


def _write_variant(source):
    variant = source / "ports/unix/variants/esp32like"
    variant.mkdir(exist_ok=True)
    files = [path for pattern in _ESP32_SOURCES for path in source.glob(pattern)]
    names = {name for path in files for name in re.findall(r"\bMP_QSTR_(\w+)", path.read_text())}
    # C spells "/lib" as _slash_lib. Added as that, it would replace "/lib" in frozen code.
    lines = [f"Q({name})\n" for name in sorted(names) if "_slash_" not in name]
    (variant / "names.h").write_text("".join(lines))
    (variant / "mpconfigvariant.h").write_text(_HEADER)
    (variant / "mpconfigvariant.mk").write_text(_MAKEFILE)


def link(folder, program, manifest=""):
    """Make `program`, with asyncio frozen into it and whatever the `manifest` text adds."""
    port = folder / "source/ports/unix"
    chosen = port / "variants/esp32like/manifest.py"
    chosen.write_text(_MANIFEST + manifest)
    built = port / "build-esp32like"
    shutil.rmtree(built / "frozen_mpy", ignore_errors=True)
    (built / "frozen_content.c").unlink(missing_ok=True)
    # With its symbols, for callgrind.
    options = "VARIANT=esp32like", f"FROZEN_MANIFEST={chosen}", "STRIP=true"
    _run("make", f"-j{os.cpu_count()}", "-C", port, *options)
    program.unlink(missing_ok=True)  # it may be running
    shutil.copy(built / "micropython", program)


def build(folder):
    source = folder / "source"
    shutil.rmtree(source, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)
    _fetch(source)
    _run("make", f"-j{os.cpu_count()}", "-C", source / "mpy-cross", "CFLAGS_EXTRA=-Wno-error -g0")
    shutil.copy(source / "mpy-cross/build/mpy-cross", folder)
    _write_variant(source)
    link(folder, folder / "micropython")
    check = "import sys; assert sys.maxsize < 2**32 and 1 + 1e-8 == 1; print(sys.version)"
    return _run(folder / "micropython", "-c", check).strip()


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    try:
        print("Built", build(Path(sys.argv[1]).resolve()))
    except BuildError as error:
        sys.exit(f"{error}\nThe 32-bit MicroPython needs Debian's gcc-multilib, dpkg-dev and make.")
