"""What the commands return. `str` gives the text of the command, and `to_dict` its JSON."""
