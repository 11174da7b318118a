"""The sections of a Config. Nothing here imports a heavy library, so that `--help` answers at once."""
