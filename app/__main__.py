"""Lets `python -m ergatic` stand for the `ergatic` command."""

from ergatic.cli import main

if __name__ == "__main__":
    main()
