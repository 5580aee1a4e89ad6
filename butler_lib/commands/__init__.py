"""The subcommands of `butler`, one module each, with `register(subparsers)`."""
