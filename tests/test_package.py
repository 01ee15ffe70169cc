"""Rules that hold for the package as a whole."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import oprisk as op


def test_the_manual_lists_every_public_name():
    page = (Path(__file__).parents[1] / "docs" / "api.md").read_text("utf-8")
    callables = [name for name in op.__all__ if callable(getattr(op, name))]
    assert sorted(re.findall(r":: oprisk\.(\w+)", page)) == sorted([*callables, "plots"])


def test_no_module_reaches_into_the_private_members_of_another():
    of_python = {"_replace", "_asdict", "_fields", "_exit"}
    reached = set()
    for path in Path(op.__file__).parent.rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {
            node.target.id
            for node in nodes
            if isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name)
        }
        used = {
            node.attr
            for node in nodes
            if isinstance(node, ast.Attribute)
            and ast.unparse(node.value) not in ("self", "cls", "super()")
        }
        imports = [node for node in nodes if isinstance(node, ast.ImportFrom)]
        used |= {name.name for node in imports for name in node.names}
        reached |= {
            f"{path.name}: {name}" for name in used - own - of_python if re.match("_[^_]", name)
        }
    assert reached == set()


def test_computing_capital_loads_no_heavy_library():
    program = (
        "import sys, oprisk as op\n"
        "fit = op.fit_severity([21, 24, 28, 33, 41, 55, 72, 110, 190, 420], 'lognormal')\n"
        "fit.annual_loss(op.Poisson(3)).value_at_risk(0.999)\n"
        "print(sorted({'pandas', 'matplotlib', 'statsmodels'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"
