"""`python -m butler_lib` is the `butler` command."""

from butler_lib.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
