"""The flags that describe a game, which every command that plays one shares."""

import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Mapping
from typing import Any

from counterplay.errors import FieldError, InvalidInput
from counterplay.specs import notation

_LOSSES = ("squared", "logistic", "smooth_hinge")
_NAMES: dict[str, Any] = {"type": notation.names, "action": "extend", "metavar": "NAMES"}
_NUMBER: dict[str, Any] = {"type": notation.number, "metavar": "X"}
_COUNT: dict[str, Any] = {"type": int, "metavar": "N"}
_BY_FEATURE: dict[str, Any] = {"type": notation.feature_value, "metavar": "X|NAME=X,..."}
_BY_ROW: dict[str, Any] = {"type": notation.row_value, "metavar": "VALUE"}
_SWITCH: dict[str, Any] = {"action": BooleanOptionalAction}

# Each group's flags: the pointer of the field that the flag sets, its help, and how it is parsed.
_GAME: dict[str, dict[str, tuple[str, str, dict[str, Any]]]] = {
    "data": {
        "--label": ("/data/label", "the column to predict, by name or index", {"metavar": "NAME"}),
        "--positive": (
            "/data/positive",
            "the upper of two labels; of more, the one or the ones to play against the rest",
            {"type": notation.labels, "metavar": "LABELS"},
        ),
        "--features": ("/data/features", "use only these columns", _NAMES),
        "--drop": ("/data/drop", "leave these columns out", _NAMES),
        "--words": ("/data/words", "use these columns of free text word by word", _NAMES),
        "--max-words": ("/data/max_words", "of each such column; default 1000", _COUNT),
        "--min-category-rows": (
            "/data/min_category_rows",
            "pool the categories that have fewer rows",
            _COUNT,
        ),
        "--missing": (
            "/data/missing",
            "fill missing cells (default), also flag them, drop their rows, or stop",
            {"choices": ("mean", "flag", "drop", "error")},
        ),
        "--missing-codes": (
            "/data/missing_codes",
            "numbers that stand for a missing value, such as income=-9999",
            {"type": notation.codes, "metavar": "NAME=X,..."},
        ),
    },
    "adversary": {
        "--target": (
            "/adversary/target",
            "what rows want: a label; higher or lower, with --reach; or else a score, column=NAME, "
            "or any of shift=X,min=X,max=X",
            {"type": notation.target},
        ),
        "--reach": (
            "/reach",
            "how far a typical cheat goes, in standard deviations or lies: a number, mild (0.5), "
            "serious (1.5) or determined (3)",
            {"type": notation.reach},
        ),
        "--prior": (
            "/adversary/prior",
            f"in place of --reach, how much they care: {notation.PRIOR_FORMS}; default gamma:1,1",
            {"type": notation.prior},
        ),
        "--prior-units": (
            "/adversary/prior_units",
            "relative (default) to the ordinary fit: with squared loss, c = 1 gets halfway; "
            "reach makes --prior the spread of how far cheats go",
            {"choices": ("relative", "absolute", "reach")},
        ),
        "--share": ("/adversary/share", "the chance that a row attacks; default 0.5", _NUMBER),
        "--attackers": (
            "/adversary/row_weights",
            "only rows with these labels attack",
            {"type": notation.attackers, "metavar": "LABELS"},
        ),
        "--adversary-weights": (
            "/adversary/row_weights",
            "how keenly rows attack: LABEL=X,LABEL=X (0 is honest), column=NAME, or a number",
            _BY_ROW,
        ),
        "--immutable": ("/adversary/immutable", "columns that cannot be changed", _NAMES),
        "--feature-costs": ("/adversary/feature_costs", "how hard a change is", _BY_FEATURE),
        "--lower": ("/adversary/constraint/lower", "no feature is moved below this", _BY_FEATURE),
        "--upper": ("/adversary/constraint/upper", "no feature is moved above this", _BY_FEATURE),
        "--budget": ("/adversary/constraint/radius", "the longest change of one row", _NUMBER),
        "--moves": (
            "/adversary/moves",
            "valid keeps categories whole and numbers in range; default: valid with --reach",
            {"choices": ("free", "valid")},
        ),
        "--one-way": (
            "/adversary/one_way",
            "columns that move in one direction only, such as age=up,debt=down",
            {"type": notation.one_way, "metavar": "NAME=WAY,..."},
        ),
        "--adversary-loss": (
            "/adversary/loss",
            "step does just enough to pass, and linear pushes its score; default: one of these "
            "with --reach, else the learner's",
            {"choices": (*_LOSSES, "step", "linear")},
        ),
    },
    "learner": {
        "--loss": (
            "/learner/loss",
            "default: logistic for a label with two values or with --positive, else squared",
            {"choices": _LOSSES},
        ),
        "--l2": ("/learner/l2", "the ridge penalty; default 1", _NUMBER),
        "--max-clean-loss": (
            "/learner/max_clean_loss",
            "the most that honest rows' loss may exceed the ordinary fit's, such as 0.05 for 5%%",
            _NUMBER,
        ),
        "--learner-weights": ("/learner/row_weights", "as --adversary-weights", _BY_ROW),
        "--intercept": ("/learner/intercept", "default: on", _SWITCH),
        "--standardize": ("/standardize", "play on z-scores; default: on", _SWITCH),
    },
    "solver": {
        "--equilibrium": (
            "/equilibrium",
            "attackers see the model (stackelberg, the default) or only anticipate it",
            {"choices": ("stackelberg", "bayes_nash")},
        ),
        "--method": (
            "/solver/method",
            "auto (default), path, leader, prg_ie, pg_rbc, bayes_fp, bayes_adam, nash_at_mean "
            "or ridge",
            {},
        ),
        "--tolerance": ("/solver/tolerance", "default 1e-9, or 1e-4 with valid moves", _NUMBER),
        "--max-iterations": (
            "/solver/max_iterations",
            "stop after this many steps",
            {"type": int, "metavar": "N"},
        ),
        "--time-limit": ("/solver/time_limit", "in seconds", _NUMBER),
        "--seed": ("/solver/seed", "default 0", {"type": int, "metavar": "N"}),
        "--diagnose": ("/solver/diagnose", "report whether the equilibrium is unique", _SWITCH),
    },
}
_READING: dict[str, tuple[str, dict[str, Any]]] = {
    "--format": ("csv, excel, parquet, arff, libsvm, npy, npz, json, stata or sas", {}),
    "--delimiter": ("between cells", {"metavar": "CHAR"}),
    "--quote": ("around cells", {"metavar": "CHAR"}),
    "--decimal": ("the decimal mark", {"metavar": "CHAR"}),
    "--encoding": ("such as utf-8 or cp1252", {}),
    "--header": ("whether the first row holds names", _SWITCH),
    "--skip-rows": ("lines above the table", {"type": int, "metavar": "N"}),
    "--sheet": ("of a workbook", {}),
    "--missing-values": ("texts that mean a missing value", {**_NAMES, "metavar": "TEXTS"}),
    "--text-columns": ("columns to read as categories", _NAMES),
    "--keep-case": ("tell apart texts that differ only in case", _SWITCH),
    "--trim": ("characters to remove from the ends of text", {"metavar": "CHARS"}),
    "--row-names": ("whether rows begin with a cell that the header does not name", _SWITCH),
}
_POINTERS = {flag: entry[0] for flags in _GAME.values() for flag, entry in flags.items()}


def add_game_flags(
    parser: ArgumentParser, without: tuple[str, ...] = (), helps: Mapping[str, str] | None = None
) -> None:
    """FILE, and the flags for it, less those that the command defines in its own way."""
    parser.add_argument("file", metavar="FILE", help="a table, or a spec in JSON (- reads stdin)")
    parser.set_defaults(game_flags=[flag for flag in _POINTERS if flag not in without])
    for title, flags in _GAME.items():
        group = parser.add_argument_group(title)
        for flag, (_, text, settings) in flags.items():
            if flag not in without:
                group.add_argument(flag, help=(helps or {}).get(flag, text), **settings)
    group.add_argument(
        "--option",
        type=notation.option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a method's own option, such as step=0.1; may be repeated",
    )
    add_reading_flags(parser)
    group = parser.add_argument_group("service")
    group.add_argument("--server", metavar="URL", help="run on this service, not in this process")
    group.add_argument("--api-key", metavar="KEY", help="default: $COUNTERPLAY_API_KEY")


def add_reading_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("reading the table (detected unless given)")
    for flag, (text, settings) in _READING.items():
        group.add_argument(flag, help=text, **settings)


def _attribute(flag: str) -> str:
    return flag.removeprefix("--").replace("-", "_")


def reading_options(args: Namespace) -> dict[str, Any]:
    given = {name: getattr(args, name) for name in map(_attribute, _READING)}
    return {name: value for name, value in given.items() if value is not None}


def spec_changes(args: Namespace) -> dict[str, Any]:
    """The part of a spec that the flags set, apart from what --reach stands for."""
    changes: dict[str, Any] = {"solver": dict(args.option)}
    for flag in args.game_flags:
        if (value := getattr(args, _attribute(flag))) is not None:
            *sections, field = _POINTERS[flag].split("/")[1:]
            node = changes
            for section in sections:
                node = node.setdefault(section, {})
            if field == "row_weights" and field in node:
                raise InvalidInput.at("", "Give --attackers or --adversary-weights, not both.")
            node[field] = value
    if changes.pop("reach", None) is not None:
        _check_beside_reach(changes.get("adversary", {}))
    if constraint := changes.get("adversary", {}).get("constraint"):
        if "radius" in constraint and len(constraint) > 1:
            raise InvalidInput.at("", "Give --budget, or --lower and --upper, but not both.")
        constraint["type"] = "budget" if "radius" in constraint else "box"
    return changes


def _check_beside_reach(adversary: dict[str, Any]) -> None:
    if "prior" in adversary or adversary.get("prior_units", "reach") != "reach":
        detail = (
            "Stands for a prior and its units, so remove --prior and --prior-units. For a prior of "
            "your own, give it with --prior-units reach --moves valid, and remove --reach."
        )
        raise InvalidInput.at("--reach", detail)
    if adversary.get("loss") in _LOSSES:
        detail = (
            "Is for the step and the linear adversary. Remove --adversary-loss, or use --prior."
        )
        raise InvalidInput.at("--reach", detail)


def with_flags(message: str) -> str:
    """The message with the flag in place of each option about the table that it advises."""
    flags = {_attribute(flag): flag for flag in _READING}
    flags |= {
        f"data.{entry[0].removeprefix('/data/')}": flag for flag, entry in _GAME["data"].items()
    }
    # An option whose name is also a plain word counts only where it is set.
    names = "|".join(
        re.escape(name) if not name.isalpha() else rf"(?:(?<=[Ss]et )|(?<=_rows and )){name}"
        for name in flags
    )

    def reword(found: re.Match[str]) -> str:
        if (name := found["name"]) is None:
            return found[0]  # the user's own text
        flag, value = flags[name], found["value"]
        if value == "false":
            return flag.replace("--", "--no-", 1)
        return flag if value in (None, "true") else f"{flag} {value}"

    def without_echo(found: re.Match[str]) -> str:
        """Where a message gives an option's flag after it, that form alone."""
        if found["option"] in flags and flags[found["option"]] == found["flag"]:
            return f"{found['flag']}{found['values']}"
        return found[0]

    quoted = r"""(?<!\w)'(?:[^'\\]|\\.)*'|"[^"]*\""""
    echo = r'(?P<option>[\w.]+)(?: to "\w+")? \((?P<flag>--[a-z-]+)(?P<values>[^)]*)\)'
    message = re.sub(rf"{quoted}|{echo}", without_echo, message)
    return re.sub(rf"{quoted}|(?<![\w/-])(?P<name>{names})\b(?:=(?P<value>\w+))?", reword, message)


def warnings_with_flags(result: dict[str, Any]) -> dict[str, Any]:
    warnings = [each | {"message": with_flags(each["message"])} for each in result["warnings"]]
    return result | {"warnings": warnings}


def in_terms_of_flags(error: InvalidInput, args: Namespace) -> InvalidInput:
    """The error with a flag's name in place of each pointer that a flag sets."""
    flags = {pointer: flag for flag, pointer in _POINTERS.items()}
    flags |= {f"/{_attribute(flag)}": flag for flag in _READING}
    flags |= {"/form": "--form", "/data/dataset": "", "/dataset": ""}
    if args.attackers is not None:
        flags = {"/adversary/row_weights/by_label": "--attackers", **flags}

    def rename(pointer: str) -> str:
        for prefix, flag in flags.items():
            if f"{pointer}/".startswith(f"{prefix}/"):
                rest = [step for step in pointer[len(prefix) :].split("/") if not step.isdigit()]
                return " ".join(filter(None, [flag, *rest]))
        return pointer

    return InvalidInput(
        [FieldError(rename(each.pointer), with_flags(each.detail)) for each in error.errors]
    )
