"""Each page's kernel runs this first, so that faults stop the page and its output stays tidy."""

import subprocess
import warnings

from IPython import get_ipython
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib_inline.config import InlineBackend

shell = get_ipython()


def run_command(line):
    """Jupyter alone would go on after a `!command` that fails."""
    merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run(shell.var_expand(line, depth=1), shell=True, **merged)
    print(done.stdout, end="")
    if done.returncode:
        raise RuntimeError(f"`{line}` ended with the status {done.returncode}:\n{done.stdout}")


def show_result(value):
    """A cell's figure is shown anyway, so what the last plotting call returns is not."""
    if not isinstance(value[0] if type(value) is list and value else value, Artist):
        shell.displayhook(value)


def name_axes(figure):
    """A figure's plain text is the labels of its first axes, which a test reads."""
    first = [axes for axes in figure.axes[:1] if axes.axison]
    return "".join(f"{axes.get_xlabel()}\n{axes.get_ylabel()}" for axes in first)


shell.system = run_command
shell.display_trap.hook = show_result
Figure.__repr__ = name_axes
InlineBackend.instance().print_figure_kwargs = {"bbox_inches": "tight", "dpi": 130}
warnings.simplefilter("error", RuntimeWarning)
warnings.showwarning = lambda message, kind, *place: print(f"{kind.__name__}: {message}")
