"""`jaxmod check`."""

import dataclasses
import json

import click

import jaxmod
from jaxmod.cli.inputs import start_jax
from jaxmod.cli.printing import say, working
from jaxmod.cli.tables import print_table

_MISMATCH = 1


@click.command()
@click.option("--device", metavar="NAME", help="The device to check: cpu, gpu, gpu:1.")
@click.option("--json", "as_json", is_flag=True, help="Write JSON.")
def check(device: str | None, as_json: bool) -> None:
    """Check that a device, such as a GPU, gives the right results.

    It runs every kernel. Small cases are compared with enumeration, and larger ones with the CPU.
    Each runs twice, and must give the same bits. The exit status is 1 if any does not hold.

    \b
    Example:
      jaxmod check --json
    """
    import jax

    from jaxmod.selfcheck.checks import run_checks

    chosen = start_jax(device)
    with working("Checking"):
        checks = list(run_checks(chosen))
    failed = [each.kernel for each in checks if not each.passed]
    setting = {
        "device": f"{chosen.platform}:{chosen.id}",
        "kind": chosen.device_kind,
        "jax": jax.__version__,
        "jaxmod": jaxmod.__version__,
    }
    if as_json:
        records = [dataclasses.asdict(each) | {"passed": each.passed} for each in checks]
        say(json.dumps(setting | {"passed": not failed, "checks": records}, indent=2))
    else:
        say("Device {device} ({kind}), JAX {jax}, jaxmod {jaxmod}\n".format(**setting))
        records = [
            {
                "kernel": each.kernel,
                "against": each.against or "",
                "error": "" if each.error is None else f"{each.error:.1e}",
                "allowed": "" if each.error is None else f"{each.tolerance:.0e}",
                "repeats": each.repeats,
                "edges/s": "" if each.edges_per_second is None else f"{each.edges_per_second:.1e}",
                "passed": each.passed,
            }
            for each in checks
        ]
        verdict = f"Failed: {', '.join(failed)}." if failed else f"All {len(checks)} checks passed."
        print_table(list(records[0]), records, footer=verdict)
    if failed:
        raise click.exceptions.Exit(_MISMATCH)
