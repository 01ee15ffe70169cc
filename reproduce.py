"""Set up `.venv` and build, test or measure the book. Needs only Python 3.11 or later."""

# Old interpreters must get as far as the version check, so the syntax here stays plain.
import argparse
import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
BUILD = ROOT / "_build"


def interpreter(environment: Path) -> Path:
    return environment / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def run(*command: object, failure: str = "") -> None:
    status = subprocess.call([str(word) for word in command], cwd=ROOT)
    if status:
        sys.exit(failure or status)


def set_up(
    environment: Path, pins: Path, wheels: "Path | None", base: str = sys.executable
) -> Path:
    """Install the pinned packages and the project, unless `environment` already has them.

    `base` is the Python from which the environment is made.
    """
    python = interpreter(environment)
    stamp = environment / "installed.sha256"
    wanted = hashlib.sha256(
        pins.read_bytes() + (ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)
    ).hexdigest()
    if python.exists() and stamp.exists() and stamp.read_text() == wanted:
        return python

    print(f"Installing the pinned packages into {environment}", flush=True)
    failure = "Python cannot make a virtual environment: install its venv module (python3-venv)."
    run(base, "-m", "venv", "--clear", environment, failure=failure)
    uv = shutil.which("uv")
    install: list[object] = [python, "-m", "pip", "install", "--disable-pip-version-check"]
    if uv:
        install = [uv, "pip", "install", "--python", python, "--compile-bytecode"]
    install += ["--quiet", "--no-deps"]
    if wheels:
        install += ["--no-index", "--find-links", wheels.resolve()]
    failure = "The packages could not be installed: check the network, or pass --wheels FOLDER."
    run(*install, "--requirement", pins, failure=failure)
    run(*install, "--no-build-isolation", "--editable", ROOT, failure=failure)
    stamp.write_text(wanted)
    return python


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument(
        "task",
        nargs="?",
        default="build",
        choices=["build", "test", "chapter", "figures", "pdf", "bench", "setup"],
        help="build the site (default), run the tests, rerun one chapter by name, write every "
        "figure, write the PDF, run the benchmarks, or only install",
    )
    parser.add_argument("--wheels", type=Path, help="install from this folder, with no network")
    parser.add_argument(
        "--what-if",
        action="store_true",
        help="with `chapter NAME`: build it even if a changed input changes its claims or findings",
    )
    options, rest = parser.parse_known_args()
    if options.what_if:
        if options.task != "chapter":
            parser.error("--what-if builds one chapter: python reproduce.py chapter NAME --what-if")
        rest.append("--what-if")
    if rest and options.task not in ("test", "chapter", "bench"):
        parser.error("unrecognised arguments: " + " ".join(rest))

    python = set_up(ROOT / ".venv", ROOT / "requirements.txt", options.wheels)
    # Notebook kernels start whichever `python` comes first on the path.
    os.environ["PATH"] = str(python.parent) + os.pathsep + os.environ.get("PATH", "")
    if options.task == "test":
        workers = min(os.cpu_count() or 1, 8)
        run(python, "-m", "pytest", "--nbval-lax", "--nbval-current-env", "-n", workers, *rest)
    elif options.task == "bench":
        pins = ROOT / "benchmarks" / "requirements.txt"
        run(set_up(BUILD / "peers", pins, options.wheels), "-m", "benchmarks", *rest)
    elif options.task != "setup":
        run(python, "-m", "oprisk.book", options.task, *rest, "--out", BUILD)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("oprisk needs Python 3.11 or later; this is " + sys.version.split()[0] + ".")
    main()
