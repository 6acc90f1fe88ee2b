"""For CPython: run_pipeline.py, failing if any arithmetic of the per-sample path leaves 31 bits.

A board allocates for such a number. The desktop MicroPython has 63-bit small integers and cannot show it.
"""

import ast
import builtins
import runpy
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import SimpleNamespace

ROOT = Path(__file__).resolve().parents[2]
watch = SimpleNamespace(locked=False, largest=0)


def small(value):
    if watch.locked and isinstance(value, int | float):
        if not (isinstance(value, int) and -(2**30) <= value < 2**30):
            raise OverflowError(value)
        watch.largest = max(watch.largest, abs(value))
    return value


class Watched(ast.NodeTransformer):
    def visit_BinOp(self, node):
        return ast.Call(ast.Name("small", ast.Load()), [self.generic_visit(node)], [])

    def visit_AugAssign(self, node):
        result = ast.parse(f"small({ast.unparse(node.target)})").body[0]
        return [self.generic_visit(node), ast.copy_location(result, node)]


def get_code(loader, name, unwatched=SourceFileLoader.get_code):
    if name.partition(".")[0] not in ("firmware", "shared_spec"):
        return unwatched(loader, name)
    tree = Watched().visit(ast.parse(loader.get_source(name)))
    return compile(ast.fix_missing_locations(tree), loader.path, "exec")


SourceFileLoader.get_code = get_code
builtins.small = small
sys.path.insert(0, str(ROOT))
sys.modules["micropython"] = SimpleNamespace(
    const=lambda value: value,
    heap_lock=lambda: setattr(watch, "locked", True),
    heap_unlock=lambda: setattr(watch, "locked", False),
)
runpy.run_path(str(ROOT / "tests/firmware/run_pipeline.py"))
print(watch.largest, file=sys.stderr)
