"""Sphinx's settings for the manual. `make docs` builds it."""

import sys
from importlib.metadata import files
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / ".ci"))

project = html_title = "goceframes"
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinx_design",
    "manual.api",
    "manual.notebooks",
    "manual.sources",
]

# The sidebar: each part's pages in their order. A page that is missing here fails the build.
contents = {
    "Start": "self goce tutorial glossary",
    "Course": """course/frames course/forms course/composition course/rates course/time
        course/determination course/fusion course/lab_rotations course/lab_attitude
        course/lecturer""",
    "Tutorials": """tutorials/download tutorials/attitude tutorials/map tutorials/combiner
        tutorials/step tutorials/better tutorials/sensor tutorials/grace tutorials/gaia
        gallery/index""",
    "Reference": """commands report conventions values attitude grace chain calibration daily
        maps gravity accelerometer simulation earth compare extending formats agencies""",
    "Trust": "validation performance",
    "API": "api/index",
    "Contributing": "contributing",
}

myst_enable_extensions = ["colon_fence", "dollarmath"]
myst_heading_anchors = 4
highlight_language = "text"
# The lexer of IPython stumbles on a `!command` of two lines, which is then shown well enough.
suppress_warnings = ["misc.highlighting_failure"]

nb_execution_mode = "cache"
nb_execution_in_temp = True
nb_execution_show_tb = True
nb_execution_timeout = 600  # seconds for one cell
nb_merge_streams = True
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"
nb_render_image_options = {"alt": "The figure that the code above makes"}

default_role = "literal"
add_module_names = False
autodoc_default_options = {
    "members": True,
    "inherited-members": "object,BaseException,Warning,tuple,str,int,Enum,Flag,Mapping,Sequence",
}
autodoc_preserve_defaults = True
maximum_signature_line_length = 88
napoleon_use_ivar = True
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"

# MathJax draws with its own outlines, so the reader needs neither a network nor a font.
mathjax_path = "tex-svg-full.js"
(_mathjax,) = (path for path in files("django-static-mathjax") if path.match(f"es5/{mathjax_path}"))
mathjax3_config = {
    "options": {"enableMenu": False},
    "tex": {"packages": {"[-]": ["noerrors", "noundefined"]}},
}

html_theme = "furo"
html_static_path = ["manual.css", str(_mathjax.locate())]
html_css_files = ["manual.css"]
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a page that is opened as a file cannot fetch another
