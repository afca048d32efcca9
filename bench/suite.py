"""Print the benchmark table as Markdown. A missed target is shown, and is no error."""

import argparse
import os
import platform
import warnings

import jax

import jaxmod
from bench import (
    decisions,
    draws,
    first_calls,
    gradients,
    kernels,
    objectives,
    processes,
    studies,
    sweeps,
    uncertainty,
    weights,
)
from bench.workloads import NoDataError

GROUPS = {
    group.__name__: group
    for group in (
        *(first_calls.first_compare, first_calls.first_rankings, first_calls.first_questions),
        *(first_calls.many_graphs, first_calls.seven_calls),
        *(sweeps.sweeps, sweeps.small_sweep, sweeps.sweep_chances, sweeps.sweep_detection),
        *(sweeps.weak_groups, sweeps.sweep_accuracy, sweeps.sweep_from_files, sweeps.sweep_growth),
        sweeps.sweep_agreement,
        *(weights.weighted_sweeps, weights.weighted_chances, weights.bootstrap),
        *(kernels.paper, kernels.enumeration, kernels.single, kernels.batch, kernels.derived),
        *(kernels.directed, kernels.sampling, kernels.pmf),
        *(uncertainty.deviations, uncertainty.small_deviations, uncertainty.ranking),
        *(uncertainty.laws, uncertainty.best, uncertainty.many_from_files),
        *(uncertainty.deviation_growth, objectives.objectives, objectives.reports),
        *(gradients.bounds, gradients.bound_width, gradients.deviation_gradient, gradients.dense),
        *(processes.memory, processes.fpwp_memory, processes.reading, processes.command_line),
        *(decisions.stability, decisions.truths, objectives.evidence),
        *(studies.study, studies.study_command, studies.review),
        draws.signed_draws,
    )
}


def plot_scaling(path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    ax = figure.subplots()
    for (kind, races), style in zip(kernels.scaling.items(), ("o-", "s--"), strict=True):
        ours, theirs = zip(*((r.ours, r.theirs) for r in races.values()), strict=True)
        ax.loglog(list(races), theirs, style, color="#E69F00", label=f"igraph, weighted, {kind}")
        ax.loglog(list(races), ours, style, color="#0072B2", label=f"jaxmod, expected, {kind}")
    ax.set(xlabel="edges", ylabel="seconds for one clustering")
    ax.legend(frameon=False)
    figure.savefig(path, dpi=120)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument(
        "groups", nargs="*", help=f"any of {', '.join(GROUPS)}; by default all. Or just 'gpu'."
    )
    parser.add_argument("--plot", metavar="FILE", help="draw the scaling of the group 'single'")
    options = parser.parse_args()
    groups = options.groups or list(GROUPS)
    if set(groups) - set(GROUPS) or (options.plot and "single" not in groups):
        parser.error(f"choose groups from {', '.join(GROUPS)}; --plot needs 'single'")
    # Child processes need the GPU too, so this one must not reserve most of its memory.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    warnings.simplefilter("ignore", jaxmod.InputWarning)
    device = jax.devices()[0]
    print(
        f"Device: {device.platform} ({device.device_kind}); {os.cpu_count()} {platform.machine()} "
        f"cores; Python {platform.python_version()}; JAX {jax.__version__}\n"
    )
    print("| Work | jaxmod | Against | Result | Target | Met | Compiling |\n" + "|---" * 7 + "|")
    for name in groups:
        try:
            for row in GROUPS[name]():
                met = {True: "yes", False: "**no**", None: ""}[row.met]
                cells = row.work, row.ours, row.against, row.result, row.target, met, row.compiling
                print(f"| {' | '.join(cells)} |", flush=True)
        except NoDataError as reason:
            print(f"| {name} | skipped: {reason} | | | | | |")
    if options.plot:
        plot_scaling(options.plot)
