"""Run the package's tests on the newest Python that is on the path or under pyenv.

That Python gets its own pins, in an environment under `_build`. The book and the browser are left
out. Any arguments go to pytest.
"""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# It prints nothing for a pre-release, for which the pinned packages have no wheels.
PROBE = "import sys, ensurepip; v = sys.version_info; v[3] == 'final' and print(*v[:3])"


def version_of(python: Path) -> tuple[int, ...]:
    """Empty if it cannot make an environment, or is the shim of a version that is not active."""
    done = subprocess.run([python, "-c", PROBE], capture_output=True, text=True)
    return tuple(map(int, done.stdout.split()))


def main() -> int:
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    found = [
        path
        for folder in [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
        for path in folder.glob("python3*")
        if re.fullmatch(r"python3(\.\d+)?", path.name) and os.access(path, os.X_OK)
    ]
    version, newest = max((version_of(path), path) for path in [Path(sys.executable), *found])
    if version[:2] <= sys.version_info[:2]:
        print(f"Skipped: no Python newer than {sys.version.split()[0]} was found.")
        return 0
    environment = ROOT / "_build" / "python-{}.{}".format(*version)
    print(f"Testing on {newest}, in {environment}", flush=True)
    set_up = runpy.run_path(str(ROOT / "reproduce.py"))["set_up"]
    python = set_up(environment, ROOT / "requirements.txt", None, str(newest))
    os.environ["PATH"] = f"{python.parent}{os.pathsep}{os.environ['PATH']}"
    tests = ["tests", "--ignore=tests/book", "--ignore=tests/site"]
    workers = ["-n", str(min(os.cpu_count() or 1, 8))]
    return subprocess.call([python, "-m", "pytest", *tests, *workers, *sys.argv[1:]], cwd=ROOT)


if __name__ == "__main__":
    sys.exit(main())
