"""The command line: a file per command, with no physics."""
