"""Run benchmarks by name, or all of them, and record the results that the manual shows."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Before NumPy loads, so that one core means one core.

import argparse
import importlib
import json
import platform
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

HERE = Path(__file__).parent
RECORD = HERE.parent / "data" / "benchmarks.json"
LIBRARIES = ("oprisk", "numpy", "scipy", "statsmodels", "aggregate", "gemact")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    rows = info.read_text().splitlines() if info.exists() else []
    names = [row.partition(":")[2].strip() for row in rows if row.startswith("model name")]
    return names[0] if names else platform.processor()


def main() -> None:
    known = sorted(path.stem for path in HERE.glob("*.py") if path.stem[:6] in ("speed_", "trust_"))
    parser = argparse.ArgumentParser(prog="reproduce.py bench", description=__doc__)
    parser.add_argument("names", nargs="*", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark is called {unknown.pop()}; choose from {', '.join(known)}")
    installed = {each.name.lower() for each in metadata.distributions()}
    for name in names:
        results = importlib.import_module(f"benchmarks.{name}").measure()
        if not results:  # It lacks its data, so what is on record stays.
            continue
        for result in results:
            status = "met   " if result.met else "MISSED"
            print(f"{status} {result.work}: {result.value:,.4g} {result.measure}. {result.detail}")
        # Read only now: another benchmark may have finished in the meantime.
        record = json.loads(RECORD.read_text("utf-8")) if RECORD.exists() else {}
        record[name] = {
            "command": f"python reproduce.py bench {name}",
            "machine": f"{processor()}, {os.cpu_count()} cores, {platform.system()}",
            "versions": {"Python": platform.python_version()}
            | {library: metadata.version(library) for library in LIBRARIES if library in installed},
            "results": [
                asdict(result) | {"value": float(f"{result.value:.4g}"), "met": result.met}
                for result in results
            ],
        }
        text = json.dumps(dict(sorted(record.items())), indent=1, ensure_ascii=False)
        RECORD.write_text(text + "\n", "utf-8")


if __name__ == "__main__":
    main()
