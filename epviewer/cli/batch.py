"""`epviewer batch`: every recording below a folder, and one summary table."""

import argparse
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import Any

from epviewer.audit.steps import counted
from epviewer.cli.analysing import add_analysis_arguments, settings_of
from epviewer.cli.exporting import add_identifiers_argument, map_names
from epviewer.cli.reading import read_options
from epviewer.cli.terminal import progress_bar, say
from epviewer.cohort.batch import SUMMARY, Batch, Runner, plan_batch, run_batch, write_sites
from epviewer.cohort.cluster import check_cluster, connect, on_a_cluster
from epviewer.cohort.job import Recipe
from epviewer.cohort.processes import on_this_machine, usable_cores
from epviewer.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="holds the recordings, at any depth")
    parser.add_argument(
        "--out", type=Path, metavar="FOLDER", required=True, help=f"for {SUMMARY} and each one's results"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, metavar="N", help="processes on this machine (default: all cores)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at this address")
    parser.add_argument(
        "--maps", type=map_names, default=(), metavar="KIND,...", help="also write these maps as CSV"
    )
    parser.add_argument("--reports", action="store_true", help="also write each recording's PDF report")
    add_identifiers_argument(parser)
    add_analysis_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.workers is not None and args.workers < 1:
        raise InputError(f"--workers cannot be {args.workers}; give 1 or more")
    recipe = Recipe(
        settings_of(args), read_options(args), not args.no_edits, args.maps, args.reports, args.identifiers
    )
    with ExitStack() as stack:
        client = None if args.scheduler is None else stack.enter_context(closing(connect(args.scheduler)))
        batch = plan_batch(args.folder, args.out, recipe, args.settings)
        runner = _runner(args, client, batch)
        with progress_bar(counted(len(batch.jobs), "recording")) as progress:
            outcomes = run_batch(batch, runner, progress)
    sites = write_sites(args.out, outcomes)
    failed = [outcome for outcome in outcomes if outcome.error]
    reused = sum(outcome.reused for outcome in outcomes)
    for outcome in failed:
        say(f"{outcome.name} failed: {outcome.error}")
    print(
        f"{len(outcomes) - reused - len(failed)} analysed, {reused} up to date, {len(failed)} failed. "
        f"The table is {args.out / SUMMARY}"
    )
    if sites:
        print(sites)
    return 1 if failed else 0


def _runner(args: argparse.Namespace, client: Any, batch: Batch) -> Runner:
    if client is None:
        return partial(on_this_machine, workers=args.workers or usable_cores())
    check_cluster(client, batch.jobs[0])
    waiting = f"the cluster has no workers; waiting for `dask worker {args.scheduler}`"
    return partial(on_a_cluster, client=client, when_empty=partial(say, waiting))
