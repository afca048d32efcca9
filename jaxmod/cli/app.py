"""The `jaxmod` command group, and the one place where errors become exit statuses."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import click

from jaxmod import __version__
from jaxmod.cli.check import check
from jaxmod.cli.compare import compare
from jaxmod.cli.demo import demo
from jaxmod.cli.detect import detect
from jaxmod.cli.explain import explain
from jaxmod.cli.inputs import WITH_CACHE
from jaxmod.cli.printing import note
from jaxmod.cli.resolutions import resolutions
from jaxmod.cli.robustness import robustness
from jaxmod.cli.score import score
from jaxmod.cli.sensitivity import sensitivity
from jaxmod.cli.stability import stability
from jaxmod.cli.study import study
from jaxmod.cli.sweep import sweep
from jaxmod.errors import InputError, InputWarning, MissingExtraError, Option

_BAD_INPUT = 2
_NO_MEMORY = 1
_MACHINE_FULL = (
    "The machine ran out of memory. Use fewer clusterings or samples at once, or a larger machine."
)
_DEVICE_FULL = (
    "The device ran out of memory. On a GPU, set XLA_CLIENT_MEM_FRACTION=0.95 to use more "
    "of it, or pass --device cpu; otherwise leave out unlikely edges, or use a larger machine."
)


@click.group(
    commands=[
        score,
        compare,
        sweep,
        resolutions,
        explain,
        stability,
        sensitivity,
        robustness,
        study,
        detect,
        check,
        demo,
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="jaxmod", message="%(prog)s %(version)s")
def jaxmod() -> None:
    """How good is a clustering when a network's edges are uncertain?

    The edges may have probabilities, counts (--counts), mean weights with standard deviations
    (--weight-std), or draws (--draws). Run jaxmod COMMAND --help for the options of a command.

    \b
    Examples:
      jaxmod demo
      jaxmod score edges.csv clusters.csv
      jaxmod detect edges.csv --output found.csv
    """


def run(arguments: Sequence[str], *, with_cache: bool = False) -> int:
    """Run a command and return its exit status. Ctrl-C and closed pipes are left to the caller."""
    show_others = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **more: Any) -> None:
        if isinstance(message, InputWarning):
            note(message.message.spelled(Option.as_flag))
        else:
            show_others(message, category, *rest, **more)

    with warnings.catch_warnings():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = show
        try:
            with jaxmod.make_context("jaxmod", list(arguments)) as context:
                context.meta[WITH_CACHE] = with_cache
                jaxmod.invoke(context)
        except click.exceptions.Exit as done:
            return done.exit_code
        except click.ClickException as error:
            error.show()
            return error.exit_code
        except InputError as error:
            note(error.message.spelled(Option.as_flag), "error")
            return _BAD_INPUT
        except MissingExtraError as error:
            note(str(error), "error")
            return _BAD_INPUT
        except BrokenPipeError:
            raise
        except OSError as error:
            note(f"{error.filename}: {error.strerror}." if error.filename else str(error), "error")
            return _BAD_INPUT
        except MemoryError:
            note(_MACHINE_FULL, "error")
            return _NO_MEMORY
        except RuntimeError as error:  # JAX's own error is one.
            if not re.search("(?i)RESOURCE_EXHAUSTED|out of memory", str(error)):
                raise
            note(_DEVICE_FULL, "error")
            return _NO_MEMORY
    return 0
