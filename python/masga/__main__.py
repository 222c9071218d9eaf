"""Hands over to the masga program that the package holds."""

import os
import sys

from ._library import FOLDER


def main() -> None:
    os.execv(FOLDER / "masga", ["masga", *sys.argv[1:]])


if __name__ == "__main__":
    main()
