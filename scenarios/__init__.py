"""Our own scenarios. `python -m scenarios.generate` writes the XML files beside this one."""
