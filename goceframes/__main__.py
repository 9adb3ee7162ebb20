"""``python -m goceframes``."""

from goceframes.cli import main

if __name__ == "__main__":
    main()
