"""One module for each command. A function's signature and docstring are its options."""
