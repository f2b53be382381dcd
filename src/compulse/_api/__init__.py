"""The public functions: they resolve what the user names and join the layers below."""
