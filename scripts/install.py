"""Brings the virtual environment that runs this file up to date with the checkout.

Only what is built is installed: the messages, the kernel and the shared files. The Python sources
are imported from the checkout, so editing one builds nothing, and no old copy of one exists.
"""

import fcntl
import hashlib
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = Path(sys.prefix)
SITE = Path(sysconfig.get_path("platlib"))
LOG = VENV / "install.log"
BUILT_FROM = (
    *("CMakeLists.txt", "package.xml", "pyproject.toml"),
    *("cmake", "config", "examples", "launch", "msg", "resource", "src"),
)


def run(*commands: list[str]) -> None:
    with LOG.open("w") as log:
        for command in commands:
            if subprocess.run(command, stdout=log, stderr=log, check=False).returncode:
                last = LOG.read_text(errors="replace").splitlines()[-60:]
                sys.exit("\n".join([*last, f"The installation failed; {LOG} has all its output."]))


def requirements(wheels: str) -> list[str]:
    """Of the build, the package and the tests, so that the demo and the tests share one install."""
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        from pip._vendor import tomli as tomllib

    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project = settings["project"]
    listed = [
        *settings["build-system"]["requires"],
        *project["dependencies"],
        *project["optional-dependencies"]["test"],
    ]
    if wheels == "jazzy":
        listed = [entry for entry in listed if not entry.startswith("ros-")]
        listed += settings["dependency-groups"]["jazzy"]
    return sorted(set(listed))


def sources() -> dict[Path, bytes]:
    paths = [path for name in BUILT_FROM for path in (ROOT / name, *(ROOT / name).rglob("*"))]
    return {p: p.read_bytes() for p in sorted(paths) if p.is_file() and p.suffix != ".pyc"}


def build() -> None:
    """In a lasting build folder, so that only what has changed compiles."""
    # If the build fails, the last one must not go on running in its place.
    shutil.rmtree(SITE / "batchsched_ros", ignore_errors=True)
    folder = str(VENV / "cmake")
    settings = {
        "ON_WHEELS": "ON",
        "CMAKE_BUILD_TYPE": "Release",
        "CMAKE_INSTALL_PREFIX": VENV,
        "PYTHON_INSTALL_DIR": SITE.relative_to(VENV),
        "Python3_EXECUTABLE": sys.executable,
    }
    defined = [f"-D{name}={value}" for name, value in settings.items()]
    run(
        ["cmake", "-S", str(ROOT), "-B", folder, "-G", "Ninja", *defined],
        ["cmake", "--build", folder],
        ["cmake", "--install", folder],
    )
    (SITE / "batchsched_ros_checkout.pth").write_text(f"{ROOT}\n")


def when_changed(name: str, inputs: object, notice: str, step: Callable[[], None]) -> None:
    stamp, digest = VENV / f"{name}.digest", hashlib.sha256(repr(inputs).encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest:
        print(notice, file=sys.stderr)
        stamp.unlink(missing_ok=True)
        step()
        stamp.write_text(digest)


def main(wheels: str) -> None:
    if sys.prefix == sys.base_prefix:
        sys.exit("Run scripts/demo or scripts/test, which make the virtual environment.")
    with (VENV / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        needed = requirements(wheels)
        install = [sys.executable, "-m", "pip", "install", *needed]
        when_changed("requirements", needed, "Installing the dependencies", lambda: run(install))
        when_changed(
            "build",
            sources(),
            "Building the messages and the kernel; the first time takes a few minutes",
            build,
        )


if __name__ == "__main__":
    main(sys.argv[1])
