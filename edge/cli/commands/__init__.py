"""One module a command, named as it is typed but with `_` for `-`.

Each has a one-line docstring for `--help`, `add_arguments(parser)` and `run(args) -> exit status`.
Anything slow to load is imported inside `run`.
"""
