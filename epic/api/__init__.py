"""The methods of `Model`, in a file for each family of commands."""
