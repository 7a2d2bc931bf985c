"""Rewords a message for the command line, where the user has flags and a study.toml in place of Python."""

from __future__ import annotations

import re

from gridstudy.study.vocabulary import with_ratings_in_words

FEATURE = r"A [features.\1] table in study.toml"
IN_OTHER_WORDS = {
    r"(\w+)\(\.\.\., (\w+)=\.\.\.\)": r"The key \2 of [features.\1] in study.toml",
    r"([Aa]dd) (\w+)\(\.\.\.\)( to the study)?": r"\1 [features.\2] to study.toml",
    r"\b(LoadShedding|SoftLimits)\(\.\.\.\)": FEATURE,
    r"(short of capacity.*) (A \[features)": r"\1 If the load is another system's, add --scale peak. \2",
    r"(\[features\.(LoadShedding|SoftLimits)\].*)": r"\1 gridstudy init writes a study.toml.",
    r'([Pp]rofile) \("(\w+)", "(\w+)"\)': r"\1 \2.\3",
    r"There is no period '(.*)'\. (The .* periods run from (.*) to .*)": (
        r'There is no period "\1". \2 Give one like --period "\3", or its number from 0.'
    ),
    r"profiles the same index": "profiles the same times",
    r'unless Contingencies has emergency_rating "rateB" or "rateC"': "unless --emergency-rating is rateB or rateC",
    r"Set its controllable to True, or use --free-taps, so that .*? move it": "--free-taps lets a repair move it",
    r"let commit\(\) stop units": "add --commit to let units stop",
    r"; see the error's causes": "",
    r", which is this error's schedule,": "",
    r"Raise time_limit_s": "Raise --time-limit",
    r"time_limit_s is (\S+)\. Give a number of seconds, or None": r"--time-limit is \1. Give a number of seconds",
    r"lookahead needs a window": "--lookahead needs a --window",
    r"a longer lookahead": "a longer --lookahead",
    r"window=\d+, or (--window \d+) on the command line": r"\1",
    r"pass run_control=True, or --run-control": "add --run-control",
    r"another solver=": "another --solver",
    r"Its table `unsecured` has": "unsecured.csv in the results has",
    r'With ramps="ignored"': 'With ramps = "ignored" in study.toml,',
    r"Give Scenarios decompose=False": "Give [features.Scenarios] decompose = false in study.toml",
    r"elasticity_matrix\(\.\.\., periods=study\)": "a row and a column for each period",
    r", such as net\.bus\.index\[.*?\]": "",
    r"net\.(user_pf_options|pf_options_nminus1)": r"the net's \1",
    r"max_iteration=(\d+)": r"a limit of \1 iterations",
    r"so verify and to_net start it from the schedule's voltages\. attach cannot": (
        "so the check starts from the schedule's voltages"
    ),
    r" Try pp\.diagnostic\(net\)\.": " pandapower's diagnostic may show why.",
    r"Schedule\.save or gridstudy run": "gridstudy run",
    r"(taken to be|controllable) True\b": r"\1 true",
}


def for_the_command_line(message: str) -> str:
    for pattern, words in IN_OTHER_WORDS.items():
        message = re.sub(pattern, words, message)
    return with_ratings_in_words(message)
