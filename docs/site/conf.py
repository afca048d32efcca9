"""The site's settings, and what it adds to the pages: the README, the API and the commands."""

import html
import inspect
import itertools
import operator
import re
from pathlib import Path

import click
from docutils import nodes
from latex2mathml.converter import convert

import jaxmod
from jaxmod.cli import sections
from jaxmod.cli.app import jaxmod as commands

project, release = "jaxmod", jaxmod.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "code"
myst_heading_anchors = 3
myst_fence_as_directive = ["math"]
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_class_signature = "separated"
autodoc_default_options = {"exclude-members": "__init__, __new__, count, index"}
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_title = f"jaxmod {release}"
html_math_renderer = "mathml"  # A browser typesets it without scripts or fonts from another host.
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_show_copyright = html_copy_source = False

README = Path(__file__).parents[2] / "README.md"


def setup(app):
    app.connect("source-read", expand)
    app.add_html_math_renderer("mathml", (typeset, None), (typeset, None))


def expand(app, name, source):
    """The pages keep to forms that also read well in the repository."""
    text = re.sub(r"\$`(.*?)`\$", r"{math}`\1`", source[0])
    if name == "index":
        readme = re.sub(r"\]\((?!https:)", "](../", README.read_text(encoding="utf-8"))
        text = readme.replace("](../docs/", "](") + text
    elif name == "api":
        text = re.sub(r"(?m)^- `jaxmod\.([\w.]+)`$", lambda found: docstring_of(found[1]), text)
    elif name == "commands":
        text += command_reference()
    source[0] = text


def typeset(translator, node):
    if isinstance(node, nodes.math_block):
        translator.body.append(
            f'<div class="formula">{convert(node.astext(), display="block")}</div>'
        )
    else:
        translator.body.append(convert(node.astext()))
    raise nodes.SkipNode


def docstring_of(name):
    is_class = inspect.isclass(operator.attrgetter(name)(jaxmod))
    directive = "autoclass:: jaxmod.{}\n   :members:" if is_class else "autofunction:: jaxmod.{}"
    return f"```{{eval-rst}}\n.. {directive.format(name)}\n```"


def command_reference():
    """Each command with its own options, and then the options that they share."""
    parts, shared = [], {}
    for name, command in commands.commands.items():
        context, own = click.Context(command, info_name=f"jaxmod {name}"), {}
        for option in command.params:
            if isinstance(option, click.Option) and (record := option.get_help_record(context)):
                section = getattr(option, "section", sections.OUTPUT)
                (own if section == sections.OUTPUT else shared.setdefault(section, {})).update(
                    [record]
                )
        usage = command.get_usage(context).removeprefix("Usage: ")
        text, _, examples = inspect.cleandoc(command.help).partition("\b\n")
        examples = inspect.cleandoc(examples.partition("\n")[2])
        parts += [f"## {name}", f"```text\n{usage}\n```", as_text(text), option_list(own)]
        parts.append(f"```sh\n{examples}\n```")
    rest = ((f"## {name}", option_list(options)) for name, options in shared.items())
    return "\n\n".join(["", *parts, *itertools.chain.from_iterable(rest)])


def option_list(options):
    return "\n".join(f"- `{flag}`: {as_text(text)}" for flag, text in options.items())


def as_text(text):
    """Flags are set as code, so that their two hyphens do not become a dash."""
    return re.sub(r"--[a-z-]+", r"`\g<0>`", html.escape(text, quote=False))
