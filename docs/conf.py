"""Sphinx's settings. The reference is written into docs/reference/ at each build, from `__all__`."""

import ast
import inspect
import pkgutil
import re
import shutil
import sys
import textwrap
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pygments.lexers import TextLexer
from sphinx.application import Sphinx
from sphinx.pycode import ModuleAnalyzer

import paramgrid

project = "paramgrid"
release = paramgrid.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_click",
]

html_theme = "furo"
html_title = f"paramgrid {release}"
html_show_copyright = False
html_copy_source = False
smartquotes = False  # they would turn --fwhm into –fwhm
myst_heading_anchors = 3  # so that page.md#heading works here as it does in the repository

default_role = "py:obj"
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # it would spell out ArrayLike and every other alias; see _add_types
autosummary_generate = False
napoleon_attr_annotations = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

_INDEX = """\
Python
======

.. toctree::
   :maxdepth: 1

"""
_COMMAND_LINE = """\
Command line
============

.. click:: paramgrid.cli:main
   :prog: paramgrid
   :nested: full
"""


def _public_modules() -> list[ModuleType]:
    packages = [found.name for found in pkgutil.iter_modules(paramgrid.__path__, "paramgrid.") if found.ispkg]
    modules = map(import_module, sorted(["paramgrid", "paramgrid.mesh.gallery", *packages]))
    return [module for module in modules if hasattr(module, "__all__")]


def _exports(module: ModuleType) -> dict[str, object]:
    members = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
    return {name: member for name, member in members.items() if not inspect.ismodule(member)}


def _comment_on(name: str) -> list[str]:
    """The docstring under the assignment of a type alias or a constant, which autodoc loses on re-export."""
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith("paramgrid.") and name in vars(module):
            comments = ModuleAnalyzer.for_module(module_name).find_attr_docs()
            if ("", name) in comments:
                return comments["", name]
    return []


def _entry(name: str, member: object) -> list[str]:
    if inspect.isclass(member):
        lines = [f".. autoclass:: {name}", "   :members:", "   :inherited-members: tuple, BaseException"]
        if "__call__" in vars(member):
            lines.append("   :special-members: __call__")
        if member.__base__.__module__.startswith("paramgrid"):
            lines.append("   :show-inheritance:")
        return [*lines, ""]
    if inspect.isroutine(member):
        return [f".. autofunction:: {name}", ""]
    return [f".. py:data:: {name}", "", *(f"   {line}" for line in _comment_on(name)), ""]


def _page(module: ModuleType, homes: dict[int, str]) -> str:
    """A table of all that `module` exports, then the entries of which it is the home."""
    title, exports = module.__name__, _exports(module)
    lines = [title, "=" * len(title), "", f".. automodule:: {title}", ""]
    lines += [".. currentmodule:: None", "", ".. autosummary::", "   :nosignatures:", ""]
    lines += [f"   ~{homes[id(member)]}.{name}" for name, member in exports.items() if _has_summary(member)]
    lines += ["", f".. currentmodule:: {title}", ""]
    for name, member in exports.items():
        if homes[id(member)] == title:
            lines += _entry(name, member)
    return "\n".join(lines)


def _has_summary(member: object) -> bool:
    return inspect.isclass(member) or inspect.isroutine(member)


def _write_reference(app: Sphinx) -> None:
    modules = _public_modules()
    # `paramgrid` comes first, so it is the home only of what no package exports.
    homes = {id(member): module.__name__ for module in modules for member in _exports(module).values()}
    pages = {module.__name__: _page(module, homes) for module in modules}
    pages["index"] = _INDEX + "".join(f"   {module.__name__}\n" for module in modules)
    pages["commands"] = _COMMAND_LINE
    folder = Path(app.srcdir, "reference")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    for name, text in pages.items():
        (folder / f"{name}.rst").write_text(text, encoding="utf-8")


def _written_types(member: object) -> dict[str, str]:
    """The annotations of a function's parameters, or of a class's fields and constructor, as written."""
    try:
        (definition,) = ast.parse(textwrap.dedent(inspect.getsource(member))).body
    except (OSError, TypeError, SyntaxError):
        return {}
    if isinstance(definition, ast.ClassDef):
        fields = [node for node in definition.body if isinstance(node, ast.AnnAssign)]
        types = {ast.unparse(field.target): ast.unparse(field.annotation) for field in fields}
        return types | _written_types(member.__init__)
    arguments = [node for node in ast.walk(definition.args) if isinstance(node, ast.arg) and node.annotation]
    return {argument.arg: ast.unparse(argument.annotation) for argument in arguments}


def _add_types(app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]) -> None:
    """Give each parameter and attribute that Napoleon listed without a type the one in the source."""
    if what not in ("class", "function", "method"):
        return
    types, text = _written_types(member), "\n".join(lines)
    for number, line in reversed(list(enumerate(lines))):
        if (entry := re.match(r":(param|ivar) (\w+):", line)) and entry[2] in types:
            field = f":{'type' if entry[1] == 'param' else 'vartype'} {entry[2]}:"
            if field not in text:
                lines.insert(number, f"{field} {types[entry[2]]}")


def _keep_summary(
    app: Sphinx, what: str, name: str, member: object, options: object, lines: list[str]
) -> None:
    """Napoleon takes what precedes a property's first colon for its type, so give it an empty one."""
    if what in ("attribute", "property") and lines and lines[0]:
        lines[0] = f": {lines[0]}"


def _skip_tuple_fields(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """The class's Attributes describe them; their own docstrings say only "Alias for field number 0"."""
    return True if (inspect.getdoc(member) or "").startswith("Alias for field number") else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-skip-member", _skip_tuple_fields)
    app.connect("autodoc-process-docstring", _keep_summary, priority=400)  # before Napoleon
    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", _add_types, priority=600)  # after Napoleon
    app.connect("builder-inited", _write_reference)
