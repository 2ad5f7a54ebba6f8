"""Adds to the site what the pages leave out to stay plain Markdown: the menu, the API, the help and MathML."""

import importlib
import inspect
import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from reference_pages import HELP_MARKER, commands_help
from sphinx.application import Sphinx
from sphinx.ext.autodoc.mock import mock


def _menu(contents: str) -> str:
    """A hidden table of contents for each section of the first page, from the links of its list."""
    trees = []
    for title, section in re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", contents, re.MULTILINE | re.DOTALL):
        pages = "\n".join(re.findall(r"^- \[.*?\]\((.*?)\.md\)", section, re.MULTILINE))
        trees.append(f"\n```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}\n```\n")
    return "".join(trees)


def _with_api(page: str, module_name: str) -> str:
    """The page with the module's docstrings in place of its marker, and a link on each of the module's names."""
    module = importlib.import_module(module_name)
    names = [name for name in module.__all__ if callable(getattr(module, name))]
    directives = [f".. currentmodule:: {module_name}"]
    for name in sorted(names, key=lambda name: page.find(f"`{name}`")):
        if inspect.isclass(thing := getattr(module, name)):
            directives.append(f".. autoclass:: {name}\n   :members:\n   :inherited-members: {_foreign_bases(thing)}")
        else:
            directives.append(f".. autofunction:: {name}")
    for name in names:
        page = page.replace(f"`{name}`", f"{{py:obj}}`~{module_name}.{name}`")
    return page.replace(f"<!-- api: {module_name} -->", "```{eval-rst}\n" + "\n\n".join(directives) + "\n```")


def _foreign_bases(cls: type) -> str:
    return ", ".join(base.__name__ for base in cls.__mro__ if not base.__module__.startswith("dcspwb_"))


def _complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    for module_name in re.findall(r"<!-- api: (\S+) -->", source[0]):
        with mock(app.config.autodoc_mock_imports):  # The site builds without torch.
            source[0] = _with_api(source[0], module_name)
    if HELP_MARKER in source[0]:
        source[0] = source[0].replace(HELP_MARKER, commands_help())
    if name == app.config.root_doc:
        source[0] += _menu(source[0])


def _skip_internal(app: Sphinx, kind: str, name: str, member: Any, *_: Any) -> bool | None:
    return True if (inspect.getdoc(member) or "").startswith("Internal") else None


def _markdown_as_rst(app: Sphinx, kind: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Docstrings may have Markdown headings, as Gymnasium's do, and code directly after a minus sign."""
    text = "\n".join(lines).replace("−`", "−\\ `")
    lines[:] = re.sub(r"^#+ (.*)", r".. rubric:: \1\n", text, flags=re.MULTILINE).split("\n")


def _write_mathml(translator: Any, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, so formulas need no script and no network."""
    translator.body.append(convert(node.astext(), display="block" if isinstance(node, nodes.math_block) else "inline"))
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.connect("source-read", _complete_page)
    app.connect("autodoc-skip-member", _skip_internal)
    app.connect("autodoc-process-docstring", _markdown_as_rst)
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
