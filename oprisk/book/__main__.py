"""The tasks that `reproduce.py` hands over once the environment exists."""

import argparse
import sys
from pathlib import Path

from oprisk.book.build import build_chapter, build_site, current_site
from oprisk.book.pdf import find_browser, write_pdf
from oprisk.core.errors import OpriskError


def run(task: str, name: str, out: Path, what_if: bool) -> Path:
    if task == "chapter":
        return build_chapter(name, out, what_if=what_if)
    if task == "pdf":
        browser = find_browser()
        return write_pdf(current_site(out).parent, out / "oprisk.pdf", browser)
    print("Running every chapter; this takes a few minutes.", flush=True)
    index = build_site(out)
    return out / "figures" if task == "figures" else index


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="reproduce.py")
    parser.add_argument("task", choices=["build", "chapter", "figures", "pdf"])
    parser.add_argument("name", nargs="?", default="")
    parser.add_argument("--out", type=Path, default=Path("_build"))
    parser.add_argument("--what-if", action="store_true")
    options = parser.parse_intermixed_args()
    try:
        page = run(options.task, options.name, options.out.resolve(), options.what_if)
        print(f"Open {page.as_uri()}")
    except OpriskError as error:
        sys.exit(str(error))
