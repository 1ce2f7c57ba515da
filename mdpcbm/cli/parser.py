"""The commands and their flags. Importing this loads no numerical library."""

import argparse
from typing import Any, NoReturn

from mdpcbm import __version__
from mdpcbm.base.errors import InputError
from mdpcbm.examples import EXAMPLES
from mdpcbm.readings.options import CHOICES

_POLICY_HELP = """\
A POLICY is `optimal`, a saved policy or rule, another model file (for its optimum), or a rule:
  threshold:4                         opportunistic:trigger=4,join=3
  run-to-failure                      clustering:alert  (on a system add ,due=4)
  block:2                             periodic:interval=2,trigger=0.8,join=0.6
  multi-threshold:inspection=[0.2,0.6],trigger=0.8,join=0.6
  age:12                              age:age=12,join_age=8
  scorecard:points=[0,0,1,8,5],bar=10,join=3
A rule for a system also takes repair=NAME, order_up_to=3 and reorder_at=1."""


class _Parser(argparse.ArgumentParser):
    def _print_message(self, message: str, file: Any = None) -> None:
        """argparse would pass over a failure to write."""
        print(message, end="", file=file, flush=True)

    def error(self, message: str) -> NoReturn:
        raise InputError("", f"{message}; see `{self.prog} --help`")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="mdpcbm",
        description="What to replace, when, and what that policy will cost.",
        epilog="Start with: mdpcbm example pumps > pumps.toml && mdpcbm solve pumps.toml",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"mdpcbm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, model: bool = True, epilog: str = "") -> Any:
        sub = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            epilog=epilog,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        sub.add_argument("--json", action="store_true", help="print the result as one JSON object")
        if model:
            sub.add_argument(
                "model", metavar="MODEL", help="a TOML or JSON file, or a saved policy"
            )
            _add_set(sub)
            _add_solver(sub, criteria=name != "simulate")
            if name not in ("solve", "simulate", "plot"):
                _add_way(sub)
        return sub.add_argument

    def policy_command(name: str, summary: str) -> Any:
        add = command(name, summary, epilog=_POLICY_HELP)
        add("--policy", help="see below (default: optimal)")
        return add

    listing = "\n".join(f"  {name:<17}{about}" for name, about in EXAMPLES.items())
    add = command("example", "print an example file", model=False, epilog=f"examples:\n{listing}")
    add("name", nargs="?", default="pumps", metavar="NAME", help="see below (default: pumps)")
    add("-o", "--output", metavar="FILE", help="write a new file instead")

    add = command("solve", "find the optimal policy and its cost")
    add("--save", metavar="FILE", help="save the policy")
    add("--csv", metavar="FILE", help="write the decision table")
    add("--plot", metavar="FILE", help="draw the heatmap (.png, .svg or .pdf)")

    policy_command("evaluate", "price a policy, exactly where that is within reach")

    add = command("compare", "set each rule's best setting beside the optimum", epilog=_POLICY_HELP)
    add("--current", metavar="POLICY", help="add the policy in use today")
    add("--save", metavar="FILE", help="save the best rule, for --policy")
    add("--lead", action="store_true", help="for a fleet, also find the best alert lead time")

    add = policy_command("simulate", "estimate a policy's cost by simulation")
    add("--seed", type=int, default=0, help="(default: 0)")
    add("--steps", type=float, help="periods or visits in all (default: a million or more)")

    add = policy_command("advise", "say what to replace, repair, order and book now")
    add("--state", help="each component's wear, as in 5,4,0; or a fleet's units in each stage")
    add("--ages", help="each component's periods since renewal, in the order of the state or file")
    add("--readings", metavar="FILE", help="take the state from each unit's latest row")
    add(
        "--period",
        type=int,
        default=0,
        help="the current period of a finite horizon, from 0; or since the last block replacement",
    )
    _add_arrangements(add)
    _add_columns(commands.choices["advise"])

    add = policy_command("plot", "draw a policy or a curve")
    add("-o", "--output", metavar="FILE", help=".png, .svg or .pdf (default: MODEL-KIND.png)")
    add("--kind", choices=["policy", "intervals", "failure", "thresholds"], default="policy")
    add("--components", metavar="I,J", help="the two components to show, numbered from 1")
    add("--others", metavar="WEAR", help="the wear of the rest: one level, or one each")
    add("--period", type=int, default=0, help="the period of a finite horizon, from 0")
    _add_arrangements(add)

    add = command("fit", "fit a model to wear readings, lifetimes or a log", model=False)
    add("readings", metavar="READINGS", help="a CSV, TSV, text, xlsx, xls or ods file")
    add("-o", "--output", metavar="FILE", help="write a model file; --set gives its costs")
    add("--force", action="store_true", help="overwrite that file if it exists")
    add("--plot", metavar="FILE", help="draw the readings against the fit")
    add(
        "--period",
        type=float,
        default=1.0,
        help="a period's length; in days for dates (default: 1)",
    )
    add("--failure-level", type=float, metavar="READING", help="the reading of a failed part")
    add("--start", type=float, metavar="READING", help="the reading of a new part")
    add(
        "--distribution",
        choices=CHOICES["distribution"],
        help="(default: poisson for whole grades)",
    )
    add("--law", help="fit this law and no other, as in gamma or gamma+pace+age+units+noise")
    add("--direction", choices=CHOICES["direction"], help="how readings move with wear")
    add("--signals", metavar="A,B", help="for a log: the signals in order")
    add("--end", metavar="TIME", help="for a log: when observation ended (default: its last event)")
    _add_set(commands.choices["fit"])
    _add_columns(commands.choices["fit"])

    add = command("report", "write one HTML page with the recommendation", epilog=_POLICY_HELP)
    add("-o", "--output", metavar="FILE", help="(default: MODEL-report.html)")
    add("--current", metavar="POLICY", help="show the saving over the policy in use today")
    add("--title", help="the page's heading")

    add = command("sweep", "solve a grid of models")
    values = "as in load_sharing=0,0.5,1 or components.0.count=2:8 (FIRST:LAST[:STEP])"
    add("--vary", action="append", required=True, metavar="KEY=VALUES", help=values)
    add("--rules", action="store_true", help="add each simple rule at its best setting")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="the CSV, also resumed from (default: MODEL-sweep.csv)",
    )
    add("--plot", metavar="FILE", help="draw cost against the varied field")
    add("--workers", type=int, help="local processes (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")

    add = command("reproduce", "rebuild the published studies, and check for drift", model=False)
    add("what", nargs="?", choices=["all", "tables", "figures"], default="all")
    add("--study", choices=["load-sharing", "clustering", "imperfect", "inspections", "outside"])
    add("-o", "--output", metavar="FOLDER", default="results", help="(default: results)")
    return parser


def _add_set(parser: argparse.ArgumentParser) -> None:
    text = "give or change a field of the model, as in components.0.count=4"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=text)


def _add_arrangements(add: Any) -> None:
    add("--stock", metavar="N", help="the spares on hand; or by group, as in pump=2,motor=0")
    add("--on-order", metavar="N,N", help="those due in 1, 2, ... periods; or as in pump=[0,2]")
    add("--booked", type=int, metavar="PERIODS", help="until the booked visit; 0 on the day")


def _add_solver(parser: argparse.ArgumentParser, criteria: bool) -> None:
    add = parser.add_argument_group("solver").add_argument
    add("--tolerance", type=float, help="the relative gap between the bounds (default: 1e-6)")
    add("--method", choices=["accelerated", "value-iteration", "mdptoolbox"])
    add("--max-sweeps", type=int, metavar="N", help="give up after this many (default: 100000)")
    if criteria:
        add("--discount", type=float, metavar="FACTOR", help="use the present value, as in 0.95")
        add("--horizon", type=int, metavar="PERIODS", help="use the total over this many periods")


def _add_way(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("beyond exact size, where rules are simulated").add_argument
    add("--exact", action=argparse.BooleanOptionalAction, help="forbid that, or with no- force it")
    add("--seed", type=int, help="(default: 0)")


def _add_columns(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "readings file, where it does not speak for itself"
    ).add_argument
    for role, meaning in (
        ("unit", "names the unit; or several, as in site,pump"),
        ("time", "holds times or dates"),
        ("value", "holds the reading"),
        ("working", "counts the components working since the reading before"),
        ("replaced", "marks replacements"),
        ("signal", "names a log's events"),
        ("age", "holds the time since renewal"),
        ("group", "splits a fit into groups, such as a load or a temperature"),
        ("failed", "says whether a lifetime ended in failure"),
        ("entry", "holds the age at which a lifetime came under observation"),
        ("count", "says how many lifetimes a row stands for"),
        ("installed", "holds the date on which a lifetime began"),
    ):
        add(f"--{role}", metavar="COLUMN", help=f"the column that {meaning}")
    add("--layout", choices=CHOICES["layout"])
    add("--sheet", metavar="NAME", help="the sheet of a workbook")
    add("--encoding", metavar="NAME", help="such as cp1250")
    add("--delimiter", metavar="CHARACTER", help="or tab, space, comma, semicolon or bar")
    add("--decimal", choices=CHOICES["decimal"])
    add("--dates", choices=CHOICES["dates"])
