"""How every command shows its help, and what it does about an option that is given twice."""

import re
import sys
from collections import Counter
from typing import Any

from typer import BadParameter
from typer.core import TyperCommand

# Typer's releases differ in where they keep click's UsageError, but it is always the base class of BadParameter.
UsageError: Any = BadParameter.__base__

UNGROUPED = "Options"


class Command(TyperCommand):
    """A command whose help has a section for each `rich_help_panel` of its options, and shows no types or ranges."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse `args`, and warn of each option that takes one value and was given several."""
        _, _, given = self.make_parser(ctx).parse_args(args=list(args))
        rest = super().parse_args(ctx, args)
        for option, times in Counter(given).items():
            if times > 1 and _is_option(option) and not option.multiple and not getattr(option, "is_flag", False):
                print(f"{option.opts[0]} was given {times} times. Only the last one counts.", file=sys.stderr)
        return rest

    def format_options(self, ctx: Any, formatter: Any) -> None:
        """Write the arguments, the options that are in no group, and then each group."""
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], UNGROUPED: []}
        for parameter in self.get_params(ctx):
            if getattr(parameter, "hidden", False):
                continue
            if _is_option(parameter):
                title = getattr(parameter, "rich_help_panel", None) or UNGROUPED
                sections.setdefault(title, []).append((_option_term(parameter), _explanation(parameter)))
            else:
                sections["Arguments"].append((_value_name(parameter), _explanation(parameter)))
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _is_option(parameter: Any) -> bool:
    """Whether a parameter is an option, and not an argument."""
    return bool(parameter.param_type_name == "option")


def _value_name(parameter: Any) -> str:
    """Return the word that stands for a parameter's value, such as FILE."""
    return str(parameter.metavar or parameter.name.upper())


def _option_term(option: Any) -> str:
    """Return an option as it is typed, such as `--out FILE`."""
    names = ", ".join([*option.opts, *option.secondary_opts])
    return names if option.is_flag else f"{names} {_value_name(option)}"


def _explanation(parameter: Any) -> str:
    """Return a parameter's help, followed by its default if that is a value and the help does not mention one."""
    text, default = getattr(parameter, "help", None) or "", parameter.default
    is_value = isinstance(default, str | int | float) and not isinstance(default, bool) and default != ""
    if not is_value or re.search(r"\bdefault\b", text, re.IGNORECASE):
        return text
    return f"{text} Default: {default:g}." if isinstance(default, float) else f"{text} Default: {default}."
