"""What holds for the package as a whole."""

import ast
import graphlib
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import goceframes

PACKAGE = Path(goceframes.__file__).parent
VALUES = {"epochs", "errors", "frame_graph", "frames", "rotation", "series", "units"}
FLOORS = [
    {"numerics", "_work", "_moved"},
    {*VALUES, "_values"},
    {"sensors", "quality", "earth", "signals"},
    {"processing"},
    {"estimation"},
    {"missions"},
    {"io", "plotting", "simulation"},
    {"campaign", "reports", "testing"},
    {"cli", "__main__"},
]
FLOOR = {name: height for height, names in enumerate(FLOORS) for name in names}
PATHS = {
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
    if path != PACKAGE / "__init__.py"
}
NODES = {name: list(ast.walk(ast.parse(path.read_text("utf-8")))) for name, path in PATHS.items()}


def room(module):
    return module.partition(".")[0]


def imports(module):
    """Our modules that one imports: anywhere in it, also for the type checker only."""
    package = ".".join(PATHS[module].parent.relative_to(PACKAGE.parent).parts)
    names = []
    for node in NODES[module]:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{home}.{alias.name}" for alias in node.names]
    ours = {name.removeprefix("goceframes.") for name in names if name.startswith("goceframes.")}
    ours -= {"__version__"}
    if module == "plotting":  # it shows type checkers the pages that it offers
        ours -= {"reports.report.report_page", "reports.chains.chains_page"}
    return {name if name in PATHS else name.rpartition(".")[0] for name in ours}


def test_every_part_has_its_floor():
    assert {room(module) for module in PATHS} == FLOOR.keys()


def test_no_import_runs_upwards_or_across_an_upper_floor():
    for module in PATHS:
        own = room(module)
        for other in {room(name) for name in imports(module)} - {own}:
            assert FLOOR[other] <= FLOOR[own], f"{module} imports {other}"
            assert not FLOOR[other] == FLOOR[own] == FLOOR["io"], f"{module} imports {other}"


def test_the_rooms_import_each_other_in_no_circle():
    graph = {name: set() for name in FLOOR}
    for module in (module for module in PATHS if room(module) != "_values"):  # see the next test
        graph[room(module)] |= {room(name) for name in imports(module)} - {room(module)}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == FLOOR.keys()


def test_the_value_types_import_each_other_in_no_circle():
    graph = {module: imports(module) for module in PATHS if FLOOR[room(module)] <= 1}
    assert set(graphlib.TopologicalSorter(graph).static_order()) == graph.keys()


def test_nothing_private_of_a_series_is_used_outside_series():
    private = {
        name
        for module in PATHS
        if room(module) == "series"
        for cls in NODES[module]
        if isinstance(cls, ast.ClassDef)
        for name in (node.name for node in cls.body if isinstance(node, ast.FunctionDef))
        if name.startswith("_") and not name.endswith("__")
    }
    assert private
    assert not [
        f"{module}:{node.lineno} {node.attr}"
        for module in PATHS
        if room(module) != "series"
        for node in NODES[module]
        if isinstance(node, ast.Attribute)
        and node.attr in private
        and ast.unparse(node.value) not in ("self", "cls", "type(self)")
    ]


def python(code):
    command = [sys.executable, "-c", code]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_help_loads_no_numerical_library():
    loaded = python(
        "import sys; sys.argv = ['goceframes', '--help']\n"
        "from goceframes.cli import main\n"
        "try: main()\n"
        "except SystemExit: print(*sys.modules)"
    )
    assert not {"scipy", "pint", "xarray", "matplotlib", "numpy"} & set(loaded.split())


UNUSED = {"matplotlib", "xarray", "pandas", "distributed", "rich", "astropy", "h5netcdf"}
UNUSED |= {"lxml"}
OF_A_SPECTRUM = {"scipy.signal", "scipy.stats", "scipy.integrate"}


@pytest.mark.parametrize(
    "command", ["info", "process -o out.nc", "process --daily out --workers 1"]
)
@pytest.mark.slow
def test_a_command_loads_no_library_that_it_does_not_use(command, shared, tmp_path):
    case, (name, *options) = shared / "reference" / "goce", command.split()
    if name == "process":
        options += ["--calibration", str(case / "calibration.toml")]
    loaded = python(f"""
import os, sys
os.chdir({str(tmp_path)!r})
sys.argv = {["goceframes", name, str(case / "measurements.nc"), *options]}
from goceframes.cli import main
try: main()
except SystemExit as end: assert not end.code
print(*sys.modules)
""")
    assert "h5py" in loaded.split()
    assert not set(loaded.split()) & (UNUSED | OF_A_SPECTRUM if name == "info" else UNUSED)


def test_the_import_is_light_leaves_no_hook_and_teaches_pint():
    printed = python("""
import sys
import goceframes
assert not [hook for hook in sys.meta_path + sys.path_hooks if "goceframes" in hook.__module__]
print(*sys.modules)
from goceframes import *
print(*sys.modules)
import pint
assert abs(pint.Quantity(1, "mE").m_as("s^-2") / 1e-12 - 1) < 1e-15
""")
    first, then = ({room(name) for name in line.split()} for line in printed.splitlines())
    heavy = {"matplotlib", "h5py", "h5netcdf", "lxml", "distributed"}
    assert not first & {*heavy, "xarray"}
    assert not then & heavy


def test_only_our_own_old_names_are_put_among_the_modules():
    assert not [
        f"{module}:{node.lineno}"
        for module in PATHS.keys() - {"_moved"}
        for node in NODES[module]
        if (isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store))
        or (isinstance(node, ast.Attribute) and node.attr in ("setdefault", "update"))
        if ast.unparse(node.value) == "sys.modules"
    ]


def test_pint_may_come_first():
    code = "import pint; pint.Quantity(1, 'm'); import goceframes; print(pint.Quantity(1, 'E'))"
    assert python(code).strip() == "1 eotvos"


@pytest.mark.parametrize(
    "modules", ["pint goceframes goceframes.units", "goceframes.epochs goceframes pint pint"]
)
def test_threads_may_import_at_once(modules):
    printed = python(f"""
import sys, threading
from concurrent.futures import ThreadPoolExecutor
modules = {modules.split()}
start = threading.Barrier(len(modules))
with ThreadPoolExecutor(len(modules)) as pool:
    list(pool.map(lambda name: (start.wait(), __import__(name)), modules))
print(sys.modules["pint"].Quantity(1, "E"))
""")
    assert printed.strip() == "1 eotvos"
