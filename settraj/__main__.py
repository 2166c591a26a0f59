"""`python -m settraj` is the `settraj` command."""

from settraj.cli import main

if __name__ == "__main__":
    main()
