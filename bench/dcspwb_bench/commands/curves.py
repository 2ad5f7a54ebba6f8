"""`dcspwb curves`."""

from dcspwb_bench.commands import options


def command(out: options.StudyFolder, jobs: options.Jobs = 1) -> None:
    """Reproduce the reference learning curves.

    The command trains every recipe of "dcspwb train" with several seeds, and plots the results.
    """
    from dcspwb_bench.presenting.terminal import print_text
    from dcspwb_bench.studies.curves import run_curves

    print_text(run_curves(out, jobs))
