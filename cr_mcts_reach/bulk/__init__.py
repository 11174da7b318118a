"""Many scenarios in one run, each in a process that may fail without harm to the rest."""
