"""`python -m calmlib` is the `calm` command."""

from calmlib.cli import main

if __name__ == "__main__":
    main()
