"""The table that the benchmark and the long checks print."""

import sys


def main(parts):
    """Run the parts named on the command line, or all. Each yields (what, measured, limit, within) rows.

    A limit is what a row has to reach, and a run fails if any row does not. A row of only
    (what, measured) is a plain figure: it checks nothing, and is printed apart.
    """
    chosen = sys.argv[1:] or list(parts)
    if unknown := [name for name in chosen if name not in parts]:
        sys.exit(f"There is no part {unknown[0]!r}: choose from {', '.join(parts)}.")
    print("| What | Measured | Limit | Within it |\n|---|---|---|---|", flush=True)
    missed, figures = False, []
    for name in chosen:
        for what, measured, *check in parts[name]():
            limit, met = check or ("", None)
            if met is None:
                figures.append(f"| {what} | {measured} |")
            else:
                print(f"| {what} | {measured} | {limit} | {'yes' if met else 'no'} |", flush=True)
                missed |= not met
    if figures:
        print("\n| Figure, not checked | Measured |\n|---|---|", *figures, sep="\n")
    sys.exit(int(missed))
