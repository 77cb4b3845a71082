"""`python -m jpc_cli`."""

from jpc_cli import main

if __name__ == "__main__":
    raise SystemExit(main())
